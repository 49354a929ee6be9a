from fractions import Fraction

import numpy as np
import pytest
from matrices import HORN
from oracles import exact_simplex_minimum, rational

import copositive as cop
from copositive.cones import simplex_bounds
from copositive.cones.lowrank.capping import capped_factor
from copositive.proofs.matrices.proofs import number_text
from copositive.proofs.matrices.rationals import Rationals
from copositive.proofs.matrices.thin import thin_margin
from primal_recovery.basics.clock import Deadline


def test_the_largest_order():
    A = np.ones((2000, 2000), dtype=int)
    assert cop.is_copositive(A).answer is True
    with pytest.raises(ValueError, match="largest order is 2,000"):
        cop.is_copositive(np.pad(A, (0, 1)))


def test_a_rounded_shift_is_followed_by_the_exact_one(monkeypatch):
    monkeypatch.setattr(simplex_bounds, "LARGE_ORDER", 0)
    Q = np.eye(4) + np.diag(np.random.default_rng(0).random(4))
    found, least = cop.minimize_on_simplex(Q), exact_simplex_minimum(rational(Q))
    assert found.lower <= least <= found.upper <= np.nextafter(found.lower, 1)
    assert found.certificate._proof.shift.tobytes() == number_text(least).tobytes()


def test_a_certificate_holds_the_factor_unpadded(tmp_path):
    upper = np.triu(np.random.default_rng(0).random((80, 80)))
    found = cop.minimize_on_simplex(upper + upper.T, "parrilo", solver="lowrank")
    found.certificate.save(tmp_path / "c")
    assert np.load(tmp_path / "c")["proof.factor"].shape == (80, 64)
    assert cop.verify(tmp_path / "c").lower == found.lower > found.upper - 1e-8


def test_capping_gives_the_eigenvalue_bound_of_a_paley_graph():
    gaps = np.subtract.outer(range(101), range(101)) % 101
    M = 1.0 - np.isin(gaps, np.arange(1, 101) ** 2 % 101)
    assert 0.98 < thin_margin(M, capped_factor(M, Deadline())) * 101**0.5 <= 1


@pytest.mark.parametrize("seed", range(5))
def test_the_margin_pays_for_rounding(seed):
    L = np.random.default_rng(seed).random((4, 3)) / 2
    M = L @ L.T + 0.1
    assert 0.1 - 1e-14 < thin_margin(M, L) <= (rational(M) - rational(L) @ rational(L).T).min()
    M = (HORN + 1.0) / 2
    assert 0 < thin_margin(M, capped_factor(M, Deadline())) <= exact_simplex_minimum(rational(M))


def test_floats_are_taken_exactly_and_in_lowest_terms():
    for floats in ([0.0, -0.0], [6.0, -1e300], [5e-324, -0.1, 0.0, 1.7e308], [0.75, -0.5]):
        exact = Rationals.of(np.array(floats))
        assert [Fraction(n, exact.denominator) for n in exact.numerators] == floats
        assert exact.reduced().denominator == exact.denominator


def test_a_negative_eigenvalue_that_needs_every_row():
    signs = np.resize([1, -1], 250)
    A = 2 + 200 * np.eye(250, dtype=int) - np.outer(signs, signs)
    found = cop.is_completely_positive(A)
    assert found.answer is cop.verify(found.certificate, A).answer is False


def test_a_graph_is_told_what_to_pass():
    class Graph(list):
        add_edge = list.append

    with pytest.raises(ValueError, match=r"A is a graph.*adjacency matrix"):
        cop.is_copositive(Graph(range(10)))
