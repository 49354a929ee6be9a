"""An exactly feasible X, from the factors of level 0's X and from cuts.

A linear program weighs a pool of atoms v v'. Its dual is a y, held in a box about that of level 0,
and a point at which that y fails is a new atom.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from scipy import sparse

from copositive.backends.choice import GrowingProgram
from copositive.programs.blocks.floats import FloatBlocks
from copositive.programs.blocks.level_zero import LevelZero, Relaxed
from copositive.programs.equations import Row, corrections
from copositive.programs.planes import LP_ACCURACY
from copositive.programs.separation import local_minima
from copositive.proofs.matrices.rationals import Integers
from copositive.proofs.programs.blocks import Atom, BlockDual, paired
from copositive.proofs.programs.data import fractions
from primal_recovery.basics.arrays import Floats, Sparse
from primal_recovery.basics.clock import Deadline
from primal_recovery.factoring import search_factor

# A vector's largest entry becomes about this integer. The weights make up for the rounding.
GRID = 2**30
# A direction of X with less than this share of its largest eigenvalue is the solver's noise.
NOISE = 1e-7
# An entry below this share of its vector's largest may be one that must be zero.
SMALL = 1e-4
# Each column of a factor brings this many pairs of neighbours, this far away, so that the weights
# can move it. They cost about the square of that distance.
NEIGHBOURS, NEARNESS = 3, 1e-3
# The radius of the box about level 0's y, and this many rounds of cuts at most.
RADIUS, ROUNDS = 1.0, 60


class Pool:
    """The atoms, each with its column of the scaled linear program."""

    def __init__(self, floats: FloatBlocks, level: LevelZero, rng: np.random.Generator) -> None:
        self._floats, self._level, self._rng = floats, level, rng
        self._atoms = [Atom(block, np.ones(1, object)) for block in floats.lines.tolist()]
        lines = floats.exact.starts[floats.lines]
        self._columns, self._costs = [floats.A[lines].T], [floats.C[lines]]
        self._sizes, self._known = [1.0] * len(lines), set[tuple[int, ...]]()
        self._centre = self._y = self._weights = np.zeros(0)
        self._is_feasible = False

    def add_factors(self, relaxed: Relaxed, deadline: Deadline) -> None:
        """Add the columns of each block's factor, and their neighbours."""
        self._centre = relaxed.y
        largest = max((np.abs(X).max() for X in relaxed.X.values()), default=0.0)
        for block, X in relaxed.X.items():
            deadline.require()
            signed, vectors = self._floats.exact.semidefinite[block], []
            for column in self._factor(X, largest, signed, deadline):
                column = column / np.abs(column).max()
                cleaned = np.where(np.abs(column) < SMALL, 0.0, column)
                steps = NEARNESS * self._rng.normal(size=(NEIGHBOURS, len(column)))
                steps *= 1.0 if signed else np.minimum(cleaned / (10 * NEARNESS), 1.0)
                vectors += [column, cleaned, *(cleaned + steps), *(cleaned - steps)]
            self._add(block, [*vectors, *np.eye(len(X))])

    def duals(self, enough: float, allowed: float, deadline: Deadline) -> Iterator[BlockDual]:
        """Candidates for the checker. Cuts are added until the scaled value is `enough`."""
        radius, values = RADIUS * max(1.0, np.abs(self._centre).max()), []
        hurry = deadline.share(0.6)
        for _ in range(ROUNDS):
            values.append(self._solve(self._floats.b, radius, deadline))
            stalled = len(values) > 10 and values[-11] - values[-1] < 0.1 * (values[-1] - enough)
            if self._is_feasible and (values[-1] <= enough or stalled or hurry.passed()):
                break
            if not self._cut(deadline):
                if self._is_feasible:
                    break
                radius *= 8
        if not self._is_feasible:
            return
        yield from self._exact(self._weights, deadline)
        # A degenerate vertex has too few atoms to meet the equations exactly. So each atom gets a
        # little weight, in inverse proportion to what that costs.
        matrix, costs = sparse.hstack(self._columns, format="csc"), np.concatenate(self._costs)
        padding = allowed / len(costs) / (np.abs(costs - self._y @ matrix) + 1e-2)
        padding *= _usable(matrix, self._floats.b)
        self._solve(self._floats.b - matrix @ padding, 100 * radius, deadline)
        if self._is_feasible:
            yield from self._exact(self._weights + padding, deadline)

    def _factor(self, X: Floats, largest: float, signed: bool, deadline: Deadline) -> Floats:
        """Columns as rows. Those of X itself serve where it has no non-negative factor."""
        values, vectors = np.linalg.eigh(X)
        kept = values > NOISE * max(values[-1], 1e-3 * largest)
        if signed or kept.sum() < 2:
            return vectors[:, kept].T if signed else np.abs(vectors[:, kept].T)
        used = np.diag(X) > NOISE * X.max()
        X = np.maximum(X, 0.0) * np.outer(used, used) / X.max()
        factor = search_factor(X, "auto", None, self._rng, 1, deadline.share(0.3), 0.3).factor
        return np.vstack([factor.T[factor.max(axis=0) > SMALL], X[used]])

    def _add(self, block: int, vectors: list[Floats]) -> int:
        floats, normals, added = self._floats, self._level.normals(block), []
        signed = floats.exact.semidefinite[block]
        for vector in vectors:
            exact = _on_face(vector, normals)
            if (
                exact is None
                or not (signed or (exact >= 0).all())
                or (block, *exact) in self._known
            ):
                continue
            self._known.add((block, *exact))
            size = max(map(abs, exact))
            self._atoms.append(Atom(block, exact))
            self._sizes.append(size)
            added.append(paired((exact / size).astype(np.float64)))
        if added:
            own = floats.exact.entries(block)
            self._columns.append(floats.A[own].T @ sparse.csc_array(np.array(added).T))
            self._costs.append(np.array(added) @ floats.C[own])
        return len(added)

    def _solve(self, b: Floats, radius: float, deadline: Deadline) -> float:
        self._columns = [sparse.hstack(self._columns, format="csc")]
        self._costs = [np.concatenate(self._costs)]
        # On a face some equations hold of themselves, and floats must not say otherwise.
        self._columns[0].data[np.abs(self._columns[0].data) < 1e-13] = 0.0
        self._columns[0].eliminate_zeros()
        program, box = GrowingProgram(b, None, LP_ACCURACY), sparse.eye_array(len(b))
        program.add_columns(self._costs[0], self._columns[0])
        program.add_columns(
            radius + np.append(self._centre, -self._centre), sparse.hstack([box, -box])
        )
        found = program.solve(deadline)
        self._weights, outside = np.split(found.x, [len(self._atoms)])
        self._y, self._is_feasible = (
            -found.z,
            not found.warning and outside.max() < 10 * LP_ACCURACY,
        )
        return float(b @ self._y)

    def _cut(self, deadline: Deadline) -> int:
        """Add the lowest points halfway to the linear program's y, if they exclude that y."""
        floats, added = self._floats, 0
        outer, inner = (floats.C - floats.A @ y for y in (self._y, self._centre))
        for block in floats.matrices:
            deadline.require()
            matrix = floats.block(outer, block)
            query = (matrix + floats.block(inner, block)) / 2
            if len(normals := self._level.normals(block)):
                rows = np.array([(row / max(map(abs, row))).astype(np.float64) for row in normals])
                query = query + 100 * np.abs(query).max() * rows.T @ rows
            if floats.exact.semidefinite[block]:
                points = np.linalg.eigh(query)[1].T
            else:
                points = local_minima(query, np.zeros((0, len(query))), self._rng, deadline)
            cutting = np.einsum("vi,vi->v", points @ matrix, points) < -10 * LP_ACCURACY
            added += self._add(block, list(points[cutting]))
        return added

    def _exact(self, weights: Floats, deadline: Deadline) -> Iterator[BlockDual]:
        floats, exact = self._floats, self._floats.exact
        used = np.flatnonzero(weights > 0).tolist()
        lines = {block: place for place, block in enumerate(floats.lines.tolist())}
        # The two sides of an equation make one weight of either sign, which has all the room.
        signed = {lines[block]: lines[twin] for block, twin in floats.twins.items()}
        used = sorted({*used, *signed})
        atoms = [self._atoms[place] for place in used]
        units = np.array([floats.value_unit / floats.block_units[atom.block] for atom in atoms])
        room = np.where(np.isin(used, list(signed)), 1.0, weights[used]) * units
        values = list(map(Fraction, np.maximum(weights[used], 0.0) * units))
        rows: list[Row] = [{} for _ in range(len(exact.b) + 1)]
        for unknown, (place, atom) in enumerate(zip(used, atoms, strict=True)):
            deadline.require()
            unit = exact.values.denominator * int(self._sizes[place]) ** 2
            for variable, total in exact.products(atom.block, paired(atom.vector)).items():
                scale = Fraction(floats.units[variable]) if variable < len(exact.b) else 1
                rows[variable][unknown] = Fraction(total, unit) * scale
        wanted = zip(fractions(exact.b) * list(map(Fraction, floats.units)), rows, strict=False)
        misses = [b - sum(entry * values[u] for u, entry in row.items()) for b, row in wanted]
        steps = corrections(rows[:-1], misses, room, deadline)
        if steps is None:
            return
        for unknown, step in steps.items():
            values[unknown] += step
        position = {place: unknown for unknown, place in enumerate(used)}
        for own, twin in ((position[p], position[t]) for p, t in signed.items()):
            if values[own] < 0:
                one, other = (floats.line(atoms[u].block) for u in (own, twin))
                variable = next(iter(one))
                values[twin] += values[own] * one[variable] / other[variable]
                values[own] = Fraction(0)
        kept = [unknown for unknown, value in enumerate(values) if value]
        exact_weights = [values[u] / int(self._sizes[used[u]]) ** 2 for u in kept]
        yield BlockDual([atoms[unknown] for unknown in kept], exact_weights)


def _on_face(vector: Floats, normals: Integers) -> Integers | None:
    """Integers near a multiple of the vector, with its zeros, and orthogonal to the normals."""
    whole = np.round(GRID * vector / np.abs(vector).max()).astype(np.int64).astype(object)
    if len(normals):
        rows = [
            {i: Fraction(row[i]) for i in np.flatnonzero(row * whole).tolist()} for row in normals
        ]
        misses = [Fraction(-(row @ whole)) for row in normals]
        # Solving a few small equations is too quick to need the clock.
        steps = corrections(rows, misses, np.abs(vector), Deadline())
        if steps is None:
            return None
        for i, step in steps.items():
            whole[i] += step
        unit = math.lcm(*(step.denominator for step in steps.values()))
        whole = np.array([int(entry * unit) for entry in whole], object)
    return whole // math.gcd(*whole) if whole.any() and not (normals @ whole).any() else None


def _usable(matrix: Sparse, b: Floats) -> np.ndarray:
    """Mark the atoms that no equation rules out by having b = 0 and only one sign."""
    usable, signs = np.ones(matrix.shape[1], bool), sparse.csr_array(matrix).sign()
    while True:
        one_sided = (b == 0) & (np.abs(signs @ usable) == abs(signs) @ usable)
        ruled_out = usable & (one_sided @ abs(signs) > 0)
        if not ruled_out.any():
            return usable
        usable &= ~ruled_out
