from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from matrices import (
    CLIQUE_NUMBERS,
    HOFFMAN_PEREIRA,
    HORN,
    PUBLIC,
    dimacs_graph,
    public_files,
    public_json,
)
from oracles import exact_simplex_minimum, rational

import copositive as cop
from copositive.cones import prover, simplex_bounds
from copositive.cones.moments import relax
from copositive.proofs.matrices.blocks import small_witness
from copositive.proofs.matrices.faces import face_witness
from primal_recovery.basics.clock import Deadline

needs_public_data = pytest.mark.skipif(not PUBLIC.exists(), reason="the public data is absent")
BOUNDARY = {"horn": HORN, "hoffman-pereira": HOFFMAN_PEREIRA, "padded": np.pad(HORN, (0, 1))}


def assert_decided(A, expected):
    found = cop.is_copositive(A)
    assert found.answer is expected
    assert bool(found) is expected
    assert cop.verify(found.certificate, A).answer is expected
    if not expected:
        x = rational(found.witness)
        assert x.min() >= 0
        assert x @ rational(A) @ x < 0


@needs_public_data
@pytest.mark.parametrize("path", public_files("copositivity"), ids=lambda path: path.stem)
def test_the_public_collection(path):
    A = np.loadtxt(path, delimiter=",")
    for factor in (1.0, 2.0**40, 2.0**-40):
        assert_decided(factor * A, "Not_Cop" not in path.name)


@pytest.mark.parametrize("factor", [1, 2**40, 2.0**-40, Fraction(1, 3), 10**400, 5e-324])
@pytest.mark.parametrize("name", BOUNDARY)
def test_matrices_on_the_boundary(name, factor):
    assert_decided(BOUNDARY[name].astype(object) * factor, True)


@pytest.mark.parametrize("factor", [1, 2**40, Fraction(1, 2**40)])
@pytest.mark.parametrize("nudge", [1e-12, Fraction(1, 10**40)])
def test_a_hair_outside_the_cone(nudge, factor):
    assert_decided((HORN.astype(object) - nudge) * factor, False)
    assert_decided((HORN.astype(object) + nudge) * factor, True)


def test_diagonal_scaling_changes_nothing():
    scaling = np.array([Fraction(3) ** k for k in (-60, 1, 0, 45, 7)])
    assert_decided(HORN * np.outer(scaling, scaling), True)
    assert_decided((HORN - Fraction(1, 10**20)) * np.outer(scaling, scaling), False)


@pytest.mark.parametrize("seed", range(40))
def test_the_face_search_alone_against_exact_enumeration(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 7)
    root = rng.integers(-2, 3, (n, rng.integers(1, n + 1)))
    noise = rng.integers(-1, 4, (n, n)) * (rng.random((n, n)) < 0.3)
    Q = rational(root @ root.T + noise + noise.T)
    least = exact_simplex_minimum(Q)
    found = cop.minimize_on_simplex(Q)
    assert found.lower <= least <= found.upper <= np.nextafter(found.lower, np.inf)
    for nudge in (-1, 0, 1):
        A = np.vectorize(int, otypes=[object])((Q - least) * least.denominator * 10**25 + nudge)
        assert_decided(A, nudge >= 0)
        if small_witness(A) is None and np.diag(A).min() > 0:
            assert (face_witness(A, Deadline()) is None) == (nudge >= 0)


def test_a_large_singular_semidefinite_matrix():
    root = np.random.default_rng(0).integers(-5, 6, (60, 20))
    assert_decided(root @ root.T, True)


def test_the_hierarchies_prove_what_the_face_search_has_no_time_for(monkeypatch):
    monkeypatch.setattr(prover.FaceSearch, "advance", lambda search, deadline: deadline.require())
    for padding, level in ((0.2, 0), (0.01, 1)):
        found = cop.is_copositive(HORN + padding)
        assert f"K^{level}" in found.reason
        assert cop.verify(found.certificate).answer is True


def test_no_time_gives_none_with_bounds():
    found = cop.is_copositive(HORN, time_limit=0)
    assert found.answer is None
    assert found.lower <= 0 <= found.upper
    assert cop.verify(found.certificate).lower == found.lower
    assert "Undecided" in str(found)
    with pytest.raises(ValueError, match="neither True nor False"):
        bool(found)


@pytest.mark.parametrize(
    "call", [cop.is_copositive, cop.is_completely_positive, cop.minimize_on_simplex]
)
@pytest.mark.parametrize(
    ("A", "cause"),
    [
        ([[1, 2], [3, 1]], r"\[0, 1\] is 2 but .\[1, 0\] is 3"),
        ([[1, np.nan], [np.nan, 1]], r"\[0, 1\] is NaN"),
        ([[Fraction(1), np.inf], [np.inf, 1]], r"\[0, 1\] is inf"),
        ([[1, 2, 3]], "square"),
        ([], "square"),
        ([[1j]], "complex"),
        (np.broadcast_to(0.0, (10**5, 10**5)), "largest order"),
    ],
)
def test_bad_matrices_are_refused(call, A, cause):
    with pytest.raises(ValueError, match=cause):
        call(A)


def test_every_kind_of_number_is_taken_exactly():
    assert_decided([[1, -1], [np.nextafter(-1, 0), 1]], True)
    assert cop.is_copositive([[Decimal("0.01"), Decimal("-0.1")], [Decimal("-0.1"), 1]])
    assert not cop.is_copositive([[0.01, -0.1], [-0.1, 1]])
    assert not cop.is_copositive([[2**60, -(2**60) - 1], [-(2**60) - 1, 2.0**60]])
    assert cop.is_copositive(np.eye(2, dtype=bool))
    assert cop.is_copositive(HORN.astype(np.float32))


def test_a_certificate_is_about_one_matrix(tmp_path):
    cop.is_copositive(HORN).certificate.save(tmp_path / "horn.cert")
    assert cop.verify(tmp_path / "horn.cert", HORN / 1.0).answer is True
    for other in (2 * HORN, np.eye(2), cop.scenario("I")):
        with pytest.raises(cop.CertificateError, match="matrix"):
            cop.verify(tmp_path / "horn.cert", other)


@pytest.mark.parametrize(("A", "level_zero"), [(HORN, -0.105573), (HOFFMAN_PEREIRA, -0.052095)])
def test_parrilos_levels_on_the_boundary(A, level_zero):
    assert cop.minimize_on_simplex(A, "parrilo", 0).lower == pytest.approx(level_zero, abs=1e-6)
    assert -1e-6 <= cop.minimize_on_simplex(A, "parrilo", 1).lower <= 0


@needs_public_data
@pytest.mark.parametrize("name", ["Q1", "Q2", "Q3", "Q4"])
def test_bomze_and_de_klerks_problems(name):
    known = public_json("bomze_deklerk_stqp.json", {})[name]
    Q = np.array(known["matrix"])
    found = cop.minimize_on_simplex(Q)
    assert (found.lower, found.upper) == pytest.approx((known["min"],) * 2, abs=1e-9)
    assert found.x @ Q @ found.x == pytest.approx(found.upper)
    bounds = [("polyhedral", r, bound) for r, bound in enumerate(known["lp_C_r0_to_r5"])]
    for method, level, bound in [
        *bounds,
        ("parrilo", 0, known["sdp_K0"]),
        ("parrilo", 1, known["sdp_K1"]),
    ]:
        relaxed = cop.minimize_on_simplex(Q, method, level)
        assert relaxed.lower == pytest.approx(bound, abs=2e-6)
        assert cop.verify(relaxed.certificate).lower == relaxed.lower <= found.upper


@needs_public_data
@pytest.mark.parametrize("name", ["johnson8-2-4", "hamming6-4", "MANN_a9", "brock200_4", "C125.9"])
def test_clique_numbers_are_proved(name):
    found, clique = cop.minimize_on_simplex(1 - dimacs_graph(name)), CLIQUE_NUMBERS[name]
    assert found.lower <= Fraction(1, clique) <= found.upper <= np.nextafter(found.lower, 1)


def test_the_reason_is_true_of_the_matrix_that_was_given():
    assert cop.minimize_on_simplex([[-1, 2], [2, 3]]).reason == "no entry is lower"
    assert cop.is_copositive([[1, 2], [2, 3]]).reason == "no entry is negative"
    # Neither of these is semidefinite.
    assert "non-negative part" in cop.is_copositive([[1, -1, 5], [-1, 1, 0], [5, 0, 1]]).reason
    assert "the bound" in cop.minimize_on_simplex([[-1, -3], [-3, -1]]).reason


def test_the_reason_tells_of_a_solver_that_stopped_short(monkeypatch):
    def stopped(*arguments):
        return (replace(found, warning="MaxTime") for found in relax(*arguments))

    assert cop.minimize_on_simplex(HORN, "parrilo").reason == "proved by Parrilo's cone K^0"
    monkeypatch.setattr(simplex_bounds, "relax", stopped)
    assert "stopped short (MaxTime)" in cop.minimize_on_simplex(HORN, "parrilo").reason
