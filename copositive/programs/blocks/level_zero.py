"""Level 0 on the faces, and from its float solution to a y that is exactly feasible.

In each block, V'(C - sum y_i A[i] - N) V must be semidefinite, where N has no negative entry and
the columns of V span the face. The multipliers are a doubly non-negative X.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from copositive.backends.choice import solutions
from copositive.backends.program import Program, packing, unpacking
from copositive.cones.prover import decide
from copositive.limits import memory_budget
from copositive.programs.blocks.faces import Face
from copositive.programs.blocks.floats import FloatBlocks
from copositive.programs.equations import corrections
from copositive.proofs.matrices.blocks import is_semidefinite
from copositive.proofs.matrices.rationals import Integers, Rationals
from copositive.proofs.programs.blocks import BlockPoint, BlockProgram, Search, triangle, unpacked
from copositive.proofs.programs.data import fractions
from primal_recovery.basics.arrays import Floats, Sparse
from primal_recovery.basics.clock import Deadline

ACCURACY = 1e-10
# An interior point takes about this many steps, each this long times a block's length cubed.
STEPS, STEP_SECONDS = 25, 4e-11
# The way along a face's direction is this multiple of what floats say that it must be.
OVERSHOOT = 4


class Relaxed(NamedTuple):
    """A scaled y, and for each matrix block its X and the entries of its N."""

    y: Floats
    X: dict[int, Floats]
    N: dict[int, Floats]
    warning: str


class LevelZero:
    """The conic program, whose variables are y and then the entries of each N."""

    def __init__(self, floats: FloatBlocks, faces: Sequence[Face]) -> None:
        self._floats, exact = floats, floats.exact
        self.faces: dict[int, list[Face]] = defaultdict(list)
        for face in faces:
            self.faces[face.block].append(face)
        self._bases = {block: self._basis(block) for block in floats.matrices}
        twins, lines = floats.twins, floats.lines.tolist()
        self._equations = [block for block in lines if twins.get(block, -1) > block]
        linear = exact.starts[self._equations + [block for block in lines if block not in twins]]
        self._live = [block for block in floats.matrices if self._bases[block].shape[1]]
        maps = [sparse.eye_array(len(linear)), *map(self._onto_face, self._live)]
        entries = np.concatenate(
            [linear, *(np.arange(*exact.starts[k : k + 2]) for k in self._live)]
        )
        projection = sparse.block_diag(maps, format="csr")
        self._removable = np.concatenate(
            [np.zeros(len(linear), bool), *map(self._off_diagonal, self._live)]
        )
        self._entries = entries
        rows = [projection @ floats.A[entries], projection[:, self._removable]]
        self._A, self._b = sparse.hstack(rows, format="csc"), projection @ floats.C[entries]
        # A diagonal entry that is always zero can have no margin.
        present = (np.diff(floats.A.indptr) > 0) | (floats.C != 0)
        on_diagonals = [np.equal(*triangle(exact.orders[block])) for block in self._live]
        inside = np.concatenate([np.arange(len(linear)) >= len(self._equations), *on_diagonals])
        faced = np.isin(floats.block_of[entries], list(self.faces))
        self._margins = projection @ (inside & (present[entries] | faced))
        self._linear = len(linear)

    def solve(self, margin: float, deadline: Deadline) -> Relaxed:
        """Solve with that margin inside each cone, so that the solver's error does not show."""
        floats, count = self._floats, len(self._floats.b)
        orders = [self._bases[block].shape[1] for block in self._live]
        costs = np.append(-floats.b, np.zeros(self._removable.sum()))
        linear = len(self._equations), self._linear - len(self._equations)
        program = Program(
            costs, self._A, self._b - margin * self._margins, *linear, orders, free=count
        )
        size = program.size()
        # The blocks are loosely coupled, so a step takes about as long as all of theirs.
        step = STEP_SECONDS * size.block_total(3)
        fits = STEPS * step < deadline.remaining() and 60 * size.block_total(2) < memory_budget()
        if fits:
            (found,) = solutions(program, "clarabel", ACCURACY, deadline, step)
        else:
            *_, found = solutions(program, "scs", margin / 10, deadline)
        X, removed = {}, np.zeros(len(floats.C))
        removed[self._entries[self._removable]] = np.maximum(found.x[count:], 0.0)
        for block, order, rows in zip(self._live, orders, program.block_rows(), strict=True):
            own = (unpacking(order) @ found.z[rows]).reshape(order, order)
            X[block] = self._bases[block] @ own @ self._bases[block].T
        N = {block: removed[floats.exact.entries(block)] for block in floats.matrices}
        return Relaxed(found.x[:count], X, N, found.warning)

    def exact_point(
        self, relaxed: Relaxed, rng: np.random.Generator, deadline: Deadline
    ) -> BlockPoint | None:
        """The solver's y, moved onto the equations and far enough along the faces' directions."""
        floats, exact = self._floats, self._floats.exact
        y = fractions(Rationals.of(relaxed.y * floats.units))
        rows = [floats.line(block) for block in self._equations]
        constants = [row.pop(len(y), 0) for row in rows]
        misses = [
            c - sum(v * y[i] for i, v in row.items())
            for row, c in zip(rows, constants, strict=True)
        ]
        steps = corrections(rows, list(map(Fraction, misses)), floats.units, deadline)
        if steps is None:
            return None
        for variable, step in steps.items():
            y[variable] += step
        slack = floats.C - floats.A @ relaxed.y
        for block, faces in self.faces.items():
            matrix = floats.block(slack, block) - unpacked(relaxed.N[block], exact.orders[block])
            for face, length in zip(faces, self._lengths(block, matrix), strict=True):
                for variable, step in face.direction.items():
                    y[variable] += length * step
        point = Rationals.of(y)
        unit = point.denominator * exact.values.denominator
        removed = np.zeros(exact.starts[-1], object)
        for block in floats.matrices:
            own = Rationals.of(relaxed.N[block] * floats.block_units[block])
            removed[exact.entries(block)] = own.numerators * unit // own.denominator
        return proved_point(exact, point, removed, rng, deadline)

    def shortfall(self, relaxed: Relaxed) -> float:
        """How far the solver's answer lies outside the cones, at most."""
        floats = self._floats
        slack = floats.C - floats.A @ relaxed.y
        least = slack[self._entries[len(self._equations) : self._linear]].min(initial=0.0)
        for block in self._live:
            own, V = slack[floats.exact.entries(block)] - relaxed.N[block], self._bases[block]
            least = min(least, np.linalg.eigvalsh(V.T @ unpacked(own, len(V)) @ V)[0])
        return -float(least)

    def normals(self, block: int) -> Integers:
        """The rows that a column of X must be orthogonal to."""
        none = np.zeros((0, self._floats.exact.orders[block]), object)
        return np.vstack([none, *(face.normals for face in self.faces.get(block, ()))])

    def _basis(self, block: int) -> Floats:
        normals = self.normals(block)
        if not len(normals):
            return np.eye(normals.shape[1])
        return null_space(np.array([Rationals(row).normalised()[0] for row in normals]))

    def _onto_face(self, block: int) -> Sparse:
        """From a block's entries to the solver's vector for V' M V."""
        V, (rows, columns, factors) = self._bases[block], packing(len(self._bases[block]))
        if block not in self.faces:
            return sparse.diags_array(factors)
        p, q, scales = packing(V.shape[1])
        both = V[rows][:, p] * V[columns][:, q] + V[columns][:, p] * V[rows][:, q]
        return sparse.csr_array((both * np.where(rows == columns, 0.5, 1.0)[:, None] * scales).T)

    def _off_diagonal(self, block: int) -> np.ndarray:
        exact = self._floats.exact
        return np.not_equal(*triangle(exact.orders[block])) & (not exact.semidefinite[block])

    def _lengths(self, block: int, matrix: Floats) -> list[Fraction]:
        """How far to go along each direction, so that what is definite on the face is definite."""
        floats, V, added, sizes = self._floats, self._bases[block], [], []
        for face in self.faces[block]:
            steps = np.array([float(step) for step in face.direction.values()])
            own = floats.A[floats.exact.entries(block)][:, list(face.direction)]
            part = unpacked(-(own @ (steps / floats.units[list(face.direction)])), len(V))
            sizes.append(np.abs(part).max())
            added.append(part / sizes[-1])
        across = null_space(V.T) if V.shape[1] else np.eye(len(V))
        values, vectors = np.linalg.eigh(V.T @ matrix @ V)
        coupling = across.T @ matrix @ V @ vectors
        need = coupling / np.maximum(values, 1e-15) @ coupling.T - across.T @ matrix @ across
        gain = np.linalg.eigvalsh(across.T @ np.sum(added, axis=0) @ across)[0]
        length = OVERSHOOT * max(np.linalg.eigvalsh(need)[-1], 1.0) / max(gain, 1e-15)
        return [Fraction(2) ** math.ceil(math.log2(length / size)) for size in sizes]


def proved_point(
    exact: BlockProgram,
    y: Rationals,
    removed: Integers,
    rng: np.random.Generator,
    deadline: Deadline,
    *,
    is_ray: bool = False,
) -> BlockPoint | None:
    """y with a proof for each block: semidefiniteness less `removed`, or else the exact search."""
    slack, searches = exact.slack(y, homogeneous=is_ray), {}
    if (slack[exact.starts[:-1][exact.orders == 1]] < 0).any():
        return None
    for block in np.flatnonzero(exact.orders > 1).tolist():
        own, order = exact.entries(block), exact.orders[block]
        if is_semidefinite(unpacked(slack[own] - removed[own], order), deadline):
            continue
        if exact.semidefinite[block]:
            return None
        found = decide(unpacked(slack[own], order), rng, deadline)
        if found.witness is not None:
            return None
        removed[own], searches[block] = 0, Search(found.methods, found.factors)
    return BlockPoint(y, removed, searches)
