import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matrices import HORN
from oracles import ROOT
from samples import SAMPLES, stored
from statsmodels.datasets import randhie

import copositive as cop
from copositive.cli.main import main
from copositive.persuasion import solving

TABLE = "t.csv --goal privacy -x =x -y y"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text("who,=x,y\nann,-1,-1\nbo,1,-1\ncy,-1,1\ndi,1,3\n")
    Path("p.json").write_text(
        re.search(r"```json(.*?)```", (ROOT / "docs/cli.md").read_text(), re.S)[1]
    )

    def call(line):
        status = main(line.split())
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in line else out, err

    return call


@pytest.mark.parametrize("name", ["plain.csv", "european.csv", "book.xlsx"])
def test_the_health_survey_in_each_format(name, run):
    survey = randhie.load_pandas().data[["mdvis", "idp", "disea"]]
    if name == "book.xlsx":
        survey.to_excel(name, index=False)
    else:
        survey.to_csv(name, **({"sep": ";", "decimal": ","} if name == "european.csv" else {}))
    status, out, _ = run(f"solve {name} --goal privacy -x MDVIS -y disea --certificate c --json")
    assert (status, out["status"], out["rows"]) == (0, "optimal", 20_190)
    assert out["lower"] - 5e-8 <= 98.8135905 <= out["upper"] + 5e-8
    status, checked, _ = run("verify c --json")
    assert (status, checked["lower"], checked["upper"]) == (0, out["lower"], out["upper"])


def test_the_files_that_solve_writes(run):
    Path("t.csv").write_text("who,=x,y\nann,-10,-1\nbo,10,-1\ned,,7\ncy,-10,1\ndi,10,3\n")
    flags = "--drop-missing --standardize --scheme pi.csv --signals s.csv --seed 1 --plot p.png"
    status, out, err = run(f"solve {TABLE} {flags}")
    assert (status, "optimal" in out, "dropped 1 of 5" in err) == (0, True, True)
    totals = pd.read_csv("pi.csv").groupby("state")["probability"].sum()
    assert totals.to_dict() == pytest.approx({0: 1, 1: 1, 3: 1, 4: 1})
    signals = pd.read_csv("s.csv")
    assert list(signals) == ["signal", "estimate_=x", "estimate_y"]
    assert signals["signal"].isna().tolist() == [False, False, True, False, False]
    assert signals["estimate_=x"].abs().max() == pytest.approx(10, abs=1e-3)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_solve_says_what_is_kept_and_given_away(run):
    Path("t.csv").write_text("=x,y\n1,0\n1,1\n2,0\n2,1\n9,1\n")
    status, out, err = run(f"solve {TABLE} --json")
    assert (status, out["rows_given_away"]) == (0, 1)
    assert out["explained"] == pytest.approx({"=x": 1, "y": 1 / 6}, abs=1e-6)
    assert "warning: a signal can give away" in err


@pytest.mark.parametrize(("flags", "status"), [("--time-limit 0", 2), ("", 130)])
def test_an_unfinished_solve_does_not_publish_the_raw_values(flags, status, run, monkeypatch):
    if not flags:
        monkeypatch.setitem(solving.METHODS, "auto", lambda _: signal.raise_signal(signal.SIGINT))
    Path("t.csv").write_text("=x,y\n1,0\n1,1\n9,0\n9,1\n")
    ended, out, err = run(f"solve {TABLE} --signals s.csv --certificate c {flags}")
    assert (ended, "optimum" in out, "s.csv was not written" in err) == (status, True, True)
    assert (Path("s.csv").exists(), Path("c").exists()) == (False, True)


def test_draws_are_seeded_only_on_request(run):
    cop.scenario("IV").save("iv.json")

    def draws(flags):
        run(f"solve iv.json --signals s.csv {flags}")
        return Path("s.csv").read_text()

    assert draws("--seed 5") == draws("--seed 5")
    assert draws("") != draws("")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve t.csv", "needs --goal"),
        ("solve gone.csv --goal privacy -x a -y b", "cannot read gone.csv"),
        (
            "solve t.csv --goal privacy -x who -y y",
            "row 2, column 'who'.*is text.*copositive release",
        ),
        (f"solve {TABLE} --scheme ./t.csv", "same file as the input"),
        (f"solve {TABLE} --scheme a --signals a", "same file as --scheme"),
        (f"solve {TABLE} --certificate no/such/c", "cannot be written"),
        (f"solve {TABLE} --certificate .", "cannot be written"),
        (f"solve {TABLE} --plot p.doc", "must end in"),
        (f"solve {TABLE} --method magic", "method is 'magic'"),
        ("solve p.json --weight 0", "--weight is for a table"),
        ("verify gone", "no such file"),
        ("check p.json", "p.json"),
    ],
)
def test_a_mistake_is_one_line_and_comes_before_the_solve(line, cause, run, monkeypatch):
    monkeypatch.setattr(solving, "Search", None)
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert re.search(cause, err)
    assert sorted(path.name for path in Path().iterdir()) == ["p.json", "t.csv"]


def test_verify_rejects_with_status_one(run):
    run("solve p.json --certificate c")
    assert run("verify c --problem p.json")[0] == 0
    cop.scenario("III").save("other.json")
    assert run("verify c --problem other.json")[0] == 1
    Path("c").write_bytes(Path("c").read_bytes()[:500])
    status, out, err = run("verify c --json")
    assert (status, out["status"], "truncated" in err) == (1, "rejected", True)


def test_verify_takes_the_table_and_says_what_was_proved(run):
    flags = f"{TABLE} --weight 3 --standardize"
    solved = run(f"solve {flags} --certificate c --json")[1]
    status, out, _ = run(f"verify c --problem {flags} --json")
    assert (status, out["rows"], out["columns"]) == (0, 4, ["=x", "y"])
    assert out["cost"] == "privacy: share =x, and hide y (weight 3)"
    assert out["proved_by"] == solved["proved_by"]
    assert "exactly those of t.csv" in run(f"verify c --problem {flags}")[1]
    status, _, err = run(f"verify c --problem {TABLE} --standardize")
    assert (status, "fails" in err, "V differs" in err, "(weight 3)" in err) == (
        1,
        False,
        True,
        True,
    )
    for line, cause in (("--problem t.csv", "needs --goal"), ("-x a", "no --problem")):
        status, _, err = run(f"verify c {line}")
        assert (status, cause in err) == (2, True)


@pytest.mark.parametrize("kind", SAMPLES)
def test_verify_describes_every_kind_of_proof(kind, run):
    Path("c").write_bytes(stored(kind).read_bytes())
    status, out, _ = run("verify c")
    assert (status, "proved by" in out) == (0, True)
    assert max(map(len, out.splitlines())) <= 80


def test_a_goal_is_named_only_for_its_own_cost(run):
    states = [[0, 1], [1, 0], [2, 2]]
    for problem, words in (
        (cop.Problem.deception([0, 1, 2], [1, 0, 2]), "deception: make the estimate of x track y"),
        (cop.Problem(states, None, np.diag([-1, 1])), "for a given matrix V"),
        (cop.Problem.from_weights(states, None, np.eye(4)), "a given quadratic form Q"),
    ):
        cop.solve(problem).certificate.save("c")
        assert words in run("verify c --json")[1]["cost"]


def test_check_compare_and_demo(run):
    np.savetxt("horn.csv", HORN, delimiter=",")
    assert run("check horn.csv --certificate c --json")[1]["answer"] is True
    assert run("verify c --problem horn.csv")[1].split()[:4] == [
        "status",
        "verified",
        "copositive",
        "yes",
    ]
    assert run("check horn.csv --cp")[1].startswith("Not completely positive")
    status, out, _ = run("compare p.json --table t.tex --json")
    assert (status, len(out["rows"])) == (0, 13)
    assert out["lower"] <= -20 / 21 <= out["upper"]
    assert "Tamura" in Path("t.tex").read_text()
    assert run("demo")[1].count("optimal") == 8


def test_ctrl_c_prints_and_saves_the_best_result(run, monkeypatch):
    monkeypatch.setitem(solving.METHODS, "auto", lambda search: signal.raise_signal(signal.SIGINT))
    status, out, _ = run("solve p.json --certificate c --json")
    assert (status, out["status"]) == (130, "interrupted")
    assert cop.verify("c").lower == out["lower"] <= -20 / 21


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "copositive", "solve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--drop-missing" in done.stdout
    assert "numpy" not in done.stderr


def test_the_reading_flags_and_standard_input(run, monkeypatch):
    def piped(name, line):
        with open(name) as stream:
            monkeypatch.setattr(sys, "stdin", stream)
            return run(line)

    Path("bare.csv").write_text("1,yes\n-99,no\n3,no\n4,-1\n")
    line = "solve - --goal privacy -x 1 -y 2"
    assert re.search("standard input has no column.*with --no-header$", piped("bare.csv", line)[2])
    line += " --no-header --missing -99 --missing -1"
    assert re.search("row 2, column '1'.*--drop-missing$", piped("bare.csv", line)[2])
    status, out, _ = piped("bare.csv", f"{line} --drop-missing --json")
    assert (status, out["rows"], out["dropped_rows"]) == (0, 2, 2)
    assert piped("p.json", "solve - --json")[1]["rows"] == 4
    Path("A.csv").write_text("1,-2\n-2,1\n")
    assert piped("A.csv", "check - --json")[1]["answer"] is False
