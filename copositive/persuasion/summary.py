"""A result as a person reads it, in a terminal or a notebook."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from copositive.problem import Problem
from copositive.proofs.checker import Bounds
from copositive.text import gap_text, html_table, interval_text, text_table
from primal_recovery import Scheme

SIGNALS_SHOWN = 5
COLUMNS_SHOWN = 6
ROWS_SHOWN = 4


@dataclass(frozen=True)
class Summary:
    """Named facts, then a table of the main signals."""

    facts: list[list[str]]
    signals: list[list[str]]

    def text(self) -> str:
        """For a terminal."""
        pooled = len(self.signals[0]) - 1
        return f"{text_table(self.facts, left=(0, 1))}\n\n{text_table(self.signals, left=[pooled])}"

    def html(self) -> str:
        """For a notebook."""
        return html_table(self.facts, header=False) + html_table(self.signals, header=True)


def summarise(
    problem: Problem,
    bounds: Bounds,
    scheme: Scheme,
    status: str,
    proved_by: str,
    notes: Sequence[str],
) -> Summary:
    """Describe a result."""
    states, signals = scheme.kernel.shape
    shown = f", the likeliest {SIGNALS_SHOWN} below" if signals > SIGNALS_SHOWN else ""
    facts = [
        ["status", f"{status}, gap {gap_text(bounds.gap)}"],
        ["optimum", interval_text(bounds.lower, bounds.upper)],
        ["sender's cost", interval_text(*bounds.sender_cost)],
        ["proved by", proved_by],
        ["scheme", f"{_count(signals, 'signal')} for {_count(states, 'row')}{shown}"],
        *(["note", note] for note in notes),
    ]
    names = problem.names[:COLUMNS_SHOWN]
    table = [["signal", "probability", *(f"E[{name}]" for name in names), "sent from rows"]]
    spread = np.ptp(problem.states[:, : len(names)], axis=0)
    for signal in np.argsort(-scheme.probabilities, kind="stable")[:SIGNALS_SHOWN]:
        mean = scheme.means[signal, : len(names)]
        estimates = (f"{value:.5g}" for value in np.where(abs(mean) < 1e-7 * spread, 0.0, mean))
        probability = f"{scheme.probabilities[signal]:.4g}"
        table.append([str(signal), probability, *estimates, _senders(scheme, signal)])
    return Summary(facts, table)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _senders(scheme: Scheme, signal: int) -> str:
    belief = scheme.posteriors[[signal]]
    rows = np.sort(belief.indices[belief.data > 0])
    more = f" and {len(rows) - ROWS_SHOWN:,} more" if len(rows) > ROWS_SHOWN else ""
    return ", ".join(map(str, rows[:ROWS_SHOWN])) + more
