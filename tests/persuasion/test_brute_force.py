import numpy as np
import pytest
from oracles import (
    brute_force,
    exact_cost,
    exact_simplex_minimum,
    exact_slack,
    random_problem,
    rational,
)

import copositive as cop

SIGNATURES = [(k, c, flat) for k in range(4) for c in range(4) for flat in (0, 1) if k + c + flat]


@pytest.mark.parametrize("signature", SIGNATURES, ids=str)
def test_every_method_against_the_brute_force(signature):
    problem = random_problem(sum(signature) + 10 * signature[0], 6, *signature)
    low, high = brute_force(problem)
    runs = [("auto", None), ("pooling", None), ("parrilo", 0), ("parrilo", 1), ("polyhedral", 2)]
    for method, level in runs + [("curve", None)] * (signature[1] <= 1):
        result = cop.solve(problem, method, level)
        assert result.lower <= high
        assert low <= result.upper
        assert result.status == "optimal" or level is not None
        # The same in exact arithmetic: the dual is feasible, and the scheme is as cheap as said.
        weights = rational(problem._data.weights)
        assert exact_simplex_minimum(exact_slack(problem.states, problem.V, result.dual)) >= 0
        assert weights @ rational(result.dual) / weights.sum() == pytest.approx(result.lower)
        assert exact_cost(problem.states, weights, problem.V, result.scheme.kernel) <= result.upper


def test_the_same_seed_gives_the_same_result():
    problem = random_problem(0, 9, 2, 2)
    first, second = (cop.solve(problem, "parrilo", seed=3) for _ in range(2))
    assert (first.lower, first.upper) == (second.lower, second.upper)
    assert np.array_equal(first.scheme.kernel.toarray(), second.scheme.kernel.toarray())
