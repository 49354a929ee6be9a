"""A result as a person reads it, in a terminal or a notebook."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from copositive.problem.measures import covariance_root, input_units
from copositive.text import gap_text, html_table, interval_text, share_text, text_table
from primal_recovery import Scheme

if TYPE_CHECKING:
    from copositive.persuasion.result import Result

SIGNALS_SHOWN = 5
COLUMNS_SHOWN = 6
SHARES_SHOWN = 30
ROWS_SHOWN = 4
DIGITS = 5
STANDARDIZED = "estimates are in the input's units, and costs are for standardized columns"


@dataclass(frozen=True)
class Summary:
    """Named facts, what is explained of each column, and the main signals."""

    facts: list[list[str]]
    shares: list[list[str]]
    signals: list[list[str]]

    def text(self) -> str:
        """For a terminal."""
        tables = (
            text_table(self.facts, left=(0, 1)),
            text_table(self.shares, left=[0]),
            text_table(self.signals, left=[len(self.signals[0]) - 1]),
        )
        return "\n\n".join(tables)

    def html(self) -> str:
        """For a notebook."""
        headed = (html_table(table, header=True) for table in (self.shares, self.signals))
        return html_table(self.facts, header=False) + "".join(headed)


def summarise(result: "Result") -> Summary:
    """Describe a result."""
    states, signals = result.scheme.kernel.shape
    shown = f", the likeliest {SIGNALS_SHOWN} below" if signals > SIGNALS_SHOWN else ""
    facts = [
        ["status", f"{result.status}, gap {gap_text(result.gap)}"],
        ["optimum", interval_text(result.lower, result.upper)],
        ["sender's cost", interval_text(*result.sender_cost)],
        ["proved by", result.proved_by],
        ["scheme", f"{_count(signals, 'signal')} for {_count(states, 'row')}{shown}"],
        *([["units", STANDARDIZED]] if (input_units(result.problem) != 1).any() else []),
        *(["note", note] for note in result.notes),
    ]
    if result.rows_given_away:
        facts[-1][0] = "warning"
    return Summary(facts, _shares(result), _main_signals(result))


def _shares(result: "Result") -> list[list[str]]:
    names = result.problem.names
    table = [["column", "variance explained"]]
    table += [[n, share_text(share)] for n, share in zip(names, result.explained, strict=True)]
    if len(names) > SHARES_SHOWN:
        table[SHARES_SHOWN + 1 :] = [[f"and {len(names) - SHARES_SHOWN:,} more", ""]]
    return table


def _main_signals(result: "Result") -> list[list[str]]:
    problem, scheme, shown = result.problem, result.scheme, slice(COLUMNS_SHOWN)
    names, units = problem.names[shown], input_units(problem)[shown]
    spreads = np.linalg.norm(covariance_root(problem)[:, shown], axis=0) * units
    table = [["signal", "probability", *(f"E[{name}]" for name in names), "sent from rows"]]
    for signal in np.argsort(-scheme.probabilities, kind="stable")[:SIGNALS_SHOWN]:
        sizes = (scheme.posteriors[[signal]] @ np.abs(problem.states[:, shown]))[0] * units
        estimates = map(_estimate_text, scheme.means[signal, shown] * units, sizes, spreads)
        probability = f"{scheme.probabilities[signal]:.4g}"
        table.append([str(signal), probability, *estimates, _senders(scheme, signal)])
    return table


def _estimate_text(mean: float, size: float, spread: float) -> str:
    """`size` is the mean absolute value behind the estimate, and `spread` the column's own."""
    if abs(mean) <= 1e-7 * size:
        return "0"
    # Far from the origin, estimates differ only in their later digits.
    extra = max(0, math.floor(math.log10(abs(mean) / spread))) if spread else 0
    return f"{mean:.{min(DIGITS + extra, 16)}g}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _senders(scheme: Scheme, signal: int) -> str:
    belief = scheme.posteriors[[signal]]
    rows = np.sort(belief.indices[belief.data > 0])
    more = f" and {len(rows) - ROWS_SHOWN:,} more" if len(rows) > ROWS_SHOWN else ""
    return ", ".join(map(str, rows[:ROWS_SHOWN])) + more
