"""The two kinds of evidence about a program, and the bounds that follow from them.

    max b'y             with  C - sum y_i A[i] copositive,  G y <= h
    min <C, X> + h'u    with  <A[i], X> + (G'u)_i = b_i,  X completely positive,  u >= 0

For any feasible y, X and u, the second value less the first is <C - sum y_i A[i], X> + u'(h - G y),
which is not negative.
"""

import math
from dataclasses import dataclass, field
from fractions import Fraction

from copositive.proofs.matrices.proofs import MatrixProof
from copositive.proofs.matrices.rationals import Integers, Rationals
from copositive.proofs.programs.data import ExactProgram, fractions
from copositive.proofs.shared.errors import require
from copositive.proofs.shared.exact import float_above, float_below
from copositive.text import gap_text, interval_text
from primal_recovery.basics.clock import Deadline

# An exact bound, or an infinite float.
Bound = Fraction | float


@dataclass(frozen=True, eq=False)
class Point:
    """A y with a proof that its matrix is copositive."""

    y: Rationals
    proof: MatrixProof

    def value(self, program: ExactProgram, deadline: Deadline, *, is_ray: bool = False) -> Fraction:
        """b'y, once y is known to be feasible. A ray must be feasible with C and h as zero."""
        require(meets_inequalities(program, self.y, is_ray=is_ray), "y does not satisfy G y <= h")
        verdict = self.proof.verdict(program.slack(self.y, homogeneous=is_ray), deadline)
        proved = verdict.cone == "copositive" and verdict.lower >= 0
        require(proved, "the matrix at y is not proved copositive")
        return objective(program, self.y)


@dataclass(frozen=True, eq=False)
class Dual:
    """X = columns diag(weights) columns', and u. A ray meets the equations with b as zero."""

    columns: Integers
    weights: Rationals
    multipliers: Rationals
    is_ray: bool

    def upper(self, program: ExactProgram, deadline: Deadline) -> Bound:
        """The bound that this proves. For a ray it is minus infinity: no y is feasible."""
        for part in (self.columns, self.weights.numerators, self.multipliers.numerators):
            require(part >= 0, "X or u has a negative part")
        u = fractions(self.multipliers)
        cost, rows = Fraction(fractions(program.h) @ u), u @ fractions(program.G)
        for column, weight in zip(self.columns.T, fractions(self.weights), strict=True):
            deadline.require()
            own_cost, own_rows = program.forms(column)
            cost, rows = cost + weight * own_cost, rows + weight * own_rows
        wanted = fractions(program.b) * (not self.is_ray)
        require(rows == wanted, "X and u do not meet the equations")
        require(cost < 0 or not self.is_ray, "the ray does not show that no y is feasible")
        return -math.inf if self.is_ray else cost


@dataclass(frozen=True, repr=False)
class ProgramBounds:
    """Proved bounds on the value of a copositive program, a model or a quadratic program.

    Attributes:
        lower, upper: the bounds. A side that is not proved is infinite. Both are minus infinity
            for a maximum that is proved infeasible, and plus infinity for one proved unbounded.
            For a minimum it is the other way round.
        gap: their difference, rounded up, and 0 where they are equal.
    """

    lower: float
    upper: float
    gap: float
    _minimum: bool = field(default=False, kw_only=True)

    def __repr__(self) -> str:
        if self.lower == self.upper and math.isinf(self.lower):
            return "Unbounded" if (self.lower > 0) != self._minimum else "Infeasible"
        word = "Minimum" if self._minimum else "Maximum"
        return f"{word} in {interval_text(self.lower, self.upper)}, gap {gap_text(self.gap)}"


def rounded_bounds(lower: Bound, upper: Bound, *, minimum: bool = False) -> ProgramBounds:
    """Round outward."""
    low = lower if isinstance(lower, float) else float_below(lower)
    high = upper if isinstance(upper, float) else float_above(upper)
    if isinstance(lower, float) or isinstance(upper, float):
        return ProgramBounds(low, high, 0.0 if lower == upper else math.inf, _minimum=minimum)
    return ProgramBounds(low, high, float_above(upper - lower), _minimum=minimum)


def objective(program: ExactProgram, y: Rationals) -> Fraction:
    """b'y."""
    return Fraction(int(program.b.numerators @ y.numerators), program.b.denominator * y.denominator)


def meets_inequalities(program: ExactProgram, y: Rationals, *, is_ray: bool = False) -> bool:
    """Whether G y <= h, or for a ray G y <= 0."""
    left = program.G.numerators @ y.numerators * program.h.denominator
    right = program.h.numerators * (program.G.denominator * y.denominator * (not is_ray))
    return bool((left <= right).all())
