"""Time limits and Ctrl-C. How long each takes is measured in benchmarks/limits.py."""

import os
import re
import signal
import threading

import pytest
from oracles import ROOT, assert_holds, case_problem
from problems import tilted_grid

import copositive as cop
from copositive import limits
from copositive.backends import choice
from copositive.persuasion.methods.pooling import columns
from copositive.persuasion.solving import METHODS
from primal_recovery.basics.clock import OutOfTime


@pytest.mark.parametrize("seconds", [0, 0.02])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_returns_a_true_interval_in_no_time(method, seconds):
    result = cop.solve(cop.scenario("IV"), method, time_limit=seconds)
    assert result.status == "time_limit" or seconds
    assert_holds(result, -0.23648163, 5e-9)


def test_a_step_that_cannot_finish_is_not_started(monkeypatch):
    monkeypatch.setattr("clarabel.DefaultSolver", None)
    result = cop.solve(cop.scenario("IV", size=11), "parrilo", solver="clarabel", time_limit=3)
    assert result.status == "time_limit"
    assert "did not fit" in result.notes[0]


def test_a_check_that_runs_out_of_time_proves_nothing():
    with pytest.raises(cop.CertificateError, match="did not finish"):
        cop.verify(cop.solve(case_problem("horn")).certificate, time_limit=0)


@pytest.mark.parametrize(
    ("method", "level", "solver", "problem"),
    [
        ("parrilo", 0, "scs", lambda: tilted_grid(3)),
        ("parrilo", 0, "clarabel", lambda: cop.scenario("IV", size=7)),
        ("parrilo", 0, "cvxopt", lambda: cop.scenario("IV", size=6)),
        ("polyhedral", 1, "highs", lambda: cop.scenario("IV", size=11)),
    ],
    ids=["scs", "clarabel", "cvxopt", "highs"],
)
def test_ctrl_c_in_each_back_end_stops_the_callers_loop(
    method, level, solver, problem, monkeypatch, capsys
):
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    judged = choice._judged
    # The answer waits for the signal, so a fast machine cannot finish first.
    monkeypatch.setattr(choice, "_judged", lambda *parts: timer.join() or judged(*parts))
    step = choice.BACKENDS[solver].solve
    started = choice.replace(
        choice.BACKENDS[solver], solve=lambda *parts: timer.start() or step(*parts)
    )
    monkeypatch.setitem(choice.BACKENDS, solver, started)
    with pytest.raises(KeyboardInterrupt) as raised:
        cop.solve(problem(), method, level, solver=solver)
    result = raised.value.result
    assert result.status == "interrupted"
    assert cop.verify(result.certificate).upper == result.upper
    assert capsys.readouterr().out == ""


def test_the_page_of_limits_states_every_limit():
    page = (ROOT / "docs/limits.md").read_text()
    stated = {int(number.replace(",", "")) for number in re.findall(r"\d[\d,]*", page)}
    for name, value in vars(limits).items():
        if name.startswith("MAX_"):
            assert (value / 1e9 if name == "MAX_MEMORY" else value) in stated, name


def test_column_generation_proves_what_it_reached_when_time_runs_out(monkeypatch):
    rounds, price = iter(range(15)), columns.price_locally

    def counted(*arguments):
        if next(rounds, None) is None:
            raise OutOfTime
        return price(*arguments)

    monkeypatch.setattr(columns, "price_locally", counted)
    problem = case_problem("deception_2x2_n14")
    result = cop.solve(problem, "pooling")
    assert result.status == "time_limit"
    assert result.gap < cop.solve(problem, time_limit=0).gap / 10
    assert "faces" in result.proved_by
