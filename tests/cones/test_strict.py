from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from matrices import HOFFMAN_PEREIRA, HORN
from oracles import exact_simplex_minimum, rational
from scipy.linalg import block_diag

import copositive as cop
from copositive.cones import simplex_bounds
from copositive.cones.stationary import stationary_point
from copositive.proofs.matrices.proofs import value_at
from copositive.proofs.matrices.rationals import Rationals, exact_matrix
from primal_recovery.basics.clock import Deadline, OutOfTime

TINY = Fraction(1, 10**400)
EXACT_HORN = rational(HORN)


def assert_decided(A, answer):
    found = cop.is_copositive(A, strict=True)
    verdict = cop.verify(found.certificate, A)
    assert found.answer is verdict.answer is answer
    assert verdict == cop.Verdict("strictly copositive", answer, found.lower, found.upper)
    assert str(found).startswith("Strictly copositive" if answer else "Not strictly copositive")
    if not answer:
        x = rational(found.witness)
        assert x.min() >= 0 < x.max()
        assert x @ rational(A) @ x <= 0
    return found


@pytest.mark.parametrize(
    ("A", "answer"),
    [
        ([[0]], False),
        ([[TINY]], True),
        ([[1, 1], [1, 0]], False),
        ([[4, -2], [-2, 1]], False),
        (np.eye(3), True),
        (HORN, False),
        (HOFFMAN_PEREIRA, False),
        (EXACT_HORN + TINY, True),
        (EXACT_HORN - TINY, False),
        (EXACT_HORN * np.outer(*2 * [[1, 3, 10**20 + 1, 7, 10**9]]), False),
        (block_diag(*40 * [HORN + np.eye(5)]), True),
    ],
)
def test_on_and_beside_the_boundary(A, answer):
    assert_decided(A, answer)


@pytest.mark.parametrize("seed", range(8))
def test_a_matrix_less_its_minimum_is_not_strict(seed):
    A = np.random.default_rng(seed).integers(-4, 9, (5, 5))
    A = rational(A + A.T + 8 * np.eye(5, dtype=int))
    A = A - exact_simplex_minimum(A)
    assert_decided(A, False)
    assert 0 < assert_decided(A + Fraction(1, 10**9), True).lower <= 1e-9


@pytest.mark.parametrize("seed", range(20))
def test_exact_descent_ends_lower_at_a_stationary_point(seed):
    rng = np.random.default_rng(seed)
    A = rng.integers(-1, 2, (6, 6))
    A, start = (A + A.T + seed % 4 * np.eye(6, dtype=int)).astype(object), rng.integers(1, 9, 6)
    x = stationary_point(A, start.astype(object), Deadline())
    assert x.min() >= 0
    assert value_at(Rationals(A), x) <= value_at(Rationals(A), start.astype(object))
    assert len(set((A @ x)[x > 0])) == 1


def test_a_strict_proof_does_not_pass_on_the_boundary():
    certificate = cop.is_copositive(HORN + np.eye(5), strict=True).certificate
    with pytest.raises(cop.CertificateError):
        cop.verify(replace(certificate, _matrix=exact_matrix(HORN, "A")))
    no_margin = replace(certificate._proof, halvings=0)
    assert cop.verify(replace(certificate, _proof=no_margin)).answer is None


@pytest.mark.parametrize(("shift", "answer"), [(1, True), (0.01, None)])
def test_level_zero_answers_when_the_search_does_not_end(shift, answer, monkeypatch):
    def endless(*_):
        raise OutOfTime

    monkeypatch.setattr(simplex_bounds, "decide", endless)
    found = cop.is_copositive(HORN + shift * np.eye(5), strict=True)
    verdict = cop.verify(found.certificate)
    assert (found.answer, verdict.answer, verdict.cone) == (answer, answer, "strictly copositive")


def test_strict_is_a_bool():
    with pytest.raises(ValueError, match="strict is 'no'"):
        cop.is_copositive(HORN, strict="no")
