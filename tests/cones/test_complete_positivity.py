from fractions import Fraction

import numpy as np
import pytest
from matrices import (
    HARD_CIRCULANT,
    PUBLIC,
    arrow_gram,
    literature,
    near_boundary_circulant,
    public_files,
    random_gram,
)
from oracles import exact_simplex_minimum, rational
from scipy.linalg import circulant

import copositive as cop
from copositive.cones import complete
from primal_recovery import factorize
from primal_recovery.basics.clock import Deadline

needs_public_data = pytest.mark.skipif(not PUBLIC.exists(), reason="the public data is absent")


def assert_factorized(A, limit, **options):
    found = factorize(A, **options)
    A = np.array(A, dtype=float)
    assert found.factor.min() >= 0
    assert found.residual <= limit
    assert np.linalg.norm(found.factor @ found.factor.T - A) <= 1.01 * limit * np.linalg.norm(A)
    return found


def assert_refuted(A):
    found = cop.is_completely_positive(A)
    assert found.answer is False
    assert found.exact_factor is None
    assert (rational(found.witness) * rational(A)).sum() < 0
    assert exact_simplex_minimum(rational(found.witness)) >= 0
    assert cop.verify(found.certificate, A).answer is False


def assert_proved(A):
    found = cop.is_completely_positive(A)
    assert found.answer is True
    assert cop.verify(found.certificate, A).answer is True
    F, w, R = found.exact_factor
    assert min(part.min(initial=0) for part in (F, w, R)) == 0
    exact = rational(A)
    assert np.array_equal(F * w @ F.T + R, (exact + exact.T) / 2)
    assert found.factor @ found.factor.T == pytest.approx(
        np.array(A, dtype=float), abs=1e-7 * np.max(A)
    )


@needs_public_data
@pytest.mark.parametrize("name", literature(True))
def test_the_literature_matrices_are_factorized(name):
    assert_factorized(literature(True)[name], 1e-9)
    if len(literature(True)[name]) <= 10:
        assert_proved(literature(True)[name])


@needs_public_data
@pytest.mark.parametrize("name", literature(False))
def test_the_literature_matrices_outside_the_cone(name):
    assert_refuted(literature(False)[name])


@needs_public_data
@pytest.mark.parametrize("path", public_files("dnn_not_cp"), ids=lambda path: path.stem)
def test_doubly_non_negative_matrices_are_cut_off(path):
    assert_refuted(np.loadtxt(path) + 1e-6 * np.eye(6))


def test_the_search_for_a_cut_goes_on_after_a_pause(monkeypatch):
    monkeypatch.setattr(Deadline, "share", lambda self, fraction: Deadline(0))
    assert_refuted(circulant([1.9, 1, 0, 0, 1]))


def test_the_hard_circulant():
    assert_factorized(HARD_CIRCULANT, 1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_ten_seeds_of_ten(seed):
    for A in (random_gram(200, seed), arrow_gram(150), near_boundary_circulant()):
        assert_factorized(A, 1e-12, seed=seed)


@pytest.mark.parametrize("method", ["auto", "projections", "smoothing"])
def test_the_number_of_columns_can_be_set(method):
    assert assert_factorized(random_gram(6, 0), 1e-12, method=method, columns=11).factor.shape == (
        6,
        11,
    )
    assert factorize(random_gram(6, 0), method, columns=2).residual > 1e-3


@pytest.mark.parametrize(
    "A",
    [
        np.zeros((3, 3)),
        np.ones((4, 4)),
        np.pad(random_gram(7, 1), (1, 0)),
        random_gram(40, 2),
        circulant([2, 1, 0, 0, 1]),
        circulant([2, 1, 0, 0, 0, 1]),
        HARD_CIRCULANT,
        near_boundary_circulant(),
        1e-200 * random_gram(5, 3),
        [[Fraction(1, 3), Fraction(1, 7)], [Fraction(1, 7), Fraction(3, 49)]],
    ],
    ids=lambda A: f"order {len(A)}",
)
def test_members_are_proved(A):
    assert_proved(A)


@pytest.mark.parametrize(
    "A",
    [
        [[1, -1e-300], [-1e-300, 1]],
        [[0, 1], [1, 5]],
        [[-1]],
        circulant([1.7, 1, 0, 0, 1]),
        circulant([1.9999, 1, 0, 0, 1]),
        circulant([2, 1, 0, 1]) - Fraction(1, 10**30) * np.eye(4, dtype=object),
    ],
    ids=lambda A: f"order {len(A)}",
)
def test_others_are_refuted(A):
    assert_refuted(A)


def test_a_factor_that_is_only_close_is_no_proof():
    # This is outside the cone by far less than floats can see.
    A = circulant([2, 1, 0, 0, 1]) - Fraction(1, 10**30) * np.eye(5, dtype=object)
    found = cop.is_completely_positive(A)
    assert (found.answer, found.certificate) == (None, None)
    assert found.residual < 1e-9
    assert "not a proof" in str(found)
    with pytest.raises(ValueError, match="neither True nor False"):
        bool(found)


def test_a_proof_without_a_factor_names_none():
    assert "factor" not in cop.is_completely_positive([[2, 1], [1, 2]]).reason
    assert "factor" in cop.is_completely_positive(np.ones((3, 3))).reason


def test_an_asymmetric_matrix_is_refused_with_the_entry():
    with pytest.raises(ValueError, match=r"A\[0, 1\] is 2.0 but A\[1, 0\] is 3.0"):
        factorize([[5, 2], [3, 5]])
    assert_factorized([[5, 2], [2 + 4e-16, 5]], 1e-12)


def test_a_stalled_search_for_a_cut_begins_afresh(monkeypatch):
    stalls, search = iter(range(3)), complete.nearest_point_cuts
    monkeypatch.setattr(
        complete,
        "nearest_point_cuts",
        lambda *parts: search(*parts) if next(stalls, None) is None else iter([None]),
    )
    assert cop.is_completely_positive(circulant([7, 4, 0, 0, 4])).answer is False
