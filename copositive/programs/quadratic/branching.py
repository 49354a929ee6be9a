"""Branch and bound. The box with the lowest bound is split first."""

import heapq
import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from copositive.programs.quadratic.interior_point import Iterate, Relaxation
from copositive.programs.quadratic.points import Points
from copositive.programs.quadratic.region import emptiness
from copositive.programs.search import LEAST_VALUE
from copositive.proofs.programs.evidence import Bound
from copositive.proofs.programs.quadratic import Box, Forms, Multipliers, Quadratic
from copositive.proofs.programs.quadratic_certificate import LEAF, Node, box_bound, quadratic_bounds
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.clock import Deadline
from primal_recovery.basics.progress import Progress

# Once level 0 is solved to this share of what it leaves open, the box is split.
SOLVED_SHARE = 0.1
# Points are first sought once it is solved to this share of the value.
SEARCHED_SHARE = 0.05
# A split keeps this share of the range from either end. A range this small is not split.
LEAST_PART, LEAST_RANGE = 0.15, 1e-9


@dataclass(eq=False)
class Branch:
    """A box with the best bound of any box that holds it. `split` is where it should be split."""

    box: Box
    bound: Bound
    multipliers: Multipliers | None = None
    split: tuple[int, float] | None = None
    halves: list["Branch"] = field(default_factory=list)


class Tree:
    """Every bound comes from `box_bound`, and every point has passed `Quadratic.value`."""

    def __init__(
        self, program: Quadratic, box: Box, tol: float, seed: int, progress: Progress
    ) -> None:
        self._program, self._tol, self._progress = program, tol, progress
        self._root, self._points = (
            Branch(box, -math.inf),
            Points(program, box, np.random.default_rng(seed)),
        )
        self._leaves: list[tuple[Bound, int, Branch]] = [(-math.inf, 0, self._root)]
        self._least_value, self._count = 0.0, 0
        self.x: np.ndarray | None = None
        self.upper: Bound = math.inf

    @property
    def lower(self) -> Bound:
        """The least bound of any leaf."""
        return self._root.bound if not self._root.halves else self._leaves[0][0]

    def closes(self, bound: Bound) -> bool:
        """Whether that lower bound is within the tolerance of the best point."""
        if math.isinf(bound) or math.isinf(self.upper):
            return bound == math.inf
        size = max(min(abs(float(bound)), abs(float(self.upper))), self._least_value)
        return self.upper - Fraction(bound) <= self._tol * size

    def grow(self, deadline: Deadline) -> None:
        """Split boxes until the bounds meet, or the lowest box is too small to split."""
        self._bound(self._root, deadline)
        while not self.closes(self.lower) and (branch := self._leaves[0][2]).split is not None:
            halves = [
                Branch(box, branch.bound) for box in self._program.halves(branch.box, *branch.split)
            ]
            for half in halves:
                self._bound(half, deadline)
            # The tree changes only now, so it is whole wherever the work is stopped.
            leaves = self._leaves[1:]
            leaves += [(half.bound, self._count + i + 1, half) for i, half in enumerate(halves)]
            heapq.heapify(leaves)
            self._leaves, branch.halves, self._count = leaves, halves, self._count + 2
            if all(half.bound > branch.bound for half in halves):
                branch.multipliers = None
            self._progress.show(
                f"{quadratic_bounds(self.lower, self.upper)}, {self._count + 1:,} boxes"
            )

    def nodes(self) -> list[Node]:
        """The tree in the order of a certificate."""
        nodes, waiting = [], [self._root]
        while waiting:
            branch = waiting.pop()
            split = branch.split if branch.halves and branch.split else (LEAF, 0.0)
            nodes.append(Node(*split, branch.multipliers))
            waiting += branch.halves[::-1]
        return nodes

    def _bound(self, branch: Branch, deadline: Deadline) -> None:
        program, (low, high) = self._program, branch.box
        if (low >= high).all() or (low > high).any():
            branch.bound = box_bound(program, branch.box, None)
            self._offer(low)
            return
        forms = program.forms(branch.box)
        self._least_value = self._least_value or LEAST_VALUE * float(
            np.abs(forms.objective.mid).max()
        )
        self._prove(branch, forms, emptiness(forms, deadline))
        if branch.bound == math.inf:
            return
        best, searched = None, False
        try:
            for found in Relaxation(forms, program.vanishing(forms)).iterates():
                best = found if best is None or found.bound > best.bound else best
                if not searched and found.value - best.bound < SEARCHED_SHARE * abs(found.value):
                    self._search(forms, found.moments, deadline)
                    searched = True
                if self._is_enough(best.bound, found):
                    break
                deadline.require()
        finally:
            self._prove(branch, forms, best and best.multipliers)
        if not self.closes(branch.bound):
            self._search(forms, found.moments, deadline)
        branch.split = self._split(forms, found.moments)

    def _is_enough(self, bound: float, found: Iterate) -> bool:
        if self.closes(bound - 0.1 * self._tol * abs(bound)):
            return True
        left_open = float(self.upper) - found.value
        return found.is_feasible and 0 <= found.value - bound < SOLVED_SHARE * left_open < math.inf

    def _prove(self, branch: Branch, forms: Forms, multipliers: Multipliers | None) -> None:
        if (
            multipliers is not None
            and (bound := self._program.lower(forms, multipliers)) > branch.bound
        ):
            branch.bound, branch.multipliers = bound, multipliers

    def _search(self, forms: Forms, moments: Floats, deadline: Deadline) -> None:
        points = self._points.near(forms, moments, deadline)[:3]
        for x, value in zip(points, self._points.values(points), strict=True):
            if value < self.upper - 1e-13 * abs(value) and any(
                map(self._offer, self._points.exact(x, deadline))
            ):
                return

    def _offer(self, x: np.ndarray) -> bool:
        value = self._program.value(x)
        if value < self.upper:
            self.x, self.upper = x, value
        return value < math.inf

    def _split(self, forms: Forms, moments: Floats) -> tuple[int, float] | None:
        """The variable whose products with the others are furthest from those of a point."""
        mean, F, free = moments[0], forms.objective.mid, forms.free
        spreads = (moments - np.outer(mean, mean))[1:, 1:]
        radii, root = forms.to_x[free, 1 + np.arange(len(free))], self._root.box
        ranges = 2 * radii / (root.high - root.low)[free].astype(float)
        doubts = np.abs(F[1:, 1:] * spreads).sum(axis=1)
        # A binary variable that the objective leaves alone must still become whole, and a box that
        # is slow to converge is helped by a split of its longest side.
        weights = np.diag(spreads) * self._program.binary[free] + 1e-6 * ranges
        scores = (doubts + 1e-2 * (np.abs(F[1:]).max() or 1.0) * weights) * (ranges > LEAST_RANGE)
        if not scores.max() > 0:
            return None
        best = int(scores.argmax())
        place = np.clip(mean[1 + best], 2 * LEAST_PART - 1, 1 - 2 * LEAST_PART)
        return int(free[best]), float(forms.to_x[free[best], 0] + place * radii[best])
