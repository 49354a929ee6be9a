import runpy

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
