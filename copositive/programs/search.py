"""The state that the methods share: the best checked evidence on each side."""

import numpy as np

from copositive.cones.simplex import is_copositive
from copositive.programs.best import BestEvidence
from copositive.programs.floats import Scaling, as_floats
from copositive.programs.result import ProgramResult, result_of
from copositive.proofs.matrices.rationals import Rationals
from copositive.proofs.programs.certificate import DenseCertificate
from copositive.proofs.programs.data import ExactProgram
from copositive.proofs.programs.evidence import (
    Dual,
    Point,
    ProgramBounds,
    meets_inequalities,
    objective,
    rounded_bounds,
)
from copositive.status import Status
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.clock import Deadline, OutOfTime
from primal_recovery.basics.progress import Progress

# A value near zero has no digits to be relative to, so it counts as this share of the data's size.
LEAST_VALUE = 0.01


class ProgramSearch(BestEvidence[ExactProgram, Point, Dual]):
    """Methods read `scaling.program`, and offer exact points and duals to the checker."""

    def __init__(
        self, exact: ExactProgram, tol: float, deadline: Deadline, seed: int, progress: Progress
    ) -> None:
        super().__init__(exact, tol, deadline, seed, progress)
        self.scaling = Scaling(exact)

    def bounds(self) -> ProgramBounds:
        """On the maximum of b'y."""
        return rounded_bounds(self.lower, self.upper)

    def allowed_gap(self, value: float) -> float:
        """The gap that counts as optimal at about this value, both in scaled units."""
        return self.tol * max(abs(value), LEAST_VALUE)

    @property
    def done(self) -> bool:
        """Whether the bounds meet, to the tolerance."""
        if isinstance(self.lower, float) or isinstance(self.upper, float):
            return self.lower == self.upper
        scaled = self.scaling.scaled_value
        size = min(abs(scaled(self.lower)), abs(scaled(self.upper)))
        return scaled(self.upper - self.lower) <= self.allowed_gap(size)

    def try_point(self, y: Rationals, deadline: Deadline) -> Floats | bool:
        """Ask the exact search about y. True if it is feasible, and then it is kept if it is best.

        Otherwise this is a point of the simplex at which y fails, or False if y breaks G y <= h.
        """
        if not meets_inequalities(self.exact, y):
            return False
        deadline.require()
        matrix, seed = self.exact.slack(y).numerators, int(self.rng.integers(2**31))
        found = is_copositive(matrix, time_limit=deadline.remaining(), seed=seed)
        if found.answer is None:
            raise OutOfTime
        if found.witness is not None:
            return found.witness.astype(np.float64)
        # The answer came from the checker's own tests, so they are not run a second time.
        self._keep_point(Point(y, found.certificate._proof), objective(self.exact, y))
        return True

    def result(self, ending: Status) -> ProgramResult:
        """The best so far. `ending` is the status unless the bounds meet."""
        dual, factor = self.dual, None
        if dual is not None:
            factor = as_floats(Rationals(dual.columns)) * np.sqrt(as_floats(dual.weights))
        certificate = DenseCertificate(self.exact, self.point, self.ray, dual)
        y = None if self.point is None else self.point.y
        return result_of(
            self.bounds(), ending, self.done, y, factor, certificate, self.notes, self.deadline
        )
