"""Entries reach the tests as the user gave them: not rounded, and not averaged away."""

from decimal import Decimal
from enum import IntEnum
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import copositive as cop
from copositive.proofs.matrices.rationals import Rationals
from primal_recovery import factorize
from primal_recovery.basics.entries import number_array

N = 2**53
COLUMNS = {"a": [N, -N - 1, 0], "b": [-N - 1, N, 0], "c": [0, 0, 0.5]}
ROWS = list(COLUMNS.values())
TESTS = [cop.is_copositive, cop.is_completely_positive, cop.minimize_on_simplex]
MIXED = {
    "pandas": lambda: pd.DataFrame(COLUMNS),
    "nullable": lambda: pd.DataFrame(COLUMNS).convert_dtypes(),
    "categories": lambda: pd.DataFrame(COLUMNS).astype({"a": "category"}),
    "lists": lambda: ROWS,
    "arrays": lambda: [np.array(row) for row in ROWS],
    "series": lambda: tuple(pd.Series(row) for row in ROWS),
    "scalars": lambda: [list(np.array(row)) for row in ROWS],
    "objects": lambda: np.array([list(np.array(row)) for row in ROWS], dtype=object),
    "polars": lambda: pytest.importorskip("polars").DataFrame(COLUMNS, strict=False),
    "arrow": lambda: pytest.importorskip("pyarrow").table(COLUMNS),
}


@pytest.mark.parametrize("kind", MIXED)
def test_large_integers_beside_floats_are_not_rounded(kind):
    A = MIXED[kind]()
    found = cop.is_copositive(A)
    assert found.answer is False
    assert cop.verify(found.certificate, ROWS).answer is False
    with pytest.raises(ValueError, match=r"states\[0, 1\] is -9007199254740993: no float equals"):
        cop.Problem(A, None, np.eye(3))


def test_signed_and_unsigned_columns_are_not_rounded():
    A = pd.DataFrame({"a": np.array([N, N + 1], np.uint64), "b": [N + 1, N]})
    assert cop.is_completely_positive(A).answer is False


def test_large_integers_that_are_floats_pass():
    states = pd.DataFrame({"a": [N, 2 * N], "b": [0.5, 1e30]})
    assert cop.Problem(states, None, np.eye(2)).states.tolist() == [[N, 0.5], [2 * N, 1e30]]


def test_sympy_numbers_are_taken_exactly():
    sympy = pytest.importorskip("sympy")
    floats = [[0.01, -0.1], [-0.1, 1.0]]
    assert cop.verify(cop.is_copositive(sympy.Matrix(floats)).certificate, floats).answer is False
    assert cop.is_copositive(sympy.Matrix([[1, -10], [-10, 100]]) / 100).answer is True
    past = -sympy.Float("1.00000000000000000000000000001", 50)
    assert cop.is_copositive(sympy.Matrix([[1, past], [past, 1]])).answer is False
    A = sympy.Matrix([[2.0, 0.5], [0.5, sympy.Rational(1, 3)]])
    assert cop.is_completely_positive(A).answer is True
    assert factorize(A).residual < 1e-12
    for entry in (sympy.sqrt(2), sympy.Symbol("x"), sympy.oo, sympy.nan, sympy.I):
        with pytest.raises(ValueError, match=r"A\[0, 0\] is"):
            cop.is_copositive(sympy.Matrix([[entry]]))


def test_an_mpmath_matrix_keeps_its_shape():
    A = pytest.importorskip("mpmath").matrix([[1, -1.5], [-1.5, 1]])
    assert cop.is_copositive(A).answer is False
    assert cop.Problem(A, None, np.eye(2)).states.tolist() == [[1, -1.5], [-1.5, 1]]


@pytest.mark.parametrize(
    ("entry", "cause"), [("1e999999999", "exponent"), ("sNaN", "NaN"), ("-Infinity", "finite")]
)
def test_decimals_that_cannot_be_written_out_are_refused(entry, cause):
    with pytest.raises(ValueError, match=cause):
        cop.is_copositive([[Decimal(entry)]])


def gaussian(covariance):
    return cop.gaussian_scheme(np.zeros(len(covariance)), covariance, -np.eye(len(covariance)))


@pytest.mark.parametrize("call", [*TESTS, factorize, gaussian])
@pytest.mark.parametrize(
    "A",
    [
        [[10**16, 0, 0], [0, 1, 1], [0, -1, 1]],
        [[1e16, 0, 0], [0, 1, 1], [0, 0, 1]],
        [[1e32, 1e16, 1e16], [1e16, 2, 1], [1e16, -1, 2]],
        [[1, 0, 0], [0, 1e-200, 1e-200], [0, 0, 1e-200]],
    ],
)
def test_a_large_entry_elsewhere_hides_no_asymmetry(call, A):
    with pytest.raises(ValueError, match=r"not symmetric: \w+\[1, 2\]"):
        call(A)


@pytest.mark.parametrize("call", TESTS)
@pytest.mark.parametrize(
    "A",
    [
        [[Fraction(10**400), 0, 0], [0, 1.0, 1.0], [0, -1.0, 1.0]],
        [[10**16, 10**16], [10**16 + 1, 10**17]],
        [[10**30, 1], [0, 10**30]],
    ],
)
def test_exact_entries_are_compared_exactly(call, A):
    with pytest.raises(ValueError, match="not symmetric"):
        call(A)


@pytest.mark.parametrize("A", [[[1e30, 1], [-1, 1]], [[1e16, 1], [0, 1]]])
def test_complete_positivity_allows_nothing_for_cancellation(A):
    with pytest.raises(ValueError, match="not symmetric"):
        cop.is_completely_positive(A)


def test_rounding_is_still_forgiven():
    rng = np.random.default_rng(0)
    F = rng.random((4, 9)) * [[1e-8], [1], [3], [1e8]]
    A = (F * rng.random(9)) @ F.T
    assert (A != A.T).any()
    assert cop.is_completely_positive(A).answer is True
    assert cop.is_copositive([[0, 1e-17, 1], [2e-17, 0, 1], [1, 1, 0]]).answer is True
    assert gaussian([[1, 1e-17], [2e-17, 0]]).value == pytest.approx(-1)


def test_verify_reads_a_matrix_as_the_call_that_made_the_certificate():
    lopsided = [[1, 1e-20], [-1e-20, 1]]
    assert cop.verify(cop.is_copositive(lopsided).certificate, lopsided).answer
    certificate = cop.is_completely_positive(np.eye(2)).certificate
    with pytest.raises(ValueError, match="not symmetric"):
        cop.verify(certificate, lopsided)


INTEGER_TYPES = [np.int8, np.int16, np.int32, np.int64, np.longlong]
INTEGER_TYPES += [np.uint8, np.uint16, np.uint32, np.uint64]
HUNDREDS = {
    **{kind.__name__: kind(100) for kind in (*INTEGER_TYPES, np.float16, np.longdouble)},
    **{f"over {kind.__name__}": Fraction(kind(100)) for kind in INTEGER_TYPES},
    **{f"under {kind.__name__}": Fraction(100, kind(1)) for kind in INTEGER_TYPES},
    **{f"own {kind.__name__}": type("Own", (kind,), {})(100) for kind in (int, float, Decimal)},
    "own Fraction": type("Own", (Fraction,), {})(np.int64(100)),
    "Decimal": Decimal("1e2"),
    "enum": IntEnum("Level", {"TOP": 100}).TOP,
    "0-d": np.array(Fraction(np.int64(100))),
}


@pytest.mark.parametrize("kind", HUNDREDS)
@pytest.mark.parametrize("wrap", [list, lambda rows: np.array(rows, object), pd.DataFrame])
def test_every_kind_of_exact_number_becomes_pythons_own(kind, wrap):
    k, small = HUNDREDS[kind], Fraction(1, 3 * 2**70)
    A = wrap([[small, k], [k, 0.001]])
    taken = number_array(A, "A")[0, 1]
    assert taken == 100 and {type(part) for part in taken.as_integer_ratio()} == {int}
    found = cop.is_completely_positive(A)
    assert cop.verify(found.certificate, [[small, 100], [100, 0.001]]).answer is False


def test_a_fraction_of_numpy_integers_does_not_overflow():
    k = Fraction(np.int64(-2000))
    found = cop.is_copositive([[0.001, k], [k, 0.001]])
    assert found.answer is cop.verify(found.certificate).answer is False
    assert cop.minimize_on_simplex([[0.001, k], [k, 0.001]]).lower == pytest.approx(-999.9995)
    h = [Fraction(np.int64(300)), 0.1]
    program = cop.solve_program([1], np.eye(2), [np.ones((2, 2))], [[1], [1]], h)
    assert program.status == "optimal" and program.lower <= 0.1 <= program.upper
    thirds = [[Fraction(entry, 3) for entry in row] for row in np.array([[2, -1], [-1, 2]])]
    assert cop.minimize_on_simplex(thirds).upper == pytest.approx(1 / 6)


def test_the_checker_refuses_integers_that_did_not_come_through_the_door():
    with pytest.raises(TypeError, match="number_array"):
        Rationals.of(np.array([Fraction(np.int64(3)), 0.1], object))


def test_a_duration_is_not_taken_for_an_integer():
    with pytest.raises(ValueError, match="duration"):
        cop.is_copositive(np.array([[np.timedelta64(1, "ns"), 0.5], [0.5, 1]], object))
