"""Level 0 on the simplex, from a factor with any number of columns."""

from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

from copositive.proofs.matrices.proofs import Text, Verdict, above_least_entry, simplex_verdict
from copositive.proofs.matrices.rationals import Rationals
from copositive.proofs.shared.errors import require, require_floats
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.balls import Ball, round_down
from primal_recovery.basics.clock import Deadline


@dataclass(frozen=True, eq=False)
class ThinProof:
    """`factor` bounds the minimum from below as in `thin_margin`, and `point` from above."""

    kind: ClassVar[str] = "thin"
    format_version: ClassVar[int] = 2
    point: Text
    factor: Floats

    def verdict(self, matrix: Rationals, deadline: Deadline) -> Verdict:
        return simplex_verdict(matrix, thin_bound(matrix, self.factor), self.point)


def thin_bound(matrix: Rationals, factor: Floats) -> Fraction:
    """A lower bound on the simplex, from a factor for the M of `above_least_entry`."""
    least, shifted, unit = above_least_entry(matrix)
    return least + unit * thin_margin(shifted, factor)


def thin_margin(M: Floats, factor: Floats) -> Fraction:
    """On the simplex x'Mx >= x'(M - L L')x, which is a mean of the entries of M - L L'.

    M is a non-negative matrix, rounded to nearest.
    """
    require_floats(factor, (len(M), None), "the factor")
    require(factor.shape[1] <= len(M), "the factor has more columns than rows")
    L = Ball.exact(factor)
    rest = (Ball.exact(round_down(M)) - L @ L.T).lower()
    require_floats(rest, M.shape, "the matrix less its square")
    return Fraction(max(rest.min(), 0.0))
