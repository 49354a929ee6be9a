"""Exact tests of one symmetric integer matrix: the reductions, semidefiniteness, and faces."""

import math

import numpy as np
from scipy import sparse

from copositive.proofs.matrices.rationals import (
    Integers,
    Rationals,
    null_vectors,
    solve_exactly,
    to_flint,
)
from copositive.proofs.shared.errors import require
from copositive.proofs.shared.face_search import rules_for, search_faces
from copositive.proofs.shared.face_walk import CONFLICT
from primal_recovery.basics.arrays import Floats, Indices
from primal_recovery.basics.balls import EPS, Ball
from primal_recovery.basics.clock import Deadline

# Bounds the error of an entry of `unit_diagonal`, which is at most 2 in size.
ENTRY_ERROR = 8 * EPS


def small_witness(A: Integers) -> Integers | None:
    """An x >= 0 with x'Ax < 0 and at most two non-zero entries, if there is one."""
    x, diagonal = np.zeros(len(A), dtype=object), np.diag(A)
    if (diagonal < 0).any():
        x[np.argmin(diagonal)] = 1
        return x
    for i, j in np.argwhere((A < 0) & (np.outer(diagonal, diagonal) < A * A))[:1]:
        x[i], x[j] = (-A[i, j], A[i, i]) if A[i, i] else (A[j, j] + 1, -A[i, j])
        return x
    return None


def negative_blocks(A: Integers) -> list[Indices]:
    """The sets of indices that negative entries connect. A is copositive if each block is."""
    from scipy.sparse.csgraph import connected_components

    negative = (A < 0).astype(bool)
    _, labels = connected_components(sparse.csr_array(negative), directed=False)
    firsts = np.sort(np.unique(labels, return_index=True)[1])
    return [np.flatnonzero(labels == labels[i]) for i in firsts if negative[i].any()]


def unit_diagonal(A: Integers) -> tuple[Floats, Integers]:
    """A_ij / sqrt(A_ii A_jj), cut off at plus and minus 2, and whole numbers near c / sqrt(A_ii).

    The diagonal must be positive.
    """
    powers = np.array([1 << (entry.bit_length() // 2) for entry in np.diag(A)], dtype=object)
    units = np.outer(powers, powers)
    near_one = (np.minimum(np.maximum(A, -8 * units), 8 * units) / units).astype(np.float64)
    roots = np.sqrt(np.diag(near_one))
    scaled = np.clip(near_one / np.outer(roots, roots), -2.0, 2.0)
    return scaled, Rationals.of(1 / roots).numerators * (powers.max() // powers)


def is_semidefinite(A: Integers, deadline: Deadline) -> bool:
    """Whether A is positive semidefinite. True is a proof."""
    diagonal = np.diag(A)
    present = (diagonal > 0).astype(bool)
    if A[~present].any():
        return False
    A = A[np.ix_(present, present)]
    if not len(A):
        return True
    scaled, _ = unit_diagonal(A)
    values, vectors = np.linalg.eigh(scaled)
    if values[0] < -1e-9 or np.abs(scaled).max() > 1.5:
        return False
    # It is enough that what is left after a square is diagonally dominant.
    root = Ball.exact(vectors * np.sqrt(np.maximum(values - max(values[0], 0.0) / 2, 0.0)))
    rest = Ball(scaled, np.full(scaled.shape, ENTRY_ERROR)) - root @ root.T
    if (2 * np.diag(rest.lower()) > Ball.exact(rest.magnitude()).sum(axis=1).upper()).all():
        return True
    # All roots of the characteristic polynomial are real, so its signs decide.
    deadline.require(3e-11 * len(A) ** 4 * int(diagonal.max()).bit_length())
    return all(coefficient >= 0 for coefficient in to_flint(-A).charpoly().coeffs())


def face_witness(A: Integers, deadline: Deadline) -> Integers | None:
    """An x >= 0 with x'Ax < 0. None is a proof that A is copositive.

    A must have a positive diagonal and no `small_witness`. If it is not copositive, it has a
    smallest principal submatrix that is not. The inverse of that has no positive entry, and its
    minimum on the simplex is inside a strictly convex face. The walk looks for that face in
    floating point, and lists for an exact check those where rounding could matter.
    """
    scaled, weights = unit_diagonal(A)
    products, squares = np.outer(np.diag(A), np.diag(A)), A * A
    flat = ((A > 0) & (squares >= products)).astype(bool) & ~np.eye(len(A), dtype=bool)
    allowance = ENTRY_ERROR + (len(A) + 2) * EPS
    S = np.where(flat, CONFLICT, scaled - allowance)
    # With no entry below -1/t, every face of t + 1 states is copositive.
    negative = (A < 0).astype(bool)
    safe_size = 1 + math.isqrt((products[negative] // squares[negative]).min(initial=len(A) ** 2))
    if safe_size >= len(A):
        return None
    rules = rules_for(S, len(A), 2 * allowance)._replace(doubt=4 * allowance, safe_size=safe_size)

    for wary in (False, True):
        findings = search_faces(S, rules._replace(wary=wary), deadline)
        if findings.values.min() < -rules.doubt:
            point = findings.worst[[findings.values.argmin()]].toarray()[0]
            witness = Rationals.of(point).numerators * weights
            require(witness @ A @ witness < 0, "the search over faces lost its accuracy")
            return witness
        settled = True
        for face in sorted(findings.doubtful):
            deadline.require()
            vectors = _telling_vectors(A, list(face))
            for u in vectors:
                if (u <= 0).all() and u @ A @ u < 0:
                    return -u
            # Such a u rules out every larger face too, since no inverse could map A u to it.
            settled &= any((u > 0).any() and (A[:, face] @ u[[*face]] >= 0).all() for u in vectors)
        if settled:
            break
    return None


def _telling_vectors(A: Integers, face: list[int]) -> list[Integers]:
    """On the face, the solution of A u = 1 if there is one, or else null vectors of both signs."""
    part = A[np.ix_(face, face)]
    solution = solve_exactly(part, np.ones(len(face), dtype=object))
    found = (
        [solution.numerators] if solution else [s * v for v in null_vectors(part) for s in (1, -1)]
    )
    vectors = np.zeros((len(found), len(A)), dtype=object)
    vectors[:, face] = found
    return list(vectors)
