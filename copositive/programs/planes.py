"""The outer approximation: a linear program with a cut for each of some points of the simplex."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from copositive.backends.choice import GrowingProgram
from copositive.programs.floats import FloatProgram
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.clock import Deadline

LP_ACCURACY = 1e-10
# The pool is thinned to this many cuts for each variable, once it has twice as many.
CUTS_PER_VARIABLE, LEAST_CUTS = 15, 300
# A box keeps the LP bounded. It grows by this factor while it binds, up to this radius.
BOX_GROWTH, LARGEST_BOX = 8.0, 1e8


class Vertex(NamedTuple):
    """A solution of the LP: y, the multipliers of the rows of G and of the cuts, and of the box."""

    y: Floats
    on_rows: Floats
    on_cuts: Floats
    boxed: bool


class Planes:
    """max b'y over G y <= h, the cuts at `points`, and a box about `centre`.

    The solver holds the dual, in which each cut is a column.
    """

    points: Floats
    rows: Floats
    bounds: Floats

    def __init__(
        self, program: FloatProgram, points: Floats, centre: Floats, radius: float = 1.0
    ) -> None:
        self.program, self.centre, self.radius = program, centre, radius
        self.reset(points)

    def add(self, points: Floats) -> None:
        """Add the cuts at these points."""
        rows, bounds = self.program.cuts(points)
        self._lp.add_columns(bounds, sparse.csc_array(rows.T))
        self.points, self.rows = np.vstack([self.points, points]), np.vstack([self.rows, rows])
        self.bounds = np.concatenate([self.bounds, bounds])

    def slacks(self, y: Floats) -> Floats:
        """By how much y meets each cut."""
        return self.bounds - self.rows @ y

    def solve(self, deadline: Deadline) -> Vertex:
        """Solve from the last basis."""
        solution = self._lp.solve(deadline)
        box, on_rows, on_cuts = np.split(np.maximum(solution.x, 0.0), self._starts)
        return Vertex(-solution.z, on_rows, on_cuts, bool(box.max() > 10 * LP_ACCURACY))

    def widen(self) -> bool:
        """Grow the box. False if it is as large as it may be."""
        if self.radius >= LARGEST_BOX * max(1.0, np.abs(self.program.h).max(initial=0.0)):
            return False
        self.radius *= BOX_GROWTH
        self._build()
        return True

    def thin(self, vertex: Vertex, inner: Floats) -> None:
        """Drop the cuts that are furthest from binding at either point. `vertex` is then stale."""
        most = max(CUTS_PER_VARIABLE * len(inner), LEAST_CUTS)
        if len(self.points) > 2 * most:
            slacks = np.minimum(self.slacks(vertex.y), self.slacks(inner))
            slacks[np.flatnonzero(vertex.on_cuts)] = -np.inf
            kept = np.sort(np.argsort(slacks, kind="stable")[:most])
            self.reset(self.points[kept])

    def reset(self, points: Floats) -> None:
        """Have the cuts at these points, and no others."""
        self.points = points
        self.rows, self.bounds = self.program.cuts(points)
        self._build()

    def _build(self) -> None:
        program, count = self.program, len(self.centre)
        self._lp = GrowingProgram(program.b, None, LP_ACCURACY)
        rows = np.vstack([np.eye(count), -np.eye(count), program.G, self.rows])
        box = self.radius + np.concatenate([self.centre, -self.centre])
        self._lp.add_columns(
            np.concatenate([box, program.h, self.bounds]), sparse.csc_array(rows.T)
        )
        self._starts = [2 * count, 2 * count + len(program.h)]
