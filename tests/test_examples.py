import runpy

import pytest
from oracles import ROOT, assert_holds


def run(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")


def test_paper_scenarios(capsys):
    run("paper_scenarios")
    assert capsys.readouterr().out.count("optimal") == 8


def test_health_survey():
    result = run("health_survey")["result"]
    assert result.status == "optimal"
    assert result.scheme.kernel.shape[0] == 20_190
    assert_holds(result, 98.8135905, 5e-8)


def test_horn_matrix():
    made = run("horn_matrix")
    assert [made[name].answer for name in ("inside", "outside", "refuted")] == [True, False, False]
    assert [level.lower for level in made["levels"]] == pytest.approx([2 / 5**0.5 - 1, 0], abs=1e-6)


def test_stability_number():
    made = run("stability_number")
    assert made["exact"].upper == pytest.approx(1 / 3)
    assert min(made["bounds"].values()) >= 3
    assert made["bounds"]["parrilo", 1] == pytest.approx(3, abs=1e-5)
    assert made["bounds"]["polyhedral", 8] < made["bounds"]["polyhedral", 2]


def test_standard_quadratic_program():
    made = run("standard_quadratic_program")
    found = made["found"]
    assert found.lower == pytest.approx(found.x @ made["Q"] @ found.x, abs=1e-12)


def test_cvxpy_and_picos():
    made = run("cvxpy_and_picos")
    assert [made["first"].value, made["second"].value] == pytest.approx([2, 2], abs=1e-5)
