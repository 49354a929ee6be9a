"""A copositive program in exact numbers, and reading one from a user."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copositive.limits import MAX_PROGRAM_ENTRIES, MAX_PROGRAM_ROWS, MAX_PROGRAM_VARIABLES, TooLarge
from copositive.proofs.matrices.rationals import Integers, Rationals, exact_matrix
from primal_recovery.basics.arrays import MAX_MAGNITUDE, refuse_where
from primal_recovery.basics.entries import number_array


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

    def equals(self, other: "ExactProgram") -> bool:
        """Whether the two have exactly the same numbers."""
        return all(part.equals(getattr(other, name)) for name, part in vars(self).items())


def fractions(numbers: Rationals) -> np.ndarray:
    """The same numbers as an array of Fractions."""
    return numbers.numerators * Fraction(1, numbers.denominator)


def exact_program(
    b: ArrayLike, C: ArrayLike, A: Any, G: ArrayLike | None = None, h: ArrayLike | None = None
) -> ExactProgram:
    """A user's program, taken exactly, or a ValueError that says what is wrong with it."""
    objective = _exact_array(b, "b")
    count = objective.size
    if objective.ndim > 1 or not count:
        raise ValueError(f"b has shape {objective.shape}: it needs one entry for each variable")
    if count > MAX_PROGRAM_VARIABLES:
        raise TooLarge(
            f"b has {count:,} entries, and the limit is {MAX_PROGRAM_VARIABLES} variables"
        )
    constant = exact_matrix(C, "C")
    order = len(constant)
    if count * order**2 > MAX_PROGRAM_ENTRIES:
        raise TooLarge(
            f"A would have {count:,} matrices of order {order:,}, and the limit is "
            f"{MAX_PROGRAM_ENTRIES:,} entries in all"
        )
    if len(getattr(A, "shape", "123")) != 3 or not hasattr(A, "__len__") or len(A) != count:
        raise ValueError(f"A must be a list of {count} matrices, one for each entry of b")
    matrices = [exact_matrix(matrix, f"A[{i}]") for i, matrix in enumerate(A)]
    for i, matrix in enumerate(matrices):
        if len(matrix) != order:
            raise ValueError(f"A[{i}] has order {len(matrix)}, and C has order {order}")
    common = math.lcm(*(matrix.denominator for matrix in matrices))
    stack = np.stack([matrix.numerators * (common // matrix.denominator) for matrix in matrices])
    rows, bounds = _inequalities(G, h, count)
    program = ExactProgram(
        Rationals.of(objective.ravel()), constant, Rationals(stack, common), rows, bounds
    )
    for name, part in vars(program).items():
        if np.abs(part.numerators).max(initial=0) > int(MAX_MAGNITUDE) * part.denominator:
            raise ValueError(
                f"{name} has an entry past {MAX_MAGNITUDE:g} in size: change its units"
            )
    return program


def _inequalities(
    G: ArrayLike | None, h: ArrayLike | None, count: int
) -> tuple[Rationals, Rationals]:
    if G is None and h is None:
        return Rationals(np.zeros((0, count), object)), Rationals(np.zeros(0, object))
    if G is None or h is None:
        raise ValueError(f"{'h' if G is None else 'G'} is given alone: G y <= h needs both")
    if max(getattr(G, "shape", ()), default=0) > MAX_PROGRAM_ROWS or np.size(h) > MAX_PROGRAM_ROWS:
        raise TooLarge(f"G has over {MAX_PROGRAM_ROWS:,} rows, which is the limit")
    rows, bounds = np.atleast_2d(_exact_array(G, "G")), np.atleast_1d(_exact_array(h, "h"))
    if bounds.ndim != 1 or rows.shape != (len(bounds), count):
        raise ValueError(
            f"G has shape {rows.shape} and h has shape {bounds.shape}: G needs a row for each "
            f"entry of h, and a column for each of the {count} variables"
        )
    return Rationals.of(rows), Rationals.of(bounds)


def _exact_array(value: ArrayLike, name: str) -> np.ndarray:
    array = number_array(value, name)
    not_finite = np.asarray((array != array) | (array == math.inf) | (array == -math.inf))
    refuse_where(not_finite.astype(bool), array, name, "entries must be finite")
    return array
