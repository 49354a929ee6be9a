import numpy as np
import pytest
from matrices import HOFFMAN_PEREIRA, HORN, PUBLIC, dimacs_graph, public_json

import copositive as cop
from copositive.cones import simplex_bounds
from copositive.cones.lowrank import forces, simplex as thin
from copositive.cones.lowrank.forces import Pairs, Triples

needs_public_data = pytest.mark.skipif(not PUBLIC.exists(), reason="the public data is absent")


def uniform_matrix(order):
    upper = np.triu(np.random.default_rng(order).random((order, order)))
    return upper + np.triu(upper, 1).T


@pytest.mark.parametrize(("kind", "blocks"), [(Pairs, 1), (Triples, 4)])
def test_the_forces_are_the_derivatives(kind, blocks):
    rng = np.random.default_rng(0)
    coefficients, softness, slack = kind(4), 1 + rng.random(4), uniform_matrix(4) - 0.5
    earlier, factors, move = rng.normal(size=(3, blocks, 4, 2))
    coefficients.update(slack, earlier, softness)
    found = coefficients.forces(slack, factors, softness)
    ahead, behind = (
        coefficients.forces((1 + step) * slack, factors + step * move, softness).value
        for step in (1e-6, -1e-6)
    )
    slope = np.vdot(found.gradient, move) - np.vdot(found.Xi, slack)
    assert (ahead - behind) / 2e-6 == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize(
    ("matrix", "level", "value"),
    [(HORN, 0, -0.105573), (HORN, 1, 0), (HOFFMAN_PEREIRA, 0, -0.052095), (HOFFMAN_PEREIRA, 1, 0)],
)
def test_the_classic_matrices(matrix, level, value):
    found = cop.minimize_on_simplex(matrix, "parrilo", level, solver="lowrank")
    assert found.lower == pytest.approx(value, abs=1e-6)
    assert cop.verify(found.certificate).lower == found.lower <= 0


@needs_public_data
@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("name", ["Q1", "Q2", "Q3", "Q4"])
def test_bomze_and_de_klerk_agree_with_clarabel(name, level):
    matrix = public_json("bomze_deklerk_stqp.json", {})[name]["matrix"]
    ours, theirs = (
        cop.minimize_on_simplex(matrix, "parrilo", level, solver=solver).lower
        for solver in ("lowrank", "clarabel")
    )
    assert ours == pytest.approx(theirs, abs=1e-6 * np.ptp(matrix))


@needs_public_data
def test_the_rank_grows_to_what_a_graph_needs(monkeypatch):
    monkeypatch.setitem(thin.FIRST_COLUMNS, 0, 2)
    matrix = 1 - dimacs_graph("johnson8-2-4")
    found = cop.minimize_on_simplex(matrix, "parrilo", 0, solver="lowrank")
    assert found.lower == pytest.approx(1 / 4, abs=1e-7)


@pytest.mark.parametrize(("order", "level"), [(60, 0), (20, 1)])
def test_an_exact_level_needs_no_dense_solver(order, level, monkeypatch):
    monkeypatch.delattr(simplex_bounds, "relax")
    found = cop.minimize_on_simplex(uniform_matrix(order), "parrilo", level)
    assert found.upper - found.lower < 3e-9


def test_watching_too_few_triples_corrects_itself(monkeypatch):
    monkeypatch.setattr(forces, "LEAST_WATCHED", 0)
    monkeypatch.setattr(forces, "WATCHED_PER_PAIR", 0.1)
    found = cop.minimize_on_simplex(uniform_matrix(20), "parrilo", 1, solver="lowrank")
    assert found.upper - found.lower < 1e-7


def test_an_inexact_level_keeps_the_digits_of_a_dense_solver():
    matrix = np.kron(HORN, np.ones((8, 8)))
    found = cop.minimize_on_simplex(matrix, "parrilo", 0)
    assert found.lower == pytest.approx(2 / np.sqrt(5) - 1, abs=1e-8)


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize(("matrix", "least"), [([[3]], 3), ([[2, 2], [2, 2]], 2), (np.eye(2), 0.5)])
def test_the_smallest_matrices(matrix, least, level):
    found = cop.minimize_on_simplex(matrix, "parrilo", level, solver="lowrank")
    assert least - 1e-8 < found.lower <= least


@pytest.mark.parametrize("arguments", [("parrilo", 2), ("polyhedral", 0)])
def test_other_levels_are_refused(arguments):
    with pytest.raises(ValueError, match="levels 0 and 1"):
        cop.minimize_on_simplex(HORN, *arguments, solver="lowrank")
