"""Solves in threads leave the rest of the process alone, and outlive the main script."""

import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pkgutil import resolve_name

import pytest
from oracles import ROOT, case_problem

import copositive as cop
from copositive.process_state import without_output, without_warnings
from primal_recovery.basics import compiled
from primal_recovery.basics.clock import Deadline, OutOfTime
from primal_recovery.basics.compiled import in_threads
from primal_recovery.basics.progress import LiveProgress

PATIENCE = 60


@contextmanager
def held_in_a_thread(call):
    """Run `call(pause)` in a thread that stays in `pause` until the block ends."""
    entered, released = threading.Event(), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(call, lambda: entered.set() or released.wait(PATIENCE))
        try:
            assert entered.wait(PATIENCE)
            yield
        finally:
            released.set()
        future.result()


def muted(pause):
    with without_warnings(), without_output():
        pause()
        warnings.warn("from the solver", stacklevel=1)
        print("from the solver")


def test_muting_one_thread_leaves_the_others_heard(capsys, recwarn):
    with held_in_a_thread(muted):
        warnings.warn("from the user", stacklevel=1)
        print("from the user")
    assert [str(warning.message) for warning in recwarn] == ["from the user"]
    assert capsys.readouterr().out == "from the user\n"


def test_overlapping_threads_restore_the_filters_and_the_stream():
    before = list(warnings.filters), sys.stdout
    first = held_in_a_thread(muted)
    first.__enter__()
    with held_in_a_thread(muted):
        first.__exit__(None, None, None)
    assert (warnings.filters, sys.stdout) == before


@pytest.mark.parametrize(
    ("solver", "entry"), [("scs", "scs.SCS.solve"), ("cvxopt", "cvxopt.solvers.conelp")]
)
def test_other_threads_are_heard_while_a_solver_runs(solver, entry, monkeypatch, capsys, recwarn):
    real = resolve_name(entry)

    def speak():
        warnings.warn("from the user", stacklevel=1)
        print("from the user")

    def accompanied(*arguments, **options):
        thread = threading.Thread(target=speak)
        thread.start()
        thread.join()
        return real(*arguments, **options)

    monkeypatch.setattr(entry, accompanied)
    cop.solve(case_problem("horn"), "parrilo", solver=solver)
    assert "from the user" in [str(warning.message) for warning in recwarn]
    assert "from the user" in capsys.readouterr().out


def printed_by(script, **variables):
    path = os.pathsep.join([str(ROOT), str(ROOT / "tests")])
    environment = os.environ | {"PYTHONPATH": path, **variables}
    command = [sys.executable, "-c", script]
    run = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert run.stderr == ""
    return run.stdout.split()


OVERLAPPING_WORKERS = """
from threadpoolctl import threadpool_info
from copositive.studies import sweeps
from test_threads import held_in_a_thread

def report():
    print(max(pool["num_threads"] for pool in threadpool_info()))

sweeps.solve = lambda pause, progress: (pause(), report())
report()
first = held_in_a_thread(lambda pause: sweeps._solve_one(pause, {}))
first.__enter__()
with held_in_a_thread(lambda pause: sweeps._solve_one(pause, {})):
    first.__exit__(None, None, None)
report()
"""


@pytest.mark.skipif(sys.platform == "darwin", reason="Accelerate has no count of threads")
def test_overlapping_workers_restore_the_threads_of_blas():
    before, *later = printed_by(OVERLAPPING_WORKERS, OPENBLAS_NUM_THREADS="2")
    assert later == ["1", "1", before]


LATE_THREAD = """
import threading
import copositive as cop
{preparation}

def late():
    threading.main_thread().join()
    problem = cop.scenario("III")
    results = [cop.solve(problem), cop.solve(problem, "parrilo"), *cop.solve_many([problem])]
    print(*(result.status for result in results))

threading.Thread(target=late).start()
"""


@pytest.mark.parametrize("preparation", ["", "import loky; cop.solve_many"])
def test_a_solve_in_a_thread_that_outlives_the_script(preparation):
    assert printed_by(LATE_THREAD.format(preparation=preparation)) == ["optimal"] * 3


def test_work_goes_on_when_no_thread_can_start(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with LiveProgress(0.0):
        assert in_threads(lambda part, _: part**2, range(4), Deadline()) == [0, 1, 4, 9]


def test_parts_run_side_by_side_and_come_back_in_order(monkeypatch):
    monkeypatch.setattr(compiled, "core_count", lambda: 3)
    barrier = threading.Barrier(3, timeout=PATIENCE)

    def task(part, stop):
        barrier.wait()
        return -part

    assert in_threads(task, range(6), Deadline()) == [0, -1, -2, -3, -4, -5]
    assert in_threads(task, [], Deadline()) == []


def test_the_error_of_a_part_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        in_threads(lambda part, _: 1 / part, [1, 0, 2], Deadline())


def test_a_part_is_told_to_stop_at_the_deadline():
    deadline, told = Deadline(), threading.Event()

    def task(part, stop):
        deadline.seconds = 0
        while not stop[0]:
            told.wait(0.001)
        told.set()

    with pytest.raises(OutOfTime):
        in_threads(task, [None], deadline)
    assert told.wait(PATIENCE)
