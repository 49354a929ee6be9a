from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from oracles import assert_holds, exact_cost, exact_simplex_minimum, exact_slack

import copositive as cop

STATES = [[0, 0], [0, 1], [1, 0], [2, 3]]
PRIOR = [1, 2, 3, 4]
V = [[1, -1], [-1, 0]]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[0, np.nan]], [1], V), r"states\[0, 1\] is NaN"),
        (([[np.inf, 0]], [1], V), r"states\[0, 0\] is inf"),
        ((STATES, [1, np.nan, 1, 1], V), r"prior\[1\] is NaN"),
        ((STATES, [1, 1, np.inf, 1], V), r"prior\[2\] is inf"),
        ((STATES, PRIOR, [[1, 0], [0, -np.inf]]), r"V\[1, 1\] is -inf"),
        ((STATES, [1, 1, -0.5, 1], V), r"prior\[2\] is -0.5.*negative"),
        ((STATES, [0, 0, 0, 0], V), "prior is all zero"),
        ((STATES, [1, 1], V), r"prior has shape \(2,\).*4 states"),
        ((STATES, PRIOR, np.eye(3)), r"V has shape \(3, 3\).*2 x 2"),
        ((STATES, PRIOR, [1, 2]), "V has shape.*square"),
        (([], [], V), "no states"),
        ((np.zeros((0, 2)), [], V), "no states"),
        ((np.zeros((2, 0)), [1, 1], V), "at least one column"),
        ((np.zeros((2, 2, 2)), [1, 1], V), "a row for each state"),
        (([[1j, 0]], [1], V), "states is complex"),
        ((STATES, PRIOR, np.eye(2) * 1j), "V is complex"),
        (([[0, 1], [2]], [1, 1], V), "ragged"),
        (([["a", "b"]], [1], V), "not numbers"),
        (([[None, 1]], [1], V), r"states\[0, 0\] is None"),
        (([[1e200, 1]], [1], V), "limit"),
        (([[2**53 + 1, 1]], [1], V), "no float equals it"),
        ((np.ma.masked_equal(STATES, 3), PRIOR, V), "masked"),
        ((np.broadcast_to(0.0, (10**9, 2)), None, V), "limits"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        cop.Problem(*arguments)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: cop.Problem.deception([1, 2], [1, 2, 3]), "x has 2 rows and y has 3"),
        (lambda: cop.Problem.deception(STATES, PRIOR), "x has 2 columns and y has 1"),
        (lambda: cop.Problem.privacy([1], [1], weight=-1), "weight is -1"),
        (lambda: cop.Problem.privacy([1], [1], weight=np.nan), "weight is NaN"),
        (lambda: cop.Problem.privacy(pd.Series([1, None], dtype="Int64"), [1, 2]), r"x\[1\]"),
        (lambda: cop.Problem.from_weights(STATES, PRIOR, np.eye(2)), "Q has shape.*4 x 4"),
        (lambda: cop.Problem.from_matrix(np.ones((2, 3)), [1, 1]), "Vbar has shape"),
        (lambda: cop.scenario("V", "privacy"), "name is 'V'"),
        (lambda: cop.scenario("I", "secrecy"), "goal is 'secrecy'"),
        (lambda: cop.scenario("II", "privacy", size=5), "only Scenario IV"),
        (lambda: cop.scenario("IV", "privacy", size=10**6), "limit"),
    ],
)
def test_constructors_name_the_cause(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


def test_every_way_to_write_one_problem_gives_one_answer():
    reference = cop.solve(cop.Problem(STATES, PRIOR, V))
    x, y = np.array(STATES).T
    Q = [[0, 0, 0, 0], [0, 1, -1, 0], [0, -1, 1, 0], [0, 0, 0, 0]]
    problems = [
        cop.Problem(np.array(STATES, dtype=np.int8), np.array(PRIOR) / 16, V),
        cop.Problem(STATES, [Fraction(k, 4) for k in PRIOR], [[1, -2], [0, 0]]),
        cop.Problem(np.repeat(STATES, PRIOR, axis=0), None, V),
        cop.Problem([*STATES, [50, -70]], [*PRIOR, 0], V),
        cop.Problem(pd.DataFrame(STATES), pd.Series(PRIOR), V),
        cop.Problem.deception(pd.Series(x), list(y), PRIOR),
        cop.Problem.from_weights(STATES, PRIOR, Q),
        cop.Problem.from_matrix(reference.problem.Vbar, PRIOR),
    ]
    for problem in problems:
        result = cop.solve(problem)
        assert result.status == "optimal"
        assert result.scheme.kernel.shape[0] == len(result.dual) == len(problem.states)
        assert_holds(result, reference.upper, 1e-8)


def test_sender_cost_is_the_mean_square_error():
    x, y = np.array(STATES, dtype=float).T
    for problem, cost in [
        (cop.Problem.deception(x, y, PRIOR), lambda z, mean: (z[1] - mean[0]) ** 2),
        (cop.Problem.privacy(x, y, PRIOR, 3), lambda z, mean: (z - mean) ** 2 @ [1, -3]),
    ]:
        result = cop.solve(problem)
        total = sum(
            problem.prior[i] * chance * cost(problem.states[i], result.scheme.means[s])
            for (i, s), chance in result.scheme.kernel.todok().items()
        )
        assert result.sender_cost.lower <= total <= result.sender_cost.upper


@pytest.mark.parametrize("method", ["auto", "pooling", "parrilo", "polyhedral"])
def test_one_state(method):
    result = cop.solve(cop.Problem([[3, 5]], [7], V), method)
    assert result.status == "optimal"
    assert result.lower <= -21 <= result.upper
    assert result.upper - result.lower < 1e-13


def test_the_dual_is_feasible_on_rows_of_zero_weight_too():
    states, prior = [*STATES, [9, -4], [0, 1], [-3, 8]], [*PRIOR, 0, 0, 0]
    result = cop.solve(cop.Problem(states, prior, V))
    assert exact_simplex_minimum(exact_slack(states, V, result.dual)) >= 0
    assert result.problem.prior @ result.dual == pytest.approx(result.lower, abs=1e-12)
    assert exact_cost(states, prior, V, result.scheme.kernel) <= result.upper


def test_scale_is_the_sum_of_absolute_eigenvalues():
    problem = cop.Problem(STATES, PRIOR, V)
    covariance = np.cov(problem.states.T, aweights=PRIOR, bias=True)
    assert problem.scale == pytest.approx(np.abs(np.linalg.eigvals(V @ covariance)).sum())
    assert cop.Problem([[1, 5], [2, 5]], None, [[0, 1], [1, 0]]).scale == 0


def test_a_problem_neither_changes_nor_follows_the_callers_arrays():
    states = np.array(STATES, dtype=float)
    problem = cop.Problem(states, PRIOR, V)
    states[0, 0] = 99
    assert problem.states[0, 0] == 0
    assert not problem.states.flags.writeable
