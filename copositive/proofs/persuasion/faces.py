"""The proof for k convex directions, where faces of up to k + 1 states are enough."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from copositive.limits import MAX_DENSE_STATES
from copositive.proofs.persuasion.frame import Points
from copositive.proofs.shared.errors import require, require_floats
from copositive.proofs.shared.face_search import rules_for, search_faces
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.balls import EPS, inflate, round_down
from primal_recovery.basics.clock import Deadline


@dataclass(frozen=True, eq=False)
class FaceProof:
    """A dual. The checker searches the faces again, and lowers it by the worst that it finds."""

    kind: ClassVar[str] = "faces"
    dual: Floats

    def describe(self) -> str:
        return "a search over the faces of the simplex"

    def feasible_dual(self, points: Points, deadline: Deadline) -> Floats:
        require(len(points) <= MAX_DENSE_STATES, "there are too many states for a face search")
        require_floats(self.dual, (len(points),), "the dual")
        require(np.abs(self.dual) < 1e100, "the dual is too large")
        largest = points.convex + 1
        # Lowering y by this pays for the rounding of S, and of each product S u in the search.
        sizes = np.square(points.coordinates).sum(axis=1) + np.abs(self.dual)
        allowance = inflate((len(points.signs) + largest + 8) * EPS * sizes, len(points.signs) + 4)
        slack = points.slack(self.dual)
        floor = search_faces(slack, rules_for(slack, largest, allowance.max()), deadline).floor
        return round_down(round_down(self.dual - allowance) - inflate(-floor, 2 * largest + 2))
