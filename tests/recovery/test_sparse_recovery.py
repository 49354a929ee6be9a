import numpy as np
import pytest
from oracles import exact_cost, float_cost, random_problem
from scipy import sparse

import copositive as cop
import primal_recovery
from primal_recovery.basics.clock import Deadline
from primal_recovery.building import kernel_from_weights
from primal_recovery.extraction import extract_sparse
from primal_recovery.factorization.pairwise import pairwise_factor
from primal_recovery.local_moves import move_locally

PROBLEM = cop.scenario("IV", size=16)


@pytest.fixture(scope="module")
def solved():
    return cop.solve(PROBLEM)


@pytest.mark.parametrize("thin", [False, True])
def test_a_sparse_optimal_xi_gives_an_optimal_scheme(thin, solved):
    cost = {"Vbar": PROBLEM.V, "states": PROBLEM.states} if thin else {"Vbar": PROBLEM.Vbar}
    Xi = sparse.coo_matrix(solved.scheme.Xi)
    found = primal_recovery.recover(Xi, PROBLEM.prior, **cost, proof=solved, tol=1e-6)
    assert 0 <= found.gap < 1e-5
    assert found.upper <= found.upper_before_polish
    exact = exact_cost(PROBLEM.states, PROBLEM.prior, PROBLEM.V, found.scheme.kernel)
    assert found.upper - 1e-11 <= exact <= found.upper
    assert sparse.issparse(found.Xi) == thin
    assert found.Xi.sum(axis=1) == pytest.approx(PROBLEM.prior)


@pytest.mark.parametrize("size", [0, -1, 1e-3, 1e50])
def test_any_sparse_matrix_gives_a_scheme_and_its_true_cost(size, solved):
    rng = np.random.default_rng(0)
    Xi = sparse.csr_array(size * rng.normal(size=(256, 256)) * (rng.random((256, 256)) < 0.02))
    prior = PROBLEM.prior * (rng.random(256) < 0.9)
    found = primal_recovery.recover(Xi, prior, PROBLEM.V, states=PROBLEM.states)
    assert found.Xi.min() >= 0
    assert (found.scheme.kernel.sum(axis=1) == 1).all()
    assert exact_cost(PROBLEM.states, prior, PROBLEM.V, found.scheme.kernel) <= found.upper


def test_states_also_serve_a_small_dense_xi():
    problem = cop.scenario("III")
    found = primal_recovery.recover(np.eye(9), problem.prior, problem.V, states=problem.states)
    assert found.upper == pytest.approx(-0.42825392, abs=1e-6)
    assert found.scheme.means.shape[1] == 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"Xi": sparse.eye_array(256, 255)}, "square"),
        ({"Xi": np.nan * sparse.eye_array(256)}, "NaN"),
        ({"states": PROBLEM.states[1:]}, "256 rows"),
        ({"Vbar": np.eye(3)}, "2 x 2"),
    ],
)
def test_bad_sparse_input_is_named(change, cause):
    good = {"Xi": sparse.eye_array(256), "prior": None, "Vbar": PROBLEM.V, "states": PROBLEM.states}
    with pytest.raises(ValueError, match=cause):
        primal_recovery.recover(**good | change)


def test_a_matrix_that_scales_to_diagonal_dominance_is_factorized_exactly():
    rng = np.random.default_rng(0)
    links = np.triu(rng.random((30, 30)) * (rng.random((30, 30)) < 0.2), 1)
    scaling = 10 ** rng.uniform(-1, 1, 30)
    A = (links + links.T + np.diag(1.5 * (links + links.T).sum(1))) * np.outer(scaling, scaling)
    factor = pairwise_factor(sparse.csr_array(A))
    assert factor.min() >= 0
    assert (factor @ factor.T).toarray() == pytest.approx(A)
    assert extract_sparse(sparse.csr_array(A), A.sum(1)).toarray() == pytest.approx(A)


@pytest.mark.parametrize("seed", range(4))
def test_local_moves_never_raise_the_cost(seed):
    rng = np.random.default_rng(seed)
    signs = np.repeat([1.0, -1.0], [1 + seed % 2, 1 + seed // 2])
    base = random_problem(seed, 12, 1 + seed % 2, 1 + seed // 2)
    problem = cop.Problem(base.states, base.prior ** (1 + 9 * (seed % 2)), np.diag(signs))
    kernel = kernel_from_weights(rng.random((12, 30)) ** 8)
    links, costs = sparse.csr_array(np.ones((12, 12))), []
    for _ in range(4):
        costs.append(float_cost(problem, kernel))
        form = problem.prior, np.array(problem.states), signs
        kernel = kernel_from_weights(
            move_locally(kernel, links, *form, -np.inf, np.inf, Deadline())
        )
    assert np.diff(costs).max() < 1e-12
    assert costs[-1] - cop.solve(problem).lower < 0.05 * (costs[0] - costs[-1])
