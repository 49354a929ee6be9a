"""Where no exact factor exists, `factorize` fits the matrix itself."""

import numpy as np
import pytest
from matrices import PUBLIC, dimacs_graph
from scipy.linalg import circulant

from primal_recovery import factorize


def multiplicative_updates(A, columns, seed):
    """The residual after Ding, He and Simon's damped updates."""
    F = np.random.default_rng(seed).random((len(A), columns))
    for _ in range(500):
        F *= 0.5 + 0.5 * (A @ F) / (F @ (F.T @ F) + 1e-300)
    return np.linalg.norm(F @ F.T - A) / np.linalg.norm(A)


def assert_matches_updates(A, columns):
    found = factorize(A, columns=columns)
    assert found.factor.shape == (len(A), columns)
    assert found.factor.min() >= 0
    error = np.linalg.norm(found.factor @ found.factor.T - A)
    assert found.residual == pytest.approx(error / np.linalg.norm(A))
    assert found.residual <= min(multiplicative_updates(A, columns, s) for s in range(3)) + 1e-9


@pytest.mark.parametrize("method", ["auto", "projections", "smoothing"])
@pytest.mark.parametrize("unit", [1, 1e-200, 1e60])
def test_one_edge(method, unit):
    found = factorize(unit * np.array([[0, 1], [1, 0]]), method, columns=1)
    assert found.residual == pytest.approx(0.5**0.5)


@pytest.mark.parametrize(
    ("A", "columns", "error"),
    [
        ([[0, 1], [1, 0]], None, 1),
        ([[1, -1], [-1, 1]], None, 2**0.5),
        ([[-1, 0], [0, -1]], None, 2**0.5),
        ([[100, 20], [20, 1]], None, (99**2 + 40**2) ** 0.5 / 2 - 50.5),
        (np.diag([1, 100, 2]), 1, 5**0.5),
    ],
)
def test_known_nearest_matrices(A, columns, error):
    assert factorize(A, columns=columns).residual == pytest.approx(error / np.linalg.norm(A))


def test_a_doubly_non_negative_matrix_is_fitted_in_its_own_units():
    scaling = np.array([1, 1, 1, 1, 30])
    A = circulant([1.7, 1, 0, 0, 1]) * np.outer(scaling, scaling)
    # Raising the four small diagonal entries to 2.2 makes it completely positive.
    assert 0 < factorize(A).residual * np.linalg.norm(A) < 1


@pytest.mark.parametrize(("diagonal", "columns"), [(0, 3), (0, 6), (1, 3)])
def test_a_graph_with_three_communities(diagonal, columns):
    groups = np.arange(36) % 3
    chance = np.where(groups[:, None] == groups, 0.6, 0.1)
    edges = np.triu(np.random.default_rng(0).random(chance.shape) < chance, 1)
    assert_matches_updates(edges + edges.T + diagonal * np.eye(36), columns)


@pytest.mark.skipif(not PUBLIC.exists(), reason="the public data is absent")
@pytest.mark.parametrize("name", ["johnson8-2-4", "MANN_a9", "hamming6-4"])
def test_public_graphs(name):
    assert_matches_updates(dimacs_graph(name), 5)


def test_no_time_still_gives_a_factor():
    found = factorize([[0, 1], [1, 0]], columns=3, time_limit=0)
    assert found.factor.shape == (2, 3)
    assert found.residual == 1
