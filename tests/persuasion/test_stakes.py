"""One column that dwarfs the others must not decide what counts as optimal."""

import numpy as np
import pandas as pd
import pytest
from matrices import PUBLIC
from oracles import exact_cost

import copositive as cop

BIT, LEVELS = np.array([0, 1, 0, 1]), np.array([2, 2, 9, 9])


def standardize_note(result):
    return [note for note in result.notes if "Standardize" in note]


@pytest.mark.parametrize("size", [1e4, 1e5, 1e8, 1e30])
@pytest.mark.parametrize("large", ["shared", "hidden"])
def test_independent_columns_are_shared_and_hidden_whatever_their_units(large, size):
    x, y = (size * LEVELS, BIT) if large == "shared" else (BIT, size * LEVELS)
    result = cop.solve(cop.Problem.privacy(x, y))
    assert result.status == "optimal"
    assert result.explained == pytest.approx([1, 0], abs=1e-9)
    assert result.scheme.means[:, 1] == pytest.approx([y.mean()] * 2)
    assert bool(standardize_note(result)) == (size > 1e4)
    assert standardize_note(result) or result.gap <= 1e-3 * min(x.var(), y.var())
    problem = result.problem
    cost = exact_cost(problem.states, np.ones(4), problem.V, result.scheme.kernel)
    assert result.lower <= cost <= result.upper == cop.verify(result.certificate).upper


@pytest.mark.parametrize("factors", [(1, 1, 0, 0), (0, 0, 1, 1), (0, 1, 0, 0)], ids=str)
def test_the_scheme_settles_as_some_columns_grow(factors):
    z = np.random.default_rng(0).integers(0, [2, 3, 2, 2], (200, 4)).astype(float)
    z[:, 2] += z[:, 0]
    results = [
        cop.solve(cop.Problem.privacy(*np.hsplit(z * size ** np.array(factors), 2)))
        for size in (1e2, 1e4, 1e9)
    ]
    for result in results:
        assert result.status == "optimal"
        assert result.explained == pytest.approx(results[0].explained, abs=5e-3)
        assert result.explained[:2].mean() > 0.5 > result.explained[3]


@pytest.mark.skipif(not PUBLIC.exists(), reason="the public data is absent")
@pytest.mark.parametrize(("shared", "hidden"), [(10, 9), (4, 10)])
def test_capital_gain_in_the_census(shared, hidden):
    table = pd.read_csv(PUBLIC / "adult.data", header=None)
    table[9] = table[9] == " Male"
    result = cop.solve(cop.Problem.privacy(table[shared], table[hidden]))
    assert (result.status, standardize_note(result)) == ("optimal", [])
    assert result.explained[0] > 0.98
    assert result.explained[1] < 0.02


@pytest.mark.parametrize("size", [1e4, 1e9])
def test_full_disclosure_is_not_optimal_for_want_of_time(size):
    result = cop.solve(cop.Problem.privacy(size * LEVELS, BIT), time_limit=0)
    assert (result.status, result.rows_given_away) == ("time_limit", 4)
    assert standardize_note(result)
