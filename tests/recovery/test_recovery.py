from types import SimpleNamespace

import numpy as np
import pytest
from oracles import exact_cost

import copositive as cop
import primal_recovery
from primal_recovery.basics.clock import Deadline
from primal_recovery.building import kernel_from_factor, kernel_from_weights
from primal_recovery.extraction import extract
from primal_recovery.polishing import polish

PROBLEM = cop.scenario("III", "deception")
OPTIMUM = -0.42825392
GUESSES = {
    "zero": np.zeros((9, 9)),
    "negative": -np.ones((9, 9)),
    "noise": np.random.default_rng(0).normal(size=(9, 9)),
    "huge": 1e50 * np.eye(9),
    "full disclosure": np.diag(PROBLEM.prior),
}


@pytest.mark.parametrize("name", GUESSES)
def test_any_matrix_gives_a_feasible_xi_and_a_valid_scheme(name):
    found = primal_recovery.recover(GUESSES[name], PROBLEM.prior, PROBLEM.Vbar)
    assert found.Xi.min() >= 0
    assert np.linalg.eigvalsh(found.Xi)[0] > -1e-15
    assert found.Xi.sum(axis=1) == pytest.approx(PROBLEM.prior)
    assert exact_cost(np.eye(9), PROBLEM.prior, PROBLEM.Vbar, found.scheme.kernel) <= found.upper
    assert found.upper == pytest.approx(OPTIMUM, abs=1e-6)
    assert found.upper <= found.upper_before_polish
    assert found.gap == np.inf


def test_a_feasible_matrix_is_left_alone():
    Xi = cop.solve(PROBLEM).scheme.Xi
    assert extract(Xi, PROBLEM.prior) == pytest.approx(Xi, abs=1e-13)


def test_the_gap_certificate_takes_any_proof():
    result = cop.solve(PROBLEM)
    found = primal_recovery.recover(result.scheme.Xi, PROBLEM.prior, PROBLEM.Vbar, proof=result)
    assert found.lower == result.lower
    assert 0 <= found.gap <= 1e-6
    with pytest.raises(ValueError, match="another problem"):
        primal_recovery.recover(np.eye(9), PROBLEM.prior, PROBLEM.Vbar - 1, proof=result)


@pytest.mark.parametrize("shift", [1e4, 1e7])
@pytest.mark.parametrize("seed", range(6))
def test_bounds_hold_with_and_without_the_rounding_of_vbar(seed, shift):
    rng = np.random.default_rng(seed)
    (x, y), counts = rng.normal(size=(2, 5)) + shift, rng.integers(1, 9, 5)
    problem = (cop.Problem.privacy, cop.Problem.deception)[seed % 2](x, y, counts)
    result, prior, Vbar = cop.solve(problem, tol=1e-10), problem.prior, problem.Vbar
    found = primal_recovery.recover(result.scheme.Xi, prior, Vbar, proof=result)
    for data in ((problem.states, counts, problem.V), (np.eye(5), prior, Vbar)):
        cost = exact_cost(*data, found.scheme.kernel)
        assert found.lower <= min(cost, exact_cost(*data, result.scheme.kernel))
        assert cost <= found.upper
    assert 0 < found.gap < 1e-6 + 1e-13 * shift**2
    with pytest.raises(ValueError, match="another problem"):
        primal_recovery.recover(result.scheme.Xi, prior, Vbar - 1e-6 * shift**2, proof=result)


def test_a_proof_of_a_nearby_problem_is_charged_for_the_difference():
    result, Vbar = cop.solve(PROBLEM), PROBLEM.Vbar - 1e-3
    found = primal_recovery.recover(np.eye(9), PROBLEM.prior, Vbar, proof=result, time_limit=0)
    assert found.lower == pytest.approx(result.lower - 1e-3, abs=1e-12)


def test_a_proof_needs_only_a_bound_and_a_dual():
    proof = SimpleNamespace(lower=0.0, dual=np.zeros(2))
    found = primal_recovery.recover(np.eye(2), [1, 1], [[1, -1], [-1, 1]], proof=proof)
    assert found.lower == 0
    assert found.gap < 1e-12


@pytest.mark.parametrize("seed", range(4))
def test_the_polish_needs_no_more_signals_than_states(seed):
    wasteful = kernel_from_weights(np.random.default_rng(seed).random((9, 30)))
    kernel = polish(wasteful, PROBLEM.prior, PROBLEM.Vbar, None, -np.inf, Deadline(None))
    assert kernel.shape[1] <= 9
    cost = exact_cost(np.eye(9), PROBLEM.prior, PROBLEM.Vbar, kernel)
    assert float(cost) == pytest.approx(OPTIMUM, abs=1e-6)


def test_zero_weights_and_counts():
    found = primal_recovery.recover(np.ones((3, 3)), [2, 0, 2], -np.eye(3))
    assert found.upper == pytest.approx(-1)
    assert (found.scheme.kernel.sum(axis=1) == 1).all()


def test_the_scheme_of_an_exact_factor_has_that_xi():
    factor = np.random.default_rng(1).uniform(size=(5, 7))
    factor /= np.linalg.norm(factor.sum(axis=0))
    Xi = factor @ factor.T
    scheme = primal_recovery.Scheme(kernel_from_factor(factor), Xi.sum(axis=1))
    assert scheme.Xi == pytest.approx(Xi)


def test_any_weights_give_rows_that_sum_to_exactly_one():
    weights = np.array([[np.nan, 1, 2], [0, 0, 0], [-1, np.inf, 0], [1e-320, 0.1, 0.7]])
    kernel = kernel_from_weights(weights)
    assert (kernel.sum(axis=1) == 1).all()
    assert kernel.min() >= 0


def test_alternating_projections_factorize_an_interior_matrix():
    root = np.abs(np.random.default_rng(2).normal(size=(8, 16)))
    A = root @ root.T
    found = primal_recovery.factorize(A, method="projections")
    assert found.factor.min() >= 0
    assert found.residual < 1e-12
    assert found.factor @ found.factor.T == pytest.approx(A)


def test_the_residual_is_honest_where_no_factor_exists():
    A = np.array([[1.0, -1], [-1, 1]])
    found = primal_recovery.factorize(A)
    error = np.linalg.norm(found.factor @ found.factor.T - A) / np.linalg.norm(A)
    assert found.residual == pytest.approx(error)
    assert found.residual > 0.5


def test_samples_follow_the_kernel():
    scheme = cop.solve(PROBLEM).scheme
    row = int(np.argmax(np.diff(scheme.kernel.indptr)))
    draws = scheme.sample(np.full(40_000, row), seed=0)
    frequencies = np.bincount(draws, minlength=scheme.kernel.shape[1]) / len(draws)
    assert frequencies == pytest.approx(scheme.kernel[[row]].toarray()[0], abs=0.01)
    assert np.array_equal(scheme.sample(seed=1), scheme.sample(seed=1))
    assert scheme.probabilities @ scheme.means == pytest.approx(PROBLEM.prior @ PROBLEM.states)
    with pytest.raises(ValueError, match="rows run from 0 to 8"):
        scheme.sample([9])
