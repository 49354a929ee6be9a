"""Hot loops: interpreted while the work is small, compiled by numba once it is not.

There is no fast-math, so the two forms round alike and give the same results.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from primal_recovery.arrays import Indices
from primal_recovery.clock import Deadline, OutOfTime

# A call that would take longer than this in the interpreter is compiled.
LONG_CALL_SECONDS = 1.0
# So is a loop that has spent this long there in all, about what compiling it would have cost.
PATIENCE_SECONDS = 8.0

Part = TypeVar("Part")
Answer = TypeVar("Answer")

_single = ContextVar("single", default=False)
_registered: set[Callable[..., Any]] = set()


class HotLoop:
    """A function in numba's subset of Python, with the helpers that it calls."""

    def __init__(self, function: Callable[..., Any], *helpers: Callable[..., Any]) -> None:
        self._function, self._helpers = function, helpers
        self._compiled: Any = None
        self._seconds_interpreted = 0.0

    def sized_for(self, interpreted_seconds: float) -> Callable[..., Any]:
        """The form to use for work that would take about that long in the interpreter."""
        if self._compiled is None:
            patient = self._seconds_interpreted < PATIENCE_SECONDS
            if patient and interpreted_seconds < LONG_CALL_SECONDS:
                return self.interpreted
            self._compiled = self._compile()
        return self._compiled

    def interpreted(self, *arguments: Any) -> Any:
        """Run without numba."""
        start = time.thread_time()
        with np.errstate(all="ignore"):
            answer = self._function(*arguments)
        self._seconds_interpreted += time.thread_time() - start
        return answer

    def _compile(self) -> Any:
        from numba import njit
        from numba.extending import register_jitable

        for helper in set(self._helpers) - _registered:
            register_jitable(error_model="numpy", _nrt=False)(helper)
            _registered.add(helper)
        try:
            return njit(self._function, cache=True, nogil=True, error_model="numpy")
        except RuntimeError:
            # There is no writable place for the cache.
            return njit(self._function, nogil=True, error_model="numpy")


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep to one thread, in a worker whose neighbours have the other cores."""
    token = _single.set(True)
    try:
        yield
    finally:
        _single.reset(token)


def core_count() -> int:
    """The threads to use: this process's cores, or fewer if OMP_NUM_THREADS says so."""
    if _single.get():
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(wanted))) if wanted.isdigit() else cores or 1


def in_threads(
    task: Callable[[Part, Indices], Answer], parts: Sequence[Part], deadline: Deadline
) -> list[Answer]:
    """Run `task(part, stop)` for each part, and return the answers in order.

    This thread only waits, so it sees the deadline and Ctrl-C even while numba compiles. It then
    sets `stop[0]`, which a long task must poll, and raises without waiting for the task.
    """
    deadline.require()
    stop = np.zeros(1, dtype=np.int64)
    pool = ThreadPoolExecutor(min(core_count(), len(parts)))
    try:
        futures: list[Future[Answer]] = [pool.submit(task, part, stop) for part in parts]
        while wait(futures, timeout=min(0.05, deadline.remaining())).not_done:
            _reclaim_interrupts()
            if deadline.passed():
                raise OutOfTime
        return [future.result() for future in futures]
    finally:
        stop[0] = 1
        pool.shutdown(wait=False, cancel_futures=True)


def _reclaim_interrupts() -> None:
    """Native code may put in its own handler and then swallow Ctrl-C, as SCS does in set-up."""
    handler = signal.getsignal(signal.SIGINT)
    if callable(handler) and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, handler)
