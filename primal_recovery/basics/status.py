"""Why a call ended."""

from enum import StrEnum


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
