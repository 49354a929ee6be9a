"""Copositive matrices W with <W, A> < 0, which prove that A is not completely positive."""

from collections.abc import Iterator

import numpy as np

from copositive.cones.points import low_point
from copositive.proofs.matrices.blocks import small_witness, unit_diagonal
from copositive.proofs.matrices.rationals import Integers, Rationals, solve_exactly
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.clock import Deadline
from primal_recovery.factorization.newton import refine

ROUNDS = 30
EXACT_ORDER = 60


def plain_cut(A: Integers) -> Integers | None:
    """A cut for a matrix with a negative entry or a negative eigenvalue."""
    if (A < 0).any():
        W = np.zeros(A.shape, dtype=object)
        i, j = np.unravel_index(np.argmin(A), A.shape)
        W[i, j] = W[j, i] = 1
        return W
    x = _negative_direction(A)
    return None if x is None else np.outer(x, x)


def _negative_direction(A: Integers) -> Integers | None:
    x = small_witness(2 * np.diag(np.diag(A)) - A)
    if x is not None:
        x[np.flatnonzero(x)[0]] *= -1
        return x
    present = np.flatnonzero(np.diag(A) > 0)
    if not len(present):
        return None
    part, x = A[np.ix_(present, present)], np.zeros(len(A), dtype=object)
    scaled, scaling = unit_diagonal(part)
    values, vectors = np.linalg.eigh(scaled)
    x[present] = Rationals.of(np.round(vectors[:, 0], 12)).numerators * scaling
    if x @ A @ x < 0:
        return x
    if values[0] > 1e-10 or len(part) > EXACT_ORDER:
        return None
    # The least eigenvalue is at rounding level, so grow a definite submatrix exactly.
    definite: list[int] = []
    for i in present.tolist():
        for others in ([i], *([j, i] for j in present[present < i].tolist() if j not in definite)):
            for sign in (1, -1)[: len(others)]:
                x = _completed(A, definite, others, sign)
                if x @ A @ x < 0:
                    return x
        x = _completed(A, definite, [i], 1)
        if x @ A @ x > 0:
            definite.append(i)
    return None


def _completed(A: Integers, definite: list[int], others: list[int], sign: int) -> Integers:
    """Fix the other entries, and choose those of the definite part to minimise x'Ax."""
    x = np.zeros(len(A), dtype=object)
    x[others] = 1
    x[others[0]] = sign << (200 * (len(others) - 1))
    solution = (
        solve_exactly(A[np.ix_(definite, definite)], -(A[definite] @ x)) if definite else None
    )
    if solution is not None:
        x *= solution.denominator
        x[definite] = solution.numerators
    return x


def nearest_point_cuts(
    matrix: Rationals, factor: Floats, rng: np.random.Generator, deadline: Deadline
) -> Iterator[Integers]:
    """If F F' is the completely positive matrix nearest to A, then F F' - A is a cut.

    A point where that difference is negative is a missing column, so it is added and the factor
    is fitted again. Each cut is padded with half of its margin. None is proved here.
    """
    present = np.flatnonzero(np.diag(matrix.numerators) > 0)
    A = matrix.numerators[np.ix_(present, present)]
    scaled, scaling = unit_diagonal(A)
    lengths = np.linalg.norm(factor[present], axis=1, keepdims=True)
    F = factor[present] / np.maximum(lengths, 1e-100)
    for _ in range(ROUNDS):
        deadline.require()
        F = refine(scaled, F[:, F.any(axis=0)], 200, deadline)
        difference = F @ F.T - scaled
        distance = float(np.linalg.norm(difference))
        if distance < 1e-9:
            return
        W = difference / distance
        x = low_point(W, rng, deadline, effort=4)
        padding = -np.vdot(W, scaled) / scaled.sum() / 2
        if padding > 0 and x @ W @ x > -0.9 * padding:
            rounded = Rationals.of((W + W.T) / 2 + padding).numerators
            cut = np.zeros(matrix.numerators.shape, dtype=object)
            cut[np.ix_(present, present)] = rounded * np.outer(scaling, scaling)
            yield cut
        F = np.column_stack([F, x * np.sqrt(abs(x @ difference @ x)) / (x @ x)])
