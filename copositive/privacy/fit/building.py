"""From a table's columns to a plan: fit a rule, hold it to the limits, measure it and prove."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from copositive.limits import MAX_RULE_CHANCES
from copositive.persuasion.methods.rules.pools import Limits, RuleFit
from copositive.persuasion.methods.rules.softmax import Softmax, means_of
from copositive.privacy.applying import Recipe
from copositive.privacy.cells import crossed, single_cells
from copositive.privacy.drawing import Distribution, blending, pieces_of
from copositive.privacy.encoding import Field, features_of, plain_values, rounding_notes
from copositive.privacy.fit import measuring
from copositive.privacy.fit.frontier import proved_frontier
from copositive.privacy.fit.new_rows import NewRows, fewer_signals, on_new_rows
from copositive.privacy.fit.questions import Questions
from copositive.privacy.plan import ReleasePlan
from copositive.privacy.report import Figures, NewLeak, WorstLeak
from copositive.privacy.rule import ReleaseRule
from copositive.reading.columns import Columns
from copositive.text import count_text
from primal_recovery.basics.arrays import Floats, Indices
from primal_recovery.basics.clock import Deadline
from primal_recovery.basics.progress import Progress

# The share of the time left for each step: cooling, each settling, and the estimate for new rows.
COOLING_TIME, SETTLING_TIME, ESTIMATE_TIME = 0.45, 0.6, 0.3
# Advice on fewer signals may take this share, and aims at this multiple of the limit on new rows.
ADVICE_TIME, ADVISED_LEAK = 0.15, 1.85
# Up to this many rows, equal ones are merged before a fit. Past it, that costs more than it saves.
MERGED_ROWS = 200_000
CUT_SHORT = "the time ran out during the fit. The limits hold, but more time would keep more"


@dataclass(frozen=True)
class Request:
    """The arguments of `plan_release`, once they are checked."""

    max_leak: float
    min_pool: float
    max_signals: int
    seed: int
    keep_missing: bool


class Planner:
    """The work on one table. The shared fields come first."""

    def __init__(
        self, fields: Sequence[Field], table: Columns, rows: Indices, request: Request
    ) -> None:
        self._fields, self._table, self._rows, self._request = fields, table, rows, request
        self._shared = [field for field in fields if not field.hidden]
        cells = single_cells(fields, table, rows)
        own = cells.own(table, rows)
        self._questions = Questions(
            fields, crossed(cells, own), features_of(fields, table, rows), own
        )
        self._blends = [
            blending(field, self._values(i), request.min_pool)
            for i, field in enumerate(self._shared)
        ]
        self._blend = block_diag(*self._blends)
        # From the centred terms to the fit's own columns: the shared features, then the questions.
        shared = np.eye(len(self._questions.mean), len(self._blend)) @ self._blend
        self._to_fit = np.hstack([shared / np.sqrt(len(self._shared)), self._questions.whitening])

    def plan(self, deadline: Deadline, progress: Progress) -> ReleasePlan:
        """The limits hold however little time there is."""
        request, questions = self._request, self._questions
        rows = self._distinct_rows()
        fit, new = self._fitted(rows, request.max_signals, deadline, progress)
        slopes, offsets = fit.pools.softmax()
        slopes = slopes @ self._to_fit.T
        softmax = Softmax(slopes, offsets - slopes @ questions.mean)
        rule, moments = measuring.within_limits(
            softmax, questions, request.max_leak, request.min_pool
        )
        recipe = self._recipe(rule, moments)
        new_leak = new and self._new_leak(rows, new, len(moments), deadline.share(ADVICE_TIME))
        shares = measuring.shares_of(questions, moments)
        kept = float(shares[: len(self._shared)].mean())
        frontier = proved_frontier(
            questions, fit.pools, kept, request.max_leak, request.seed, deadline, progress
        )
        notes = [CUT_SHORT] * fit.cut_short + self._rare_notes() + rounding_notes(self._fields)
        if kept < frontier.best_possible / 2 and not fit.cut_short:
            notes.append(f"this plan keeps under half of the ceiling, {self._shortfall(fit)}")
        figures = Figures(
            rows=len(questions),
            max_leak=request.max_leak,
            shares=shares.tolist(),
            new_shares=new and self._new_shares(new),
            signals=len(moments),
            best_possible=frontier.best_possible,
            smallest_pool=float(moments[:, -1].min() * len(questions)),
            most_telling=measuring.most_telling(questions, moments),
            notes=notes,
            worst_leak=self._worst_leak(moments),
            new_leak=new_leak,
            correlations=measuring.changed_correlations(questions, moments, self._blend),
        )
        return ReleasePlan(recipe, figures, frontier.certificate)

    def _values(self, position: int) -> Floats:
        column = self._table.columns[position]
        return plain_values(self._fields[position], column, self._table, self._rows)

    def _distinct_rows(self) -> tuple[Floats, Floats]:
        """The fit's own rows, and their probabilities."""
        questions, count = self._questions, len(self._questions)
        if count > MERGED_ROWS:
            rows = questions.combined(np.arange(count), self._to_fit, np.float32)
            return rows, np.full(count, 1 / count)
        both = np.hstack([questions.features, questions.own])
        _, distinct, counts = np.unique(both, True, return_counts=True, axis=0)
        return questions.combined(distinct, self._to_fit), counts / count

    def _fitted(
        self, rows: tuple[Floats, Floats], signals: int, deadline: Deadline, progress: Progress
    ) -> tuple[RuleFit, NewRows | None]:
        request, count = self._request, len(self._questions)
        signals = max(1, min(signals, MAX_RULE_CHANCES // count))
        limits = Limits(request.max_leak, request.min_pool / count, signals)
        rng = np.random.default_rng(request.seed)
        fit = RuleFit(*rows, len(self._blend), limits, rng)
        fit.cool(deadline.share(COOLING_TIME), progress)
        progress.show("meeting the limits")
        fit.settle(deadline.share(SETTLING_TIME), on_all_rows=False)
        fit.settle(deadline.share(SETTLING_TIME), on_all_rows=True)
        progress.show("estimating the leak on new rows")
        return fit, on_new_rows(fit, count, rng, deadline.share(ESTIMATE_TIME))

    def _recipe(self, rule: ReleaseRule, moments: Floats) -> Recipe:
        owners, columns = self._questions.field_of[: len(self._blend)], self._table.columns
        blended = means_of(moments)[:, : len(owners)] @ self._blend
        means = np.hstack([f.in_units(blended[:, owners == i]) for i, f in enumerate(self._shared)])
        cuts = []
        for i, field in enumerate(self._shared):
            values = self._values(i) if field.categories else columns[i].values[self._rows]
            cuts.append(pieces_of(field, values, self._request.min_pool))
        chances = measuring.group_chances(rule, self._questions, [groups for _, groups in cuts])
        distributions = [
            Distribution(pieces, own, field.categories or column.truths)
            for (pieces, _), own, field, column in zip(
                cuts, chances, self._shared, columns, strict=False
            )
        ]
        return Recipe(rule, means, distributions, self._table.form, self._request.keep_missing)

    def _worst_leak(self, moments: Floats) -> WorstLeak:
        questions, ranges = self._questions, []
        for i, (own, size) in enumerate(zip(questions.own.T, questions.cells.sizes, strict=True)):
            ends, values = np.full((2, size), np.nan), self._values(len(self._shared) + i)
            np.fmin.at(ends[0], own, values)
            np.fmax.at(ends[1], own, values)
            ranges.append(ends.T)
        words, share = measuring.leakiest_question(questions, moments, ranges)
        worst = measuring.largest_leak(questions, moments)
        return WorstLeak(worst, questions.cells.description(), words, min(share, worst))

    def _new_shares(self, new: NewRows) -> list[float]:
        questions = self._questions
        hidden = (
            questions.covariance[len(self._blend) : len(questions.field_of)] @ questions.whitening
        )
        leaks = np.einsum("fq,qr,fr->f", hidden, new.answers, hidden)
        shares = np.bincount(questions.field_of, np.append(new.kept * len(self._shared), leaks))
        return np.clip(shares, 0.0, 1.0).tolist()

    def _new_leak(
        self, rows: tuple[Floats, Floats], new: NewRows, signals: int, deadline: Deadline
    ) -> NewLeak:
        """Advice on fewer signals is tried out, as far as the time allows."""
        leak, limit = new.worst_leak, self._request.max_leak
        while leak > (2 if leak == new.worst_leak else ADVISED_LEAK) * limit and signals > 1:
            signals = fewer_signals(leak, limit, signals)
            tried = self._fitted(rows, signals, deadline, Progress())[1]
            leak = 0.0 if tried is None else tried.worst_leak
        return NewLeak(min(new.worst_leak, 1.0), signals)

    def _rare_notes(self) -> list[str]:
        pool, notes = f"{self._request.min_pool:g}", []
        for field, blend in zip(self._shared, self._blends, strict=True):
            if np.diag(blend).min() < 1 - 1e-9:
                notes.append(
                    f"{field.name!r} has values that fewer than {pool} rows hold. Each is released "
                    "as a fixed part of a larger group, so that it traces nobody"
                )
        return notes

    def _shortfall(self, fit: RuleFit) -> str:
        """Why so little is kept, and what to try."""
        request, rows, cells = self._request, len(self._questions), self._questions.cells.count
        signals = len(fit.pools.masses)
        if fit.offered < 0.5:
            return "since most of the variance is in values that few rows hold. Lower min_pool"
        squares = np.square(self._questions.features[:, : len(self._blend)])
        few = np.sort(squares, axis=0)[-math.ceil(request.min_pool / 2) :].sum(axis=0) / rows
        if few.max() > 0.5 and rows > 5 * request.min_pool:
            name = self._fields[self._questions.field_of[few.argmax()]].name
            return (
                f"since a few extreme rows hold most of the variance of {name!r}, and they must "
                "share their pools. Cap that column, or take its logarithm"
            )
        if fit.lost > 0.3 or signals == 1:
            remedy = "Raise max_signals" if signals >= request.max_signals else "Lower min_pool"
            cause = f"the shared columns need more than {count_text(signals, 'signal')}"
            return f"since {cause}. {remedy}, or share fewer columns"
        return (
            f"since pools of {request.min_pool:g} rows or more must be balanced over {cells:,} "
            f"hidden cells, with {rows:,} rows in all. The ceiling allows any pools, and may be "
            "out of reach. Raise max_leak, lower min_pool, or hide fewer columns"
        )
