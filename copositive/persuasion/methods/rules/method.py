"""Find the best rule with at most a given number of signals."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from copositive.limits import MAX_RULE_CHANCES, MAX_SIGNALS, TooLarge
from copositive.persuasion.disclosure import SAMENESS, same_estimates
from copositive.persuasion.methods.rules.fitting import (
    clustered,
    fitting_sample,
    improved,
    quadratic_cost,
)
from copositive.persuasion.methods.rules.rule import Rule
from copositive.persuasion.methods.rules.softmax import Softmax
from copositive.persuasion.result import Result
from copositive.persuasion.search import Search
from copositive.process_state import one_blas_thread
from copositive.status import Status
from copositive.text import gap_text
from primal_recovery import Scheme
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.clock import Deadline
from primal_recovery.basics.options import whole_number
from primal_recovery.building import kernel_from_weights

# A fit is up to ROUNDS runs of STEPS steps, and ends when a run gains under this share of the unit.
ROUNDS, STEPS, LEAST_GAIN = 10, 50, 1e-5
# Each run is at this share of the last one's temperature. Slower cooling finds better rules.
COOLING = 0.35
# The cost has local minima, so a small problem gets several starts: this many chances in all.
MOST_STARTS, START_CHANCES = 8, 400_000
# A signal that is sent more rarely than this is dropped.
LEAST_MASS = 1e-10


class Scores(NamedTuple):
    """A softmax of z - centre, and whether the time limit cut its fit short."""

    centre: Floats
    softmax: Softmax
    cut_short: bool


def checked_signals(max_signals: int | None) -> int | None:
    """The count, or a ValueError."""
    if max_signals is not None and whole_number(max_signals, "max_signals", least=1) > MAX_SIGNALS:
        raise TooLarge(f"max_signals is {max_signals:,}, and the limit is {MAX_SIGNALS:,}")
    return max_signals


@one_blas_thread()
def result_by_rule(search: Search, scores: Scores, ending: Status) -> Result:
    """The search's result, with the rule's scheme in the place of its own."""
    problem, (centre, softmax, cut_short) = search.problem, scores
    weights = softmax.weights(search.support.states - centre)
    sent = weights.T @ search.points.prior > LEAST_MASS / 2
    if not sent.all():
        softmax = softmax.only(sent)
        weights = softmax.weights(search.support.states - centre)
    reached = search.gap
    search.impose_kernel(kernel_from_weights(weights))
    if not search.is_optimal:
        search.note(
            f"the scheme is a rule with few signals, which costs at most {gap_text(search.gap)} of "
            f"the scale more than the best of all schemes. Without the rule, the gap would be "
            f"{gap_text(reached)} of the scale"
        )
    result = search.result(Status.TIME_LIMIT if cut_short and ending == Status.GAP else ending)
    scheme = result.scheme
    if (problem.prior == 0).any():
        # A row of zero weight follows the rule too.
        kernel = kernel_from_weights(softmax.weights(problem.states - centre))
        scheme = Scheme(kernel, problem.prior, problem.states)
    return replace(result, scheme=scheme, rule=Rule(scheme.means, centre, softmax))


@one_blas_thread()
def fit_rule(search: Search, signals: int, deadline: Deadline) -> Scores:
    """The best rule found with at most that many signals."""
    points, rng = search.points, np.random.default_rng(search.options.seed)
    signals = min(signals, 2 * len(points))
    if signals * len(points) > MAX_RULE_CHANCES:
        raise TooLarge(
            f"max_signals is {signals:,}, and {len(points):,} distinct states allow at most "
            f"{MAX_RULE_CHANCES // len(points):,}"
        )
    # In these units every coordinate moves the scores alike, however little it costs.
    spreads = np.sqrt(points.prior @ np.square(points.coordinates))
    features, prior = fitting_sample(points.coordinates / spreads, points.prior, signals, rng)
    weights = points.signs * np.square(spreads)
    fit = _Fit(features, prior, weights, search.unit, deadline)
    starts = int(np.clip(START_CHANCES // (signals * len(prior)), 1, MOST_STARTS))
    # The best signals tell of b and say nothing of a, so clusters in b make the first start.
    concave = np.diag(spreads * (points.signs < 0))
    tilts = [rng.normal(size=concave.shape) @ concave * (start > 0) for start in range(starts)]
    found = (
        fit.annealed(*clustered(features, prior, concave + 0.3 * tilt, signals, rng))
        for tilt in tilts
    )
    best = fit.merged(min(found, key=fit.cost))
    frame = search.frame
    slopes = best.slopes / spreads @ (frame.axes @ frame.stretch).T / frame.spread
    return Scores(frame.centre, Softmax(slopes, best.offsets), deadline.passed())


class _Fit:
    def __init__(
        self, features: Floats, prior: Floats, weights: Floats, unit: float, deadline: Deadline
    ) -> None:
        self._rows, self._unit, self._deadline = (features, prior), unit, deadline
        self._objective = partial(quadratic_cost, weights=weights / unit)

    def cost(self, softmax: Softmax) -> float:
        return self._objective(softmax.moments(*self._rows))[0]

    def annealed(self, softmax: Softmax, temperature: float) -> Softmax:
        cost = np.inf
        for round_ in range(ROUNDS):
            heat = min(temperature / self._unit, 1.0) * COOLING**round_
            softmax = improved(softmax, *self._rows, self._objective, heat, STEPS, self._deadline)
            softmax = softmax.only(softmax.moments(*self._rows)[:, -1] > LEAST_MASS)
            cost, before = self.cost(softmax), cost
            if max(before - cost, heat) < LEAST_GAIN or self._deadline.passed():
                break
        return softmax

    def merged(self, softmax: Softmax) -> Softmax:
        """Keep one of any signals with the same estimate, if that costs nothing after a refit."""
        features, prior = self._rows
        scheme = Scheme(softmax.weights(features), prior)
        groups = same_estimates(scheme, features, SAMENESS[0])
        if groups is None:
            return softmax
        heaviest = np.argsort(-scheme.probabilities)
        fewer = self.annealed(softmax.only(heaviest[np.unique(groups[heaviest], True)[1]]), 0.0)
        return fewer if self.cost(fewer) <= self.cost(softmax) + LEAST_GAIN else softmax
