"""What warm times leave out: compiling, loading, and the steps that no time limit cuts short."""

import os
import tempfile
import time
from functools import partial

import numpy as np
from measure import heading, measure, row, seconds_text
from problems import deception, gaussian_samples, tilted_grid

import copositive as cop

NO_TIME = 0.001


def first_solve():
    """Gives how much longer the first solve of a process takes than the second."""
    problem = tilted_grid(5)

    def seconds():
        start = time.perf_counter()
        cop.solve(problem)
        return time.perf_counter() - start

    return lambda: seconds() - seconds()


def starting_bounds(rows, columns):
    return partial(cop.solve, deception(gaussian_samples(rows, columns, 0)), time_limit=NO_TIME)


def exact_entries(order):
    A = np.random.default_rng(0).random((order, order))
    return partial(cop.is_copositive, A + A.T, time_limit=NO_TIME)


if __name__ == "__main__":
    heading("Wait", "Time")
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        for name in ("Compiling, in the first solve", "Loading, in the next process"):
            row(name, seconds_text(measure(first_solve).answer))
        del os.environ["NUMBA_CACHE_DIR"]
    for rows, columns in ((10**6, 2), (3000, 2000)):
        seconds = measure(starting_bounds, rows, columns).seconds
        row(f"Starting bounds, {rows:,} rows and {columns:,} columns", seconds_text(seconds))
    row("Exact entries, order 2,000", seconds_text(measure(exact_entries, 2000).seconds))
