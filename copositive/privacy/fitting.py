"""Fit a rule that keeps the most, within a limit on each leak and a floor on each pool.

The limits enter an augmented Lagrangian, whose multipliers become the weights of the privacy cost.
A leak is held by its square root, in which what can be kept grows at a nearly constant rate.
"""

from dataclasses import dataclass

import numpy as np

from copositive.persuasion.methods.rules.fitting import (
    clustered,
    fitting_sample,
    improved,
    quadratic_cost,
)
from copositive.persuasion.methods.rules.softmax import Softmax, means_of
from copositive.progress import Progress
from copositive.text import share_text
from primal_recovery.basics.arrays import Floats, Indices
from primal_recovery.basics.clock import Deadline

# A first fit cools for this many rounds of this many steps, by this factor each.
COOLING_ROUNDS, STEPS, COOLING = 7, 90, 0.5
# It starts at least this hot, since a rule that is too sharp at first cannot shed its leak.
LEAST_HEAT = 0.05
# The limits are then met on all rows within this many more rounds, or else by blurring the rule.
SETTLING_ROUNDS = 6
# The fit aims at this share of the leak allowed, and this multiple of the least pool.
LEAK_AIM, POOL_AIM = 0.97, 1.15
# It starts with few enough signals for the mean pool to be this multiple of the least.
MEAN_POOL = 1.4
# Where the fit sees a sample, a pool with fewer of its rows than this would be fitted to noise.
SAMPLED_POOL = 20
# The stiffness of the penalty on a root leak, and the cost of a pool that is empty, per row of it.
LEAK_PENALTY, POOL_PENALTY = 8.0, 2.0
# Up to this many rows, equal ones are merged before a fit. Past it, that costs more than it saves.
MERGED_ROWS = 200_000
# The factors by which scores are shrunk in turn. At 0 the signal says nothing.
BLURS = (0.97, 0.9, 0.75, 0.5, 0.25, 0.1, 0.03, 0.0)


@dataclass(frozen=True, eq=False)
class Goal:
    """Which field each feature is of, which fields are hidden, and the limits."""

    fields: Indices
    hidden: np.ndarray
    max_leak: float
    min_pool: float

    def shares(self, moments: Floats) -> Floats:
        """The share of each field's variance that the signal explains."""
        masses, means = moments[:, -1], means_of(moments)
        return np.bincount(self.fields, masses @ np.square(means - masses @ means)).astype(float)

    def weights(self, hidden_weights: Floats) -> Floats:
        """For each feature, its weight in the cost: the weighted leaks less the mean share kept."""
        weights = np.full(len(self.hidden), -1 / np.count_nonzero(~self.hidden))
        weights[self.hidden] = hidden_weights
        return weights[self.fields]


class RuleFit:
    """Call `cool` on some rows, and then `settle` on the rows where the limits must hold."""

    softmax: Softmax
    _rows: tuple[Floats, Floats]

    def __init__(self, goal: Goal, rng: np.random.Generator, progress: Progress) -> None:
        self._goal, self._rng, self._progress = goal, rng, progress
        self._multipliers = np.zeros(np.count_nonzero(goal.hidden))
        self._aim = np.full(len(self._multipliers), np.sqrt(LEAK_AIM * goal.max_leak))
        self._temperature = self._least_mass = 0.0
        self.cut_short = self.sampled = False

    @property
    def hidden_weights(self) -> Floats:
        """The share kept that one more unit of each leak would buy."""
        return self._multipliers / (2 * self._aim)

    def cool(self, features: Floats, total_rows: int, signals: int, deadline: Deadline) -> None:
        """Fit from clusters in what the hidden columns do not predict of the shared ones."""
        self._least_mass = self._goal.min_pool / total_rows
        signals = int(np.clip(1 / (MEAN_POOL * self._least_mass), 1, signals))
        distinct = _distinct(features)
        self._rows = rows = fitting_sample(*distinct, signals, self._rng)
        self.sampled = len(rows[1]) < len(distinct[1])
        if self.sampled:
            self._least_mass = max(self._least_mass, SAMPLED_POOL / len(rows[1]))
            signals = int(np.clip(1 / (MEAN_POOL * self._least_mass), 1, signals))
        hidden = self._goal.hidden[self._goal.fields]
        moments = rows[0].T * rows[1] @ rows[0]
        directions = np.eye(len(hidden))[:, ~hidden]
        regression = np.linalg.lstsq(moments[hidden][:, hidden], moments[hidden][:, ~hidden], 1e-9)
        # The leak that is allowed lets that share of the predicted part stay in.
        directions[hidden] = -(1 - np.sqrt(self._goal.max_leak)) * regression[0]
        directions /= np.sqrt(np.count_nonzero(~self._goal.hidden))
        start, temperature = clustered(*rows, directions, signals, self._rng)
        self._temperature = max(temperature, LEAST_HEAT)
        self.softmax = start.times(temperature / self._temperature)
        for _ in range(COOLING_ROUNDS):
            if self._out_of_time(deadline):
                break
            self._round(rows, np.zeros(1), deadline)
            self._temperature *= COOLING
            masses = self.softmax.moments(*rows)[:, -1]
            self.softmax = self.softmax.only(masses >= min(self._least_mass / 2, masses.max()))

    def settle(self, features: Floats, deadline: Deadline) -> Floats:
        """Meet both limits on these rows, and return the moments there."""
        # On a new sample the fit would chase new noise, which no correction foresees.
        rows, goal = self._rows if self.sampled else _distinct(features), self._goal
        for round_ in range(SETTLING_ROUNDS + 1):
            moments = self._without_small_pools(features)
            leaks = goal.shares(moments)[goal.hidden]
            # A leak well under its limit, while its multiplier is not zero, wastes accuracy.
            wasteful = (leaks < 0.9 * LEAK_AIM * goal.max_leak) & (self._multipliers > 0)
            met = (leaks <= goal.max_leak).all() and not wasteful.any()
            if (round_ and met) or round_ == SETTLING_ROUNDS or self._out_of_time(deadline):
                break
            if round_ and self.sampled:
                # Each round fits the sample a little better than all rows, so aim lower by as much.
                self._aim *= np.sqrt(
                    LEAK_AIM * goal.max_leak / np.maximum(leaks, LEAK_AIM * goal.max_leak)
                )
            # The sample is corrected by how it differs from all rows, which cancels its noise.
            self._round(rows, moments - self.softmax.moments(*rows), deadline)
        sharp = self.softmax
        for blur in BLURS:
            if (goal.shares(moments)[goal.hidden] <= goal.max_leak).all():
                break
            self.softmax = sharp.times(blur)
            moments = self._without_small_pools(features)
        return moments

    def _out_of_time(self, deadline: Deadline) -> bool:
        self.cut_short |= deadline.passed()
        return deadline.passed()

    def _without_small_pools(self, features: Floats) -> Floats:
        """Drop signals until each pool is large enough. That only adds to the other pools."""
        prior = np.full(len(features), 1 / len(features))
        while True:
            moments = self.softmax.moments(features, prior)
            small = np.flatnonzero(moments[:, -1] * len(features) < self._goal.min_pool + 1e-6)
            if not len(small) or len(moments) == 1:
                return moments
            smallest = small[np.argsort(moments[small, -1])[: len(moments) // 2]]
            self.softmax = self.softmax.only(np.delete(np.arange(len(moments)), smallest))

    def _round(self, rows: tuple[Floats, Floats], correction: Floats, deadline: Deadline) -> None:
        goal = self._goal

        def forces(moments: Floats) -> tuple[Floats, Floats, Floats]:
            shares = goal.shares(moments)
            roots = np.sqrt(shares[goal.hidden] + 1e-4 * self._aim**2)
            return shares, roots, np.maximum(self._multipliers + penalty * (roots - self._aim), 0.0)

        def corrected(moments: Floats) -> Floats:
            moments = moments + correction
            moments[:, -1] = np.maximum(
                moments[:, -1], 0.5 * self._least_mass if self.sampled else 0.0
            )
            return moments

        def objective(sampled: Floats) -> tuple[float, Floats]:
            moments = corrected(sampled)
            shares, roots, force = forces(moments)
            _, gradient = quadratic_cost(moments, goal.weights(force / (2 * roots)))
            lack = np.maximum(1 - moments[:, -1] / (POOL_AIM * self._least_mass), 0.0)
            gradient[:, -1] -= 2 * POOL_PENALTY * lack / POOL_AIM
            pools = POOL_PENALTY * self._least_mass * (lack @ lack)
            return float(
                force @ force / (2 * penalty) + pools - shares[~goal.hidden].mean()
            ), gradient

        # A small limit needs a stiffer penalty to be met to the same relative accuracy.
        penalty = LEAK_PENALTY * max(1.0, 0.1 / goal.max_leak**0.5)
        self.softmax = improved(self.softmax, *rows, objective, self._temperature, STEPS, deadline)
        shares, _, self._multipliers = forces(corrected(self.softmax.moments(*rows)))
        kept, leak = shares[~goal.hidden].mean(), shares[goal.hidden].max()
        self._progress.show(f"fitting: {share_text(kept)} kept, {share_text(leak)} leaked")


def _distinct(features: Floats) -> tuple[Floats, Floats]:
    """The rows with their probabilities, where equal ones are merged if that is quick."""
    if len(features) > MERGED_ROWS:
        return features, np.full(len(features), 1 / len(features))
    rows, counts = np.unique(features, axis=0, return_counts=True)
    return rows, counts / len(features)
