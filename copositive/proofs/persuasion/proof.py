"""What every lower-bound proof provides, and the proof that needs no data."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

from copositive.proofs.persuasion.frame import Points
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.balls import Ball
from primal_recovery.basics.clock import Deadline


class Proof(Protocol):
    """A dataclass of float arrays and integers from which a feasible dual follows."""

    kind: ClassVar[str]

    def describe(self) -> str:
        """What the bound rests on, in a few words."""

    def feasible_dual(self, points: Points, deadline: Deadline) -> Floats:
        """A vector y for which S(y) is copositive, whatever data the proof holds."""


@dataclass(frozen=True, eq=False)
class TamuraProof:
    """y_i = -|b_i|^2, for which x'S(y)x is |mean of a|^2 plus the variance of b."""

    kind: ClassVar[str] = "tamura"

    def describe(self) -> str:
        return "Tamura's bound"

    def feasible_dual(self, points: Points, deadline: Deadline) -> Floats:
        b = Ball.exact(points.b)
        return (-(b * b).sum(axis=1)).lower()
