"""Parrilo's level 1 in low rank."""

import numpy as np
import pytest
from oracles import case_problem, random_problem

import copositive as cop
from copositive.persuasion.methods.hierarchy import level_one


def own_bound(problem, solver):
    result = cop.solve(problem, "parrilo", 1, tol=1e-7, solver=solver)
    return result.lower_by_method["parrilo level 1"]


@pytest.mark.parametrize("seed", range(4))
def test_it_reaches_the_value_that_clarabel_finds(seed):
    problem = random_problem(seed, 9, 2 + seed % 2, 2)
    expected = own_bound(problem, "clarabel")
    assert own_bound(problem, "lowrank") == pytest.approx(expected, abs=1e-6 * problem.scale)


@pytest.mark.parametrize("spare", [0, level_one.SPARE_COLUMNS])
def test_it_closes_the_gap_on_horn_however_few_columns_it_starts_with(spare, monkeypatch):
    monkeypatch.setattr(level_one, "SPARE_COLUMNS", spare)
    result = cop.solve(case_problem("horn"), "parrilo", 1, solver="lowrank")
    assert result.status == "optimal"
    assert -1e-5 < result.lower <= 0


@pytest.mark.parametrize("spread", [0, 4])
def test_it_is_the_default_and_beats_level_zero(spread):
    rng = np.random.default_rng(0)
    x, y = rng.standard_t(3, size=(2, 30, 3))
    problem = cop.Problem.deception(x, x + y, np.exp(spread * rng.normal(size=30)))
    result = cop.solve(problem, "parrilo", 1, tol=1e-5)
    assert result.status == "optimal"
    assert "K^1, with factors" in result.proved_by
    assert cop.verify(result.certificate).lower == result.lower
    assert result.lower > cop.solve(problem, "parrilo", 0).lower - 1e-5 * problem.scale


def test_a_named_back_end_keeps_its_dense_proof():
    result = cop.solve(random_problem(0, 14, 2, 2), "parrilo", 1, solver="clarabel")
    assert result.proved_by == "Parrilo's cone K^1"
