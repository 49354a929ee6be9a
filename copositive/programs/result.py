"""What `solve_program` returns."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from copositive.proofs.programs.certificate import ProgramCertificate
from copositive.proofs.programs.data import fractions
from copositive.proofs.programs.evidence import ProgramBounds
from copositive.status import Status
from copositive.text import facts_text, interval_text, status_text
from primal_recovery.basics.arrays import Floats

SHOWN = 6
PROVED_ENDINGS = {
    Status.INFEASIBLE: "no y meets the constraints",
    Status.UNBOUNDED: "b'y has no upper limit",
}


@dataclass(frozen=True, eq=False, repr=False)
class ProgramResult(ProgramBounds):
    """Proved bounds, lower <= maximum <= upper, with the solutions behind them.

    Attributes:
        lower, upper, gap: as in `ProgramBounds`.
        status: why the solve ended.
        y: the best point that was proved feasible, rounded to floats, or None. The rounding can
            take it just outside the feasible set, so use `exact_y` where that matters.
        factor: a non-negative F, rounded to floats, for which X = F F' proves `upper`, or None.
            For an infeasible program, X proves that.
        certificate: the exact evidence for both bounds, for `verify`.
        notes: what is unusual about the program, or why a gap is left.
        time: seconds taken.
    """

    status: Status
    y: Floats | None
    factor: Floats | None
    certificate: ProgramCertificate
    notes: tuple[str, ...]
    time: float

    @property
    def exact_y(self) -> NDArray[Any] | None:
        """The point that is proved feasible, as an array of Fractions, or None."""
        point = self.certificate._point
        return None if point is None else fractions(point.y)

    def __repr__(self) -> str:
        if self.status in PROVED_ENDINGS:
            return f"status  {self.status}: {PROVED_ENDINGS[self.status]} (proved)"
        facts = [
            ["status", status_text(self.status, self.gap)],
            ["maximum", interval_text(self.lower, self.upper)],
        ]
        if self.y is not None:
            entries = [f"{entry:.6g}" for entry in self.y[:SHOWN]] + ["..."] * (len(self.y) > SHOWN)
            facts.append(["near y", ", ".join(entries)])
        return facts_text([*facts, *(["note", note] for note in self.notes)])
