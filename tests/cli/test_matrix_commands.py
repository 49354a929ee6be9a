import json
from pathlib import Path

import pytest

from copositive.cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("edge.csv").write_text("1,-1\n-1,1\n")
    Path("inside.csv").write_text("2,0\n0,2\n")

    def run(line, status=0):
        assert main(line.split()) == status
        printed = capsys.readouterr()
        return json.loads(printed.out) if "--json" in line else printed.out + printed.err

    return run


def test_the_strict_check(run):
    assert run("check edge.csv --json")["answer"] is True
    found = run("check edge.csv --strict --json")
    assert (found["answer"], found["witness"]) == (False, [0.5, 0.5])
    assert run("check inside.csv --strict --certificate c").startswith("Strictly copositive")
    shown = " ".join(run("verify c --problem inside.csv").split())
    assert "strictly copositive yes minimum on the simplex" in shown
    with pytest.raises(SystemExit):
        run("check edge.csv --strict --cp")


def test_minimize(run):
    found = run("minimize inside.csv --json --certificate c --time-limit 30")
    assert (found["lower"], found["upper"], found["gap"], found["x"]) == (1, 1, 0, [0.5, 0.5])
    assert run("verify c --problem inside.csv --json")["lower"] == 1
    assert "x[0] = 0.5, x[1] = 0.5" in run("minimize inside.csv")
    level = run("minimize inside.csv --method polyhedral --level 1 --json")
    assert level["lower"] == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--level 1", "no levels"), ("--method x", "--method"), ("--certificate edge.csv", "same")],
)
def test_minimize_refuses_bad_flags(flags, cause, run):
    assert cause in run(f"minimize edge.csv {flags}", 2)
