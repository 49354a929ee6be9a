"""`plan_release`: read the table, fit a rule, measure it, and prove how good it is."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from copositive.limits import MAX_RULE_CHANCES
from copositive.persuasion.methods.rules.method import checked_signals
from copositive.persuasion.methods.rules.softmax import Softmax, means_of
from copositive.privacy.encoding import (
    Field,
    complete_rows,
    features_of,
    field_of_feature,
    fields_of,
    rounding_notes,
)
from copositive.privacy.fitting import Goal, RuleFit
from copositive.privacy.frontier import proved_frontier
from copositive.privacy.plan import ReleasePlan
from copositive.privacy.report import Findings, Telling
from copositive.process_state import one_blas_thread
from copositive.progress import progress_for
from copositive.reading.columns import Columns, TableFormat, read_columns
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.clock import Deadline
from primal_recovery.basics.options import non_negative, whole_number

# This share of the rows is held out of the first fit, up to this many, to estimate what new rows
# will get. With fewer than the last number held out, the estimate would be mostly noise.
HELD_OUT, MOST_HELD_OUT, LEAST_HELD_OUT = 0.2, 100_000, 200
# The first fit may take this share of the time, and meeting the limits this share of the rest.
COOLING_TIME, SETTLING_TIME = 0.45, 0.5
CUT_SHORT = "the time ran out during the fit. The limits hold, but more time would keep more"


def plan_release(
    table: Any,
    share: str | Sequence[str],
    hide: str | Sequence[str],
    max_leak: float = 0.01,
    min_pool: float = 20,
    max_signals: int = 256,
    time_limit: float | None = 120,
    seed: int = 0,
    progress: bool | None = None,
    *,
    drop_missing: bool = False,
    header: bool = True,
    missing: str | Sequence[str] = (),
    decimal: str | None = None,
    sheet: str | None = None,
) -> ReleasePlan:
    """Plan how to release the columns `share` so that they say little of the columns `hide`.

    Each row will send one of a few signals, drawn at random, and is released as the mean of the
    shared columns over all rows that send that signal. A column's *share* is the part of its
    variance that the signal explains. This protects on average, in mean square. It is not
    differential privacy.

    Args:
        table: a path, a DataFrame, or a mapping from names to columns.
        share, hide: a column's name, or a list of them. Text columns are taken as categories.
        max_leak: the largest share of any hidden column, on these rows. 0.01 is one percent.
        min_pool: each signal is sent by at least this many of these rows, in expectation.
        max_signals: the most signals. More keep more, and take longer to fit.
        time_limit: in seconds, or None for no limit. The limits above hold in any case.
        seed: the same seed gives the same plan, unless the time limit cuts in. It plays no part
            in the draws of `ReleasePlan.apply`.
        progress: as in `solve`.
        drop_missing: leave out rows with a missing cell, and warn how many.
        header, missing, decimal, sheet: as in `Problem.from_table`.

    >>> import numpy as np
    >>> sex, noise = np.tile([0, 1], 200), np.random.default_rng(0).normal(size=400)
    >>> plan = plan_release({"pay": 30 + sex + 4 * noise, "sex": sex}, "pay", "sex")
    >>> plan.leaked["sex"] <= 0.01 and 0.9 < plan.kept["pay"] <= plan.best_possible
    True
    """
    deadline = Deadline(time_limit)
    shared, hidden = roles(share, hide)
    _require_limits(max_leak, min_pool)
    signals = checked_signals(whole_number(max_signals, "max_signals", least=1)) or 1
    rng = np.random.default_rng(whole_number(seed, "seed"))
    form = TableFormat(header, cast(tuple[str, ...], missing), decimal, sheet)
    with progress_for(progress) as display, one_blas_thread():
        columns = (
            table if isinstance(table, Columns) else read_columns(table, shared + hidden, form)
        )
        rows = complete_rows(columns, drop_missing)
        if rows.sum() < max(min_pool, 2):
            raise ValueError(
                f"the table has {rows.sum():,} complete rows, and min_pool is {min_pool!r}: a plan "
                "needs at least that many, and at least 2"
            )
        is_hidden = np.arange(len(columns.columns)) >= len(shared)
        fields = fields_of(columns, is_hidden.tolist(), rows)
        features = features_of(fields, columns, rows)
        goal = Goal(field_of_feature(fields), is_hidden, float(max_leak), float(min_pool))

        fit, order = RuleFit(goal, rng, display), rng.permutation(len(features))
        held = min(int(HELD_OUT * len(features)), MOST_HELD_OUT)
        unseen, seen = np.split(order, [held * (held >= LEAST_HELD_OUT)])
        signals = max(1, min(signals, MAX_RULE_CHANCES // len(features)))
        fit.cool(features[seen], len(features), signals, deadline.share(COOLING_TIME))
        first = fit.softmax
        moments = fit.settle(features, deadline.share(SETTLING_TIME))
        # A fit to a sample never sees the held-out rows one by one, so they can judge its end.
        judged = fit.softmax if fit.sampled else first
        expected = _on_new_rows(judged, goal, features[seen], features[unseen])

        labels = [label for field in fields for label in field.labels]
        frontier = proved_frontier(
            features, labels, goal, fit.hidden_weights, seed, deadline, display
        )
    findings = Findings(
        rows=len(features),
        max_leak=goal.max_leak,
        shares=np.minimum(goal.shares(moments), 1.0).tolist(),
        new_shares=expected,
        held_out=len(unseen),
        signals=len(moments),
        best_possible=frontier.best_possible,
        smallest_pool=float(moments[:, -1].min() * len(features)),
        most_telling=_most_telling(fields, goal, moments),
        notes=[CUT_SHORT] * fit.cut_short + rounding_notes(fields),
    )
    means = means_of(moments)
    released = [
        f.in_units(means[:, goal.fields == i]) for i, f in enumerate(fields) if not f.hidden
    ]
    return ReleasePlan(
        fields, fit.softmax, np.hstack(released), findings, columns.form, frontier.certificate
    )


def roles(share: Any, hide: Any) -> tuple[list[str], list[str]]:
    """The names to share and to hide, which must not overlap."""
    shared, hidden = column_list(share, "share"), column_list(hide, "hide")
    for name in sorted(set(shared) & set(hidden)):
        raise ValueError(f"column {name!r} is both shared and hidden: choose one")
    return shared, hidden


def column_list(value: Any, argument: str) -> list[str]:
    """One name or several, as text."""
    names = [value] if isinstance(value, str) or not np.iterable(value) else list(value)
    if len(names) > 1 and all(isinstance(name, bool | np.bool_) for name in names):
        raise ValueError(f"{argument} is a mask of True and False: pass the columns' names")
    if not names or not all(isinstance(name, str | int | np.integer) for name in names):
        raise ValueError(f"{argument} is {value!r}: name at least one column")
    return [str(name) for name in names]


def _require_limits(max_leak: float, min_pool: float) -> None:
    if not 0 < non_negative(max_leak, "max_leak") <= 1:
        raise ValueError(
            f"max_leak is {max_leak!r}: it must be a share above 0 and at most 1, such as 0.01 "
            "for one percent"
        )
    if not 1 <= non_negative(min_pool, "min_pool") < np.inf:
        raise ValueError(f"min_pool is {min_pool!r}: it must be a number of rows, 1 or more")


def _on_new_rows(softmax: Softmax, goal: Goal, seen: Floats, unseen: Floats) -> list[float] | None:
    """Estimate each field's share from rows that the fit has not seen."""
    if not len(unseen):
        return None
    seen, centred = seen[:MOST_HELD_OUT], unseen - unseen.mean(axis=0)
    released = means_of(softmax.moments(seen, np.ones(len(seen))))
    chances = softmax.weights(unseen)
    masses, sums = np.maximum(chances.sum(axis=0), 1.0), chances.T @ centred
    # What is kept is judged by the error of the values that the plan releases.
    errors = np.square(unseen).sum(axis=0) - 2 * (unseen * (chances @ released)).sum(axis=0)
    errors += chances.sum(axis=0) @ np.square(released)
    totals = np.maximum(np.bincount(goal.fields, np.square(centred).sum(axis=0)), 1e-300)
    # What leaks is judged by a receiver who knows the new rows' distribution. Leaving out each
    # row's product with itself removes the share that chance alone would seem to explain.
    between = (1 / masses) @ (np.square(sums) - chances.power(2).T @ np.square(centred))
    kept, leaked = 1 - np.bincount(goal.fields, errors) / totals, np.bincount(goal.fields, between)
    return np.clip(np.where(goal.hidden, leaked / totals, kept), 0.0, 1.0).tolist()


def _most_telling(fields: Sequence[Field], goal: Goal, moments: Floats) -> list[Telling]:
    """For each hidden field, the estimate that lies furthest from its mean."""
    tellings = []
    for position, field in enumerate(fields):
        if field.hidden:
            estimates = field.in_units(means_of(moments)[:, goal.fields == position])
            moves = estimates - field.centre
            # Of a category, the risk is in becoming sure that a row belongs to it.
            sizes = np.abs(moves) if field.categories is None else moves
            signal, feature = np.unravel_index(sizes.argmax(), sizes.shape)
            usual, after = float(field.centre[feature]), float(estimates[signal, feature])
            pool = float(moments[signal, -1])
            tellings.append(
                Telling(field.labels[feature], field.categories is not None, usual, after, pool)
            )
    return tellings
