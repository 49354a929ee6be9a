"""Solve many problems at once."""

import inspect
import os
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, as_completed
from contextlib import contextmanager, nullcontext
from typing import Any

from copositive.persuasion.result import Result
from copositive.persuasion.solving import checked_options, solve
from copositive.problem.model import Problem
from copositive.process_state import one_blas_thread
from primal_recovery.basics.clock import Deadline
from primal_recovery.basics.compiled import core_count, one_thread
from primal_recovery.basics.progress import Progress, progress_for

BAR_WIDTH = 30


def solve_many(
    problems: Iterable[Problem],
    executor: Any = None,
    *,
    progress: bool | None = None,
    **options: Any,
) -> list[Result | Exception]:
    """Solve each problem with the same options, and return the results in order.

    A problem that fails has its exception in its place, and one warning lists them all.
    `time_limit` is for each problem. Each worker keeps to one thread.

    Args:
        problems: a list, or any other iterable, of `Problem` objects.
        executor: any `concurrent.futures` executor, or a Dask client. It is left running. The
            default is a process for each core, and needs no `if __name__ == "__main__"` guard.
        progress: as in `solve`, but a bar over the problems.
        options: passed to `solve` for each problem.
    """
    if isinstance(problems, Problem):
        raise ValueError("problems is one Problem: pass a list, or call solve")
    _check(options)
    work = list(problems)
    results: dict[int, Result | Exception] = {}
    with progress_for(progress) as display:
        if executor is None:
            _run_locally(work, options, results, display)
        else:
            pool = executor.get_executor() if hasattr(executor, "get_executor") else executor
            if not hasattr(pool, "submit"):
                raise ValueError(f"executor is {executor!r}: pass a concurrent.futures executor")
            _run(pool, work, range(len(work)), options, results, display)
    failed = sorted(index for index, result in results.items() if isinstance(result, Exception))
    if failed:
        warnings.warn(
            f"{len(failed)} of {len(work)} problems failed, and have their exception in place of a "
            f"result. The first is number {failed[0]}: {results[failed[0]]!r}",
            stacklevel=2,
        )
    return [results[index] for index in range(len(work))]


def _check(options: dict[str, Any]) -> None:
    """Refuse a bad option once, and not in every worker."""
    call = inspect.signature(solve).bind(None, **options)
    call.apply_defaults()
    Deadline(call.arguments["time_limit"])
    checked_options(
        *(call.arguments[name] for name in ("method", "level", "tol", "solver", "seed"))
    )


def _run_locally(
    work: list[Problem],
    options: dict[str, Any],
    results: dict[int, Result | Exception],
    display: Progress,
) -> None:
    if not work:
        return
    try:
        _run_in_processes(work, options, results, display)
    except RuntimeError as error:
        if not _refused_at_exit(error):
            raise
    # In a thread that outlives the main script, Python lets no pool start or take work.
    for index, problem in enumerate(work):
        if index not in results or _refused_at_exit(results[index]):
            try:
                results[index] = _solve_one(problem, options)
            except Exception as error:
                results[index] = error
            _show(display, index + 1, len(work))


def _refused_at_exit(outcome: Result | Exception) -> bool:
    return type(outcome) is RuntimeError and "shutdown" in str(outcome)


def _run_in_processes(
    work: list[Problem],
    options: dict[str, Any],
    results: dict[int, Result | Exception],
    display: Progress,
) -> None:
    with _processes(min(core_count(), len(work))) as pool:
        _run(pool, work, range(len(work)), options, results, display)
    # A worker that dies breaks the pool for all, so the rest go on one at a time.
    waiting = sorted(i for i, result in results.items() if isinstance(result, BrokenExecutor))
    while waiting:
        with _processes(1) as pool:
            while waiting:
                index = waiting.pop(0)
                _run(pool, work, [index], options, results, display)
                if isinstance(results[index], BrokenExecutor):
                    break


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    from loky import ProcessPoolExecutor

    names = ("OMP", "OPENBLAS", "MKL", "RAYON")
    pool = ProcessPoolExecutor(count, env={f"{name}_NUM_THREADS": "1" for name in names})
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def _run(
    pool: Executor,
    work: list[Problem],
    indices: Iterable[int],
    options: dict[str, Any],
    results: dict[int, Result | Exception],
    display: Progress,
) -> None:
    futures = {}
    try:
        for index in indices:
            try:
                futures[pool.submit(_solve_one, work[index], options)] = index
            except Exception as error:
                results[index] = error
        for future in as_completed(futures):
            try:
                results[futures[future]] = future.result()
            except Exception as error:
                results[futures[future]] = error
            _show(display, len(results), len(work))
    finally:
        for future in futures:
            future.cancel()


def _show(display: Progress, done: int, total: int) -> None:
    bar = "#" * (BAR_WIDTH * done // total)
    display.show(f"[{bar:.<{BAR_WIDTH}}] {done:,} of {total:,}")


def _solve_one(problem: Problem, options: dict[str, Any]) -> Result:
    already_single = os.environ.get("OPENBLAS_NUM_THREADS") == "1"
    with one_thread(), nullcontext() if already_single else one_blas_thread():
        return solve(problem, progress=False, **options)
