"""Pooling for any number of convex directions, by stabilised column generation.

A linear program weighs the posteriors found so far. Its prices swing wildly, so new posteriors
are sought at a trial point between them and the centre, which is the best dual so far. Pricing
is local in most rounds. The search over all faces runs only to prove.
"""

import numpy as np

from copositive.persuasion.methods.pooling.master import Master
from copositive.persuasion.methods.pooling.pricing import Violations, price_locally
from copositive.persuasion.methods.pooling.timing import search_seconds
from copositive.persuasion.search import Search
from copositive.proofs.persuasion.faces import FaceProof
from copositive.proofs.shared.face_search import rules_for, search_faces
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.clock import Deadline, OutOfTime

PATIENCE = 25
# Below this many states a round is too short to be worth a check of its scheme.
REPORT_STATES = 200


def solve_by_columns(search: Search) -> None:
    """Generate columns until the gap closes. If time is short, prove what has been reached."""
    generation = _Generation(search)
    reserve = 2 * proof_seconds(search)
    remaining = search.deadline.remaining()
    deadline = Deadline(max(remaining - reserve, remaining / 2))
    try:
        while not search.done:
            moving = generation.converge(deadline)
            generation.prove()
            if search.done or not generation.price_everywhere(deadline, moving):
                return
    except OutOfTime:
        generation.offer_scheme()
        search.deadline.with_grace().require(reserve / 2)
        generation.prove()
        raise


def improve_by_columns(search: Search) -> None:
    """Improve the scheme alone, where a search over all faces would take too long."""
    generation = _Generation(search)
    try:
        generation.converge(search.deadline)
    except OutOfTime:
        generation.offer_scheme()
        raise
    generation.offer_scheme()


def proof_seconds(search: Search) -> float:
    """About how long one search over all faces will take."""
    points = search.points
    return search_seconds(points.slack(search.best_proof.dual), points.convex + 1, search.deadline)


class _Generation:
    def __init__(self, search: Search) -> None:
        self.search, self.points = search, search.points
        accuracy = max(min(search.target / search.unit, 1e-6) / 1000, 1e-10)
        self.master = Master(search.points, search.options.solver, accuracy, search.unit)
        self.accuracy = accuracy * search.unit
        self.centre = search.best_proof.dual
        self.step, self.thorough = 0.2, False
        self.rng = np.random.default_rng(search.options.seed)

    def converge(self, deadline: Deadline) -> bool:
        """Price locally until the gap looks closed. False if it stalled first."""
        search, master, prior = self.search, self.master, self.points.prior
        best_gap, idle_rounds = np.inf, 0
        while idle_rounds < PATIENCE:
            deadline.require()
            search.note_warning("pooling", master.solve(deadline))
            if len(prior) >= REPORT_STATES:
                self.offer_scheme()
            gap = master.value - float(prior @ self.centre)
            if gap < 0.6 * search.target:
                return True
            best_gap, idle_rounds = (
                (gap, 0) if gap < 0.98 * best_gap else (best_gap, idle_rounds + 1)
            )

            trial = self.centre + self.step * (master.prices - self.centre)
            if self.thorough:
                found = self._violations(trial, deadline)
            else:
                found = price_locally(self.points, master, self.centre, trial, self.rng, deadline)
            mended = found.mend(trial, master.sizes)
            kept_half = prior @ (mended - self.centre) > 0.5 * prior @ (trial - self.centre)
            self.step = min(1.0, 1.3 * self.step) if kept_half else max(0.1, 0.7 * self.step)
            self.centre = max(self._mended_centre(found), mended, key=lambda dual: prior @ dual)
            master.add(found.posteriors)
        return False

    def offer_scheme(self) -> None:
        if self.master.value < self.search.best_scheme.upper:
            self.search.offer_kernel(self.master.kernel(), "pooling")

    def prove(self) -> None:
        """Hand the scheme and the centre to the checker, which searches every face."""
        self.offer_scheme()
        # Without this margin, rounding at a rare, distant state would be charged to all states.
        margin = 0.01 * min(self.search.target, 1e-6) * self.master.sizes
        self.search.offer_proof(FaceProof(self.centre - margin), "pooling")

    def price_everywhere(self, deadline: Deadline, moving: bool) -> bool:
        """Mend the centre where local pricing missed something. False if that is no use."""
        found, before = self._violations(self.centre, deadline), self.centre
        self.centre = found.mend(before, self.master.sizes)
        self.master.add(found.posteriors)
        missed = (before - self.centre).max() > 1e-3 * max(self.search.target, self.accuracy)
        if moving and missed and not self.thorough:
            return True
        # Local pricing has done what it can, so one last run prices on every face.
        first_time, self.thorough = not self.thorough, True
        return first_time

    def _violations(self, dual: Floats, deadline: Deadline) -> Violations:
        slack = self.points.slack(dual)
        rules = rules_for(slack, self.points.convex + 1)
        return Violations.among(search_faces(slack, rules, deadline))

    def _mended_centre(self, found: Violations) -> Floats:
        rows = found.posteriors
        values = self.master.cost_of(rows) - rows @ self.centre
        return Violations(rows, values).mend(self.centre, self.master.sizes)
