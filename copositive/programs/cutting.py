"""Stabilised cutting planes: query between the best feasible point and the LP's optimum.

Plain cutting planes query at the LP's optimum, which swings wildly. Here the query lies between it
and the *inner* point, the best that local search finds no fault with. The least value of the matrix
on the simplex is concave in y. So mixing any query with a strictly feasible *anchor*, in proportion
to their two least values, gives a new candidate for the inner point.
"""

import numpy as np

from copositive.programs.planes import Planes
from copositive.programs.separation import local_minima
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.clock import Deadline, OutOfTime

# The query lies this share of the way from the inner point to the LP's optimum.
QUERY = 0.5
# A cut must exclude the LP's optimum by more than this, or the LP would not notice it.
LEAST_DEPTH = 1e-11
# Local search also starts from this many of the tightest cuts, and twice the number of variables.
WARM_STARTS = 20


class Cutting:
    """`anchor` is None where no strictly feasible point is known, and `inner` is then no guide.

    `depth` is by how much the last cuts excluded the LP's optimum, and `added` whether any did.
    """

    def __init__(
        self,
        planes: Planes,
        anchor: Floats | None,
        margin: float,
        rng: np.random.Generator,
        deadline: Deadline,
    ) -> None:
        self.planes, self.anchor, self.margin, self._rng = planes, anchor, margin, rng
        self.inner = planes.centre if anchor is None else anchor
        self.vertex = planes.solve(deadline)
        self.added, self.depth = True, np.inf

    @property
    def outer_value(self) -> float:
        """The LP's value, which bounds the maximum over the box."""
        return float(self.planes.program.b @ self.vertex.y)

    @property
    def gap(self) -> float:
        """The LP's value less that of the inner point."""
        return self.outer_value - float(self.planes.program.b @ self.inner)

    def step(self, deadline: Deadline, effort: int = 1) -> None:
        """Query once, add the cuts that were found, and solve the LP again."""
        deadline.require()
        planes, outer = self.planes, self.vertex.y
        query = outer if self.anchor is None else self.inner + QUERY * (outer - self.inner)
        tightest = np.argsort(planes.slacks(query))[: WARM_STARTS + 2 * len(query)]
        matrix = planes.program.slack(query)
        points = local_minima(matrix, planes.points[tightest], self._rng, deadline, effort)
        self.take(points, deadline, query)

    def take(self, points: Floats, deadline: Deadline, query: Floats | None = None) -> None:
        """Learn from these points of the simplex, which are the lowest known at `query`."""
        planes, vertex = self.planes, self.vertex
        rows, bounds = planes.program.cuts(points)
        if self.anchor is not None:
            self.margin = min(self.margin, float((bounds - rows @ self.anchor).min()))
            every = np.vstack([planes.rows, rows]), np.append(planes.bounds, bounds)
            candidates = [self.inner] if query is None else [self.inner, query]
            repaired = [self._towards_anchor(y, self.anchor, *every) for y in candidates]
            self.inner = max(repaired, key=lambda y: planes.program.b @ y)
        depths = (rows @ vertex.y - bounds) / max(1.0, np.abs(vertex.y).max())
        useful = depths > LEAST_DEPTH
        self.added, self.depth = bool(useful.any()), float(depths.max())
        if self.added or query is None:
            before = planes.points
            planes.thin(vertex, self.inner)
            planes.add(points if query is None else points[useful])
            try:
                self.vertex = planes.solve(deadline)
            except OutOfTime:
                # The last vertex still gives an upper bound, with the cuts that it was found for.
                planes.reset(before)
                raise

    def widen(self, deadline: Deadline) -> bool:
        """Grow the box. False if it is as large as it may be."""
        if not self.planes.widen():
            return False
        self.vertex = self.planes.solve(deadline)
        return True

    def _towards_anchor(self, y: Floats, anchor: Floats, rows: Floats, bounds: Floats) -> Floats:
        least = min(0.0, float((bounds - rows @ y).min()))
        margin = max(self.margin, 0.0)
        return y if least == 0 else anchor + margin / (margin - least) * (y - anchor)


def stale(gaps: list[float], patience: int) -> bool:
    """Whether that many rounds have left the gap above nine tenths of what it was."""
    return len(gaps) > patience and min(gaps[-patience:]) > 0.9 * min(gaps[:-patience])
