"""How a solve ends."""

from enum import StrEnum
from typing import Any


class Status(StrEnum):
    """Why a solve ended. The interval is true in every case."""

    OPTIMAL = "optimal"
    """The gap is within `tol`, as the call defines it."""
    GAP = "gap"
    """The method finished short of `tol`."""
    TIME_LIMIT = "time_limit"
    """The time ran out, or the next step would not have fitted in it."""
    INTERRUPTED = "interrupted"
    """Ctrl-C was pressed."""
    INFEASIBLE = "infeasible"
    """A copositive program is proved to have no feasible point."""
    UNBOUNDED = "unbounded"
    """A copositive program is proved to have no finite maximum."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `solve` or `solve_program`. It is a `KeyboardInterrupt`.

    Attributes:
        result: the best `Result` or `ProgramResult` that was proved by then.
    """

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return "the best result so far is in this exception's .result"
