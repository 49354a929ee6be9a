"""A copositive program in exact numbers."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from copositive.proofs.matrices.rationals import Integers, Rationals


@dataclass(frozen=True, eq=False)
class ExactProgram:
    """max b'y with C - sum y_i A[i] copositive and G y <= h. The matrices are symmetric."""

    b: Rationals
    C: Rationals
    A: Rationals
    G: Rationals
    h: Rationals

    def slack(self, y: Rationals, *, homogeneous: bool = False) -> Rationals:
        """A positive multiple of C - sum y_i A[i], in integers. If homogeneous, C counts as 0."""
        moved = np.tensordot(y.numerators, self.A.numerators, 1) * self.C.denominator
        constant = self.C.numerators * (self.A.denominator * y.denominator * (not homogeneous))
        return Rationals(constant - moved)

    def forms(self, v: Integers) -> tuple[Fraction, np.ndarray]:
        """v'Cv, and v'A[i]v for each i."""
        used = np.flatnonzero(v)
        own, block = v[used], np.ix_(used, used)
        values = (
            self.A.numerators[:, block[0], block[1]] @ own @ own
            if len(own)
            else 0 * self.b.numerators
        )
        cost = own @ self.C.numerators[block] @ own
        return Fraction(cost, self.C.denominator), fractions(Rationals(values, self.A.denominator))


def fractions(numbers: Rationals) -> np.ndarray:
    """The same numbers as an array of Fractions."""
    return numbers.numerators * Fraction(1, numbers.denominator)
