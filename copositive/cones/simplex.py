"""The minimum of a quadratic form on the simplex, and the test of copositivity."""

from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copositive.backends.choice import LOW_RANK, require_available
from copositive.backends.program import BackendError
from copositive.cones.answers import Copositivity, SimplexMinimum, as_fractions
from copositive.cones.hierarchies import (
    HIERARCHIES,
    Cone,
    back_end_for,
    checked_level,
    fitting_cone,
)
from copositive.cones.lowrank.simplex import (
    ACCURACY,
    ALONE_FROM,
    FIRST_FROM,
    fits_in_low_rank,
    square_factors,
)
from copositive.cones.moments import relax
from copositive.cones.points import exact_point, low_point, on_simplex
from copositive.cones.prover import Outcome, decide
from copositive.process_state import one_blas_thread
from copositive.proofs.matrices.certificate import MatrixCertificate
from copositive.proofs.matrices.proofs import (
    LevelProof,
    MatrixProof,
    ShiftProof,
    Verdict,
    above_least_entry,
    level_bound,
    number_text,
    simplex_verdict,
    value_at,
)
from copositive.proofs.matrices.rationals import Integers, Rationals, exact_matrix
from copositive.proofs.shared.coefficients import describe_level
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.clock import Deadline, OutOfTime
from primal_recovery.basics.options import one_of, whole_number

# The share of the time for the exact search. The rest is for bounds, should it not finish.
EXACT_SHARE = 0.8


def is_copositive(A: ArrayLike, *, time_limit: float | None = 60, seed: int = 0) -> Copositivity:
    """Decide whether x'Ax >= 0 for every x >= 0.

    Integers, Fractions and floats are taken exactly, so a matrix on the boundary is decided.
    True comes with a certificate, and False with a witness. If time runs out, the answer is None.

    >>> is_copositive([[1, -1], [-1, 1]]).answer
    True
    >>> is_copositive([[1, -2], [-2, 1]]).witness.round(3).tolist()
    [0.667, 0.333]
    """
    deadline, matrix = Deadline(time_limit), exact_matrix(A, "A")
    best = _Bounds(matrix, np.random.default_rng(whole_number(seed, "seed")))
    try:
        best.try_shift(Fraction(0), deadline.share(EXACT_SHARE))
    except OutOfTime:
        best.search_locally(deadline)
        best.try_level_zero(deadline)
    answer, witness = best.verdict.answer, None
    reason = {None: "the time ran out", False: "the witness has x'Ax < 0", True: best.reason}[
        answer
    ]
    if answer is False:
        witness = on_simplex(best.point)
        if value_at(matrix, Rationals.of(witness).numerators) >= 0:
            witness = as_fractions(best.point, best.point.sum())
    lower, upper = best.verdict.lower, best.verdict.upper
    return Copositivity(answer, witness, best.certificate(), reason, lower, upper)


def minimize_on_simplex(
    Q: ArrayLike,
    method: str = "auto",
    level: int | None = None,
    *,
    solver: str | None = None,
    time_limit: float | None = 60,
    seed: int = 0,
) -> SimplexMinimum:
    """Bound the minimum of x'Qx over x >= 0 with sum 1, and find a point that attains `upper`.

    "auto" proves the exact minimum if time allows. "parrilo" and "polyhedral" give the lower
    bound of that hierarchy at `level`, which is 0 by default, using `solver`. That is a
    back end, or "lowrank" for levels 0 and 1 of "parrilo".

    >>> found = minimize_on_simplex([[2, 0], [0, 2]])
    >>> found.lower, found.upper, found.x.tolist()
    (1.0, 1.0, [0.5, 0.5])
    """
    deadline, matrix = Deadline(time_limit), exact_matrix(Q, "Q")
    level = checked_level(one_of(method, "method", ("auto", *HIERARCHIES)), level)
    require_available(solver)
    back_end_for(method, level, solver)
    cone = None
    if method != "auto":
        cone = fitting_cone(method, level or 0, len(matrix), solver, fits_in_low_rank)
    best = _Bounds(matrix, np.random.default_rng(whole_number(seed, "seed")))
    best.search_locally(deadline)
    trouble = ""
    try:
        if cone is not None:
            best.try_level(cone, solver, deadline)
        else:
            exact_deadline = deadline.share(EXACT_SHARE)
            while not best.try_shift(value_at(matrix, best.point), exact_deadline):
                exact_deadline.require()
                best.take(exact_point(matrix, on_simplex(best.point), deadline))
    except OutOfTime:
        trouble = ", when the time ran out"
        if cone is None:
            best.try_level_zero(deadline)
    except BackendError as error:
        trouble = f", after {error}"
    lower, upper, x = best.verdict.lower, best.verdict.upper, on_simplex(best.point)
    return SimplexMinimum(lower, upper, x, best.certificate(), best.reason + trouble)


class _Bounds:
    """The best point and the best proof so far, starting from a vertex and the least entry."""

    _lower: Fraction
    # The kind of proof and its fields, less the point, which may still improve.
    _proof: tuple[Any, tuple[Any, ...]]

    def __init__(self, matrix: Rationals, rng: np.random.Generator) -> None:
        self.matrix, self.rng = matrix, rng
        self.point = np.zeros(len(matrix), dtype=object)
        self.point[np.argmin(np.diag(matrix.numerators))] = 1
        self._keep_shift(Fraction(matrix.numerators.min(), matrix.denominator), Outcome())

    @property
    def verdict(self) -> Verdict:
        return simplex_verdict(self.matrix, self._lower, Rationals(self.point).encoded())

    def certificate(self) -> MatrixCertificate:
        kind, fields = self._proof
        proof: MatrixProof = kind(Rationals(self.point).encoded(), *fields)
        return MatrixCertificate(self.matrix, proof)

    def take(self, point: Integers) -> None:
        self.point = min(point, self.point, key=lambda x: value_at(self.matrix, x))

    def search_locally(self, deadline: Deadline) -> None:
        start = low_point(above_least_entry(self.matrix)[1], self.rng, deadline, effort=4)
        self.take(exact_point(self.matrix, start, deadline))

    def try_shift(self, shift: Fraction, deadline: Deadline) -> bool:
        """Prove that the minimum is at least `shift`, or take a point below it and say False."""
        outcome = decide(self.matrix.less(shift), self.rng, deadline)
        if outcome.witness is None:
            self._keep_shift(shift, outcome)
        else:
            self.take(outcome.witness)
        return outcome.witness is None

    def try_level(self, cone: Cone, solver: str | None, deadline: Deadline) -> None:
        least, shifted, unit = above_least_entry(self.matrix)
        if solver in (None, LOW_RANK) and cone.has_low_rank and fits_in_low_rank(cone):
            alone = (
                solver == LOW_RANK or cone.order >= ALONE_FROM[cone.level] or not cone.fits(None)
            )
            if alone or cone.order >= FIRST_FROM[cone.level]:
                upper = value_at(self.matrix, self.point)
                aim = float((upper - least) / unit)
                found_factors = square_factors(cone, shifted, aim, not alone, self.rng, deadline)
                with one_blas_thread():
                    for factors in found_factors:
                        self._offer_level(cone, factors)
                if alone or upper - self._lower <= 2 * Fraction(ACCURACY) * unit:
                    return
        for found in relax(cone, shifted, None, solver, ACCURACY, deadline):
            self._offer_level(cone, found.factors, found.warning)

    def try_level_zero(self, deadline: Deadline) -> None:
        # With little time left, a bound that is good at every round beats the last digits.
        cone = Cone("parrilo", 0, len(self.matrix))
        thin = cone.order >= FIRST_FROM[0] and fits_in_low_rank(cone)
        if thin or cone.fits("scs"):
            with suppress(OutOfTime, BackendError):
                self.try_level(cone, LOW_RANK if thin else "scs", deadline)

    def _offer_level(self, cone: Cone, factors: Floats, warning: str = "") -> None:
        lower = level_bound(self.matrix, cone.level, factors)
        if lower >= self._lower:
            self._lower, self._proof = lower, (LevelProof, (cone.level, factors))
            self.reason = f"proved by {describe_level(cone.level, factors)}"
            if warning:
                self.reason += f", though the solver stopped short ({warning})"

    def _keep_shift(self, shift: Fraction, outcome: Outcome) -> None:
        self._lower, self.reason = shift, outcome.reason(shifted=shift != 0)
        fields = number_text(shift), outcome.methods, outcome.factors
        self._proof = ShiftProof, fields
