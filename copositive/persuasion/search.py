"""The state that the methods share: the best checked proof and scheme so far."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from copositive.backends.program import BackendError
from copositive.persuasion.normal_form import propose_frame
from copositive.persuasion.result import RecoveryReport, Result, Status, Step
from copositive.problem import Problem, allowed_gap, data_of
from copositive.progress import Progress
from copositive.proofs.certificate import Certificate, Claim
from copositive.proofs.checker import Checker
from copositive.proofs.errors import CertificateError
from copositive.proofs.proof import Proof, TamuraProof
from copositive.proofs.support import support_of
from copositive.text import gap_text, interval_text
from primal_recovery import Scheme
from primal_recovery.arrays import Floats, Sparse
from primal_recovery.clock import Deadline
from primal_recovery.scheme import full_disclosure, no_disclosure


@dataclass(frozen=True)
class Options:
    """The arguments of `solve` that methods read."""

    level: int | None
    tol: float
    solver: str | None
    seed: int


@dataclass(frozen=True, eq=False)
class CheckedProof:
    """A proof with the bound and dual that the checker derived from it, in normal form."""

    proof: Proof
    lower: float
    dual: Floats


@dataclass(frozen=True, eq=False)
class CheckedScheme:
    """A kernel with the cost that the checker derived for it, in normal form."""

    kernel: Sparse
    upper: float


class Search:
    """Methods read `points` and offer proofs and kernels. Only what the checker accepts is kept.

    A new search already holds the bounds that cost nothing.
    """

    def __init__(
        self, problem: Problem, options: Options, deadline: Deadline, progress: Progress
    ) -> None:
        self.problem, self.options, self.deadline = problem, options, deadline
        self._limit, self._progress = deadline, progress
        data = data_of(problem)
        self.support = support = support_of(data)
        frame = propose_frame(support, problem.V, 0.02 * min(options.tol, 1e-4))
        self._checker = Checker(data, support, frame)
        self.points = self._checker.points
        self._allowed_gap = allowed_gap(problem, options.tol)
        self.notes: list[str] = []
        self.recovery: RecoveryReport | None = None
        self._history: list[Step] = []

        self.best_proof = self._check(TamuraProof())
        self._lower_by_method = {"tamura": self.best_proof.lower}
        variances = self.points.prior @ np.square(self.points.coordinates)
        reveal = variances @ self.points.signs < 0
        kernel = (full_disclosure if reveal else no_disclosure)(len(self.points))
        self.best_scheme = CheckedScheme(kernel, self._checker.upper(kernel))
        self._record("full disclosure" if reveal else "no disclosure")

    @property
    def target(self) -> float:
        """The gap in normal form at which the search is done, or a floor if none is enough."""
        room = self._allowed_gap - self._checker.gap(0.0, 0.0)
        return float(np.clip(room / self._checker.frame.unit, 1e-13, 1e3))

    @property
    def gap(self) -> float:
        """The present gap in normal form."""
        return self.best_scheme.upper - self.best_proof.lower

    @property
    def done(self) -> bool:
        """Whether more work is pointless."""
        return self.gap <= self.target * (1 - 1e-9)

    def attempt(self, method: Callable[["Search"], None]) -> None:
        """Run a method. If its solver fails or proposes nonsense, note that and keep the rest."""
        try:
            method(self)
        except BackendError as error:
            self.note(str(error))
        except CertificateError as error:
            self.note(f"the checker refused a solver's answer: {error}")

    @contextmanager
    def time_share(self, fraction: float) -> Iterator[None]:
        """Bring `deadline` forward, to leave the rest of the time for later methods."""
        self.deadline = self._limit.share(fraction)
        try:
            yield
        finally:
            self.deadline = self._limit

    def offer_proof(self, proof: Proof, method: str) -> CheckedProof:
        """Check a proof, and keep it if it is the best."""
        checked = self._check(proof)
        known = self._lower_by_method.get(method, -np.inf)
        self._lower_by_method[method] = max(known, checked.lower)
        if checked.lower > self.best_proof.lower:
            self.best_proof = checked
            self._record(method)
        return checked

    def offer_kernel(self, kernel: Sparse, method: str) -> float:
        """Check a scheme, keep it if it is the best, and return its cost in normal form."""
        upper = self._checker.upper(kernel)
        if upper < self.best_scheme.upper:
            self.best_scheme = CheckedScheme(kernel, upper)
            self._record(method)
        return upper

    def user_upper(self, upper: float) -> float:
        """A checked cost in normal form, as an upper bound in the user's units."""
        return self._checker.bounds(self.best_proof.lower, upper).upper

    def note(self, text: str) -> None:
        """Tell the user, once, of something that went wrong or was skipped."""
        if text not in self.notes:
            self.notes.append(text)

    def note_warning(self, method: str, warning: str) -> None:
        """Pass on a solver's own doubt about its answer, if it had one."""
        if warning:
            self.note(f"{method}: the solver's answer is in doubt ({warning})")

    def result(self, ending: Status) -> Result:
        """The best so far. `ending` is the status unless the gap is closed."""
        checker, proof, scheme = self._checker, self.best_proof, self.best_scheme
        bounds = checker.bounds(proof.lower, scheme.upper)
        if bounds.gap <= self._allowed_gap and ending != Status.INTERRUPTED:
            ending = Status.OPTIMAL
        claim = Claim(bounds.lower, bounds.upper)
        # A row of zero weight may send anything, so it sends what the first state does.
        kernel = scheme.kernel[np.maximum(checker.support.of_row, 0)]
        return Result(
            **vars(bounds),
            status=ending,
            scheme=Scheme(kernel, self.problem.prior, self.problem.states),
            dual=checker.user_dual(proof.dual),
            certificate=Certificate(self.problem, checker.frame, proof.proof, scheme.kernel, claim),
            proved_by=proof.proof.describe(),
            lower_by_method={
                method: checker.bounds(lower, scheme.upper).lower
                for method, lower in self._lower_by_method.items()
            },
            history=tuple(self._history),
            recovery=self.recovery,
            notes=tuple(self.notes),
            time=self._limit.elapsed(),
        )

    def _check(self, proof: Proof) -> CheckedProof:
        return CheckedProof(proof, *self._checker.lower(proof, self._limit.with_grace()))

    def _record(self, method: str) -> None:
        bounds = self._checker.bounds(self.best_proof.lower, self.best_scheme.upper)
        self._history.append(
            Step(self._limit.elapsed(), bounds.lower, bounds.upper, bounds.gap, method)
        )
        interval = interval_text(bounds.lower, bounds.upper)
        self._progress.show(f"{interval}  gap {gap_text(bounds.gap)}  {method}")
