"""The augmented Lagrangian method for the program of `moments`, in the thin factors."""

from collections import deque
from collections.abc import Iterator
from functools import partial

import numpy as np

from copositive.cones.lowrank.descent import descend
from copositive.cones.lowrank.forces import Pairs, Triples
from copositive.cones.lowrank.sizes import most_columns
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.clock import Deadline
from primal_recovery.basics.compiled import in_threads
from primal_recovery.basics.descent import slack_matrix

# L-BFGS steps in the first round and in late ones. The last digits need long rounds.
FIRST_STEPS, LAST_STEPS = 20, 100
# The size of a new column's entries, against the root of the unit.
NOISE = 0.02
# The penalty, per unit. A low one lets the factors move far, and a high one makes them feasible.
FIRST_PENALTY, LAST_PENALTY, PENALTY_GROWTH = 2.0, 1e5, 1.4
# The penalty grows while the squared gradient is below the first of these multiples of the
# shortfall, and shrinks above the second, where the multipliers would turn to noise.
BALANCED, UNBALANCED = 0.005, 0.05
# An entry that no active coefficient holds is taken to be this stiff, per unit of penalty.
IDLE_STIFFNESS = 0.01
# The bound has stalled if this many rounds gain less than what is worthwhile.
PATIENCE, MAX_ROUNDS = 10, 1000
# The factors are too thin while this share of the multipliers' spectrum stays negative, and
# it is this many times the shortfall, so that a lack of rounds does not explain it.
INDEFINITE, UNEXPLAINED = 3e-4, 30.0
# New columns need a lower penalty to grow in.
WIDENING_RELIEF = 30.0
# Rarer states count as this likely, which keeps the preconditioner finite.
LEAST_PRIOR = 1e-30


class ThinFactors:
    """After each of its `rounds`, `dual` and `factors` are feasible and are worth `lower`.

    With a prior, which only level 1 takes, y_i is the most that the triple (i, i, i) allows. With
    none, y is one more variable. `unit` is the size of the entries that decide the value.
    """

    def __init__(
        self,
        level: int,
        matrix: Floats,
        prior: Floats | None,
        start: Floats,
        unit: float,
        rng: np.random.Generator,
    ) -> None:
        n = len(matrix)
        self._matrix, self._unit, self._rng, self._on_simplex = matrix, unit, rng, prior is None
        self._prior = np.full(n, 1 / n) if prior is None else np.maximum(prior, LEAST_PRIOR)
        self._coefficients = Triples(n) if level else Pairs(n)
        self._most_columns, self._penalty = most_columns(level, n), FIRST_PENALTY
        inverse = 1 / self._prior
        self._weights = (2 / (inverse[:, None] + inverse) if level else self._prior[None])[
            ..., None
        ]
        self._x = np.append(start + self._noise(start.shape[1]), 0.0)
        self._curvatures: tuple[Floats, Floats] = np.zeros(1), np.zeros(n)
        self.lower, self.shortfall = -np.inf, np.inf
        self.dual, self.factors = self._split(self._x)
        self.Xi = np.diag(self._prior)

    def rounds(self, worthwhile: float, deadline: Deadline) -> Iterator[None]:
        """Go on until neither more rounds nor more columns raise the bound by that much."""
        values: deque[tuple[float, float]] = deque(maxlen=PATIENCE)
        before_widening, negative = -np.inf, np.inf
        for count in range(MAX_ROUNDS):
            value = self._round(min(FIRST_STEPS + count, LAST_STEPS), deadline)
            values.append((value, self.lower))
            yield
            if len(values) < PATIENCE:
                continue
            stalled = np.ptp(values, axis=0).max() < worthwhile
            if not stalled and count % PATIENCE:
                continue
            earlier, negative = negative, self._negative_share(deadline)
            explained = min(UNEXPLAINED * self.shortfall / self._unit, 0.1)
            cramped = negative > max(INDEFINITE, explained) and (stalled or negative > earlier / 2)
            promising = stalled and self.lower - before_widening > worthwhile
            if (cramped or promising) and self._widen():
                before_widening, negative = self.lower, np.inf
                values.clear()
            elif stalled:
                return

    def _negative_share(self, deadline: Deadline) -> float:
        """The share of the multipliers' spectrum below zero, which more columns would remove."""
        surplus, negative, total = self.Xi.sum(axis=1) - self._prior, 0.0, 1e-300
        for block in range(len(self._weights)):
            deadline.require()
            moments = self._coefficients.moments(block)
            if not self._on_simplex:
                moments[block, block] -= surplus[block]
            used = moments.any(axis=0)
            spectrum = np.linalg.eigvalsh(moments[np.ix_(used, used)])
            negative, total = (
                negative - spectrum[spectrum < 0].sum(),
                total + np.abs(spectrum).sum(),
            )
        return negative / total

    def _round(self, steps: int, deadline: Deadline) -> float:
        """Minimise for a while, update the multipliers, and return p'y before its repair."""
        prior = self._prior
        softness = self._unit / self._penalty / prior
        problem = partial(self._lagrangian, softness=softness), self._x, self._scaling(), steps
        [(self._x, gradient)] = in_threads(
            lambda _, stop: descend(*problem, stop), [None], deadline
        )
        dual, factors = self._split(self._x)
        slack = slack_matrix(self._matrix, dual)
        self.Xi = self._coefficients.forces(slack, factors, softness).Xi
        *curvatures, shortfalls = self._coefficients.update(slack, factors, softness)
        self._curvatures = curvatures[0], curvatures[1]
        if self._on_simplex:
            shortfalls = np.full(len(prior), shortfalls.max())
        self.shortfall, value = float(prior @ shortfalls), float(prior @ (dual - shortfalls))
        if value > self.lower:
            self.lower, self.dual, self.factors = value, dual - shortfalls, factors
        residual = (np.square(gradient[:-1]).reshape(factors.shape) / self._weights).sum()
        if residual < BALANCED * self.shortfall:
            self._penalty = min(self._penalty * PENALTY_GROWTH, LAST_PENALTY)
        elif residual > UNBALANCED * self.shortfall:
            self._penalty = max(self._penalty / PENALTY_GROWTH, FIRST_PENALTY)
        return float(prior @ dual)

    def _split(self, x: Floats) -> tuple[Floats, Floats]:
        n = len(self._prior)
        factors = x[:-1].reshape(len(self._weights), n, -1)
        if self._on_simplex:
            return np.full(n, x[-1]), factors
        return np.diag(self._matrix) - np.square(_own_rows(factors)).sum(axis=1), factors

    def _lagrangian(self, x: Floats, softness: Floats) -> tuple[float, Floats]:
        dual, factors = self._split(x)
        slack = self._matrix - x[-1] if self._on_simplex else slack_matrix(self._matrix, dual)
        value, gradient, Xi = self._coefficients.forces(slack, factors, softness)
        surplus = Xi.sum(axis=1) - self._prior
        if not self._on_simplex:
            _own_rows(gradient)[:] -= 2 * surplus[:, None] * _own_rows(factors)
        return value - float(self._prior @ dual), np.append(
            gradient, surplus.sum() * self._on_simplex
        )

    def _scaling(self) -> Floats:
        (of_factors, of_dual), factors = self._curvatures, self._split(self._x)[1]
        idle = self._weights * (1 + IDLE_STIFFNESS * self._penalty)
        curvature = np.broadcast_to(of_factors + idle, factors.shape).copy()
        if not self._on_simplex:
            through_dual = 4 / 3 * of_dual[:, None] * np.square(_own_rows(factors))
            _own_rows(curvature)[:] += 2 * self._prior[:, None] + through_dual
        return 1 / np.append(curvature, of_dual.sum() + 1 / self._unit)

    def _widen(self) -> bool:
        factors = self._split(self._x)[1]
        width = factors.shape[2]
        added = min(width // 2 + 1, self._most_columns - width)
        if added <= 0:
            return False
        self._x = np.append(np.concatenate([factors, self._noise(added) / 3], 2), self._x[-1])
        self._curvatures = (
            np.pad(self._curvatures[0], ((0, 0), (0, 0), (0, added))),
            self._curvatures[1],
        )
        self._penalty = max(FIRST_PENALTY, self._penalty / WIDENING_RELIEF)
        return True

    def _noise(self, columns: int) -> Floats:
        shape = len(self._weights), len(self._prior), columns
        return NOISE * np.sqrt(self._unit) * self._rng.normal(size=shape)


def _own_rows(factors: Floats) -> Floats:
    """A view of row i of each L^i."""
    return np.einsum("iic->ic", factors)
