"""Look for the weights that prove the tightest bound on what any scheme can keep."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from copositive.persuasion.solving import solve
from copositive.privacy.fitting import Goal
from copositive.problem.model import Problem, named
from copositive.progress import Progress
from copositive.proofs.persuasion.certificate import Certificate
from copositive.proofs.persuasion.frontier import most_kept
from copositive.status import Interrupted
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.clock import Deadline

# Each set of weights is solved to this tolerance, which is a tenth of a point of the share kept.
TOL = 1e-3
# At most this many sets are tried, and fewer once another promises less than this.
MOST_TRIES, LEAST_PROMISE = 4, 1e-3
# One try changes a weight by at most this factor.
LONGEST_STEP = 3.0
# Past this many rows no method beats Tamura's bound in the time that a plan has.
SOLVED_ROWS = 100_000


class Frontier(NamedTuple):
    """A proved bound on the mean share kept, and the certificate of the cost behind it."""

    best_possible: float
    certificate: Certificate


def proved_frontier(
    features: Floats,
    labels: Sequence[str],
    goal: Goal,
    weights: Floats,
    seed: int,
    deadline: Deadline,
    progress: Progress,
) -> Frontier:
    """Any weights give a true bound. `weights` are those of the rule, and are tried first."""
    if len(features) > SOLVED_ROWS or deadline.passed():
        weights, deadline = _best_for_tamura(features, goal, weights), Deadline(0)
    found: list[Frontier] = []
    while len(found) < MOST_TRIES:
        progress.show("proving how much any scheme could keep")
        problem = named(Problem(features, None, np.diag(goal.weights(weights))), list(labels))
        try:
            seconds = deadline.remaining() / 2
            result = solve(problem, tol=TOL, time_limit=seconds, seed=seed, progress=False)
        except Interrupted:
            raise KeyboardInterrupt from None
        bound = most_kept(problem, goal.fields, result.lower, goal.max_leak)
        found.append(Frontier(bound, result.certificate))
        # The bound is convex in each weight, with the slope max_leak - leak, and the best scheme's
        # leak falls about as the square of its weight.
        leaks = np.bincount(goal.fields, result.explained * features.var(axis=0))[goal.hidden]
        steps = np.clip(np.sqrt(leaks / goal.max_leak), 1 / LONGEST_STEP, LONGEST_STEP)
        better = np.where(steps > 1, np.maximum(weights, 0.01), weights) * steps
        promise = float((better - weights) @ (leaks - goal.max_leak)) / 2
        if promise < LEAST_PROMISE or result.status == "time_limit" or deadline.passed():
            break
        weights = better
    return min(found, key=lambda frontier: frontier.best_possible)


def _best_for_tamura(features: Floats, goal: Goal, start: Floats) -> Floats:
    """Tamura's bound is the sum of the negative eigenvalues of V Cov(z), so it is quick to tune."""
    from scipy.optimize import minimize

    values, vectors = np.linalg.eigh(features.T @ features / len(features))
    root = vectors * np.sqrt(np.maximum(values, 0.0))

    def bound(weights: Floats) -> tuple[float, Floats]:
        costs, axes = np.linalg.eigh(root.T * goal.weights(weights) @ root)
        leaks = np.bincount(goal.fields, np.square(root @ axes[:, costs < 0]).sum(axis=1))
        return goal.max_leak * weights.sum() - costs[costs < 0].sum(), goal.max_leak - leaks[
            goal.hidden
        ]

    return minimize(bound, start, method="L-BFGS-B", jac=True, bounds=[(0, None)] * len(start)).x
