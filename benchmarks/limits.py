"""How soon each method returns after its time limit, after Ctrl-C, and when it is refused."""

import os
import resource
import signal
import subprocess
import time

from measure import heading, measure, row, seconds_text
from problems import deception, gaussian_samples, skewed_samples, tilted_grid

import copositive as cop

LIMIT = 1.0
RUNS = [
    ("curve", None, lambda: cop.scenario("IV", size=1000)),
    ("auto", None, lambda: deception(skewed_samples(50_000, 6, 0))),
    ("pooling", None, lambda: cop.scenario("IV", size=400)),
    ("pooling", None, lambda: tilted_grid(7)),
    ("simplicial", None, lambda: cop.scenario("IV", size=14)),
    ("polyhedral", "highs", lambda: cop.scenario("IV", size=32)),
    ("parrilo", "scs", lambda: cop.scenario("IV", size=14)),
    ("parrilo", "clarabel", lambda: cop.scenario("IV", size=10)),
    ("parrilo", "cvxopt", lambda: cop.scenario("IV", size=6)),
]


def after_ctrl_c(problem, method, solver):
    sender = subprocess.Popen(["sh", "-c", f"sleep 2; kill -INT {os.getpid()}"])
    start = time.perf_counter()
    try:
        cop.solve(problem, method, solver=solver)
    except KeyboardInterrupt:
        return seconds_text(time.perf_counter() - start - 2)
    sender.kill()
    return "finished first"


def main():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    heading("Method", "Solver", "States", f"`time_limit={LIMIT:g}` returns in", "Ctrl-C answers in")
    for method, solver, build in RUNS:
        problem = build()
        seconds = cop.solve(problem, method, solver=solver, time_limit=LIMIT).time
        cells = seconds_text(seconds), after_ctrl_c(problem, method, solver)
        row(method, solver or "", f"{len(problem.states):,}", *cells)


def refusal():
    resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
    problem = deception(gaussian_samples(500, 4, 0))

    def call():
        try:
            cop.solve(problem, "parrilo", 3)
        except ValueError:
            return "refused"
        return "NOT REFUSED"

    return call


if __name__ == "__main__":
    seconds, _, outcome = measure(refusal)
    print(f"Under a 2 GB cap, level 3 on 500 states is {outcome} in {seconds_text(seconds)}.")
    main()
