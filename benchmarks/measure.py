"""Time one call in a process of its own, and print Markdown tables."""

import multiprocessing
import os
import platform
import resource
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    answer: Any


def measure(prepare, *arguments, cap=600):
    """Time the call that `prepare(*arguments)` returns. None if it dies or passes the cap."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_run, args=(theirs, prepare, arguments))
    process.start()
    theirs.close()
    try:
        ours.recv()
        return Measurement(*ours.recv()) if ours.poll(cap) else None
    except EOFError:
        return None
    finally:
        # A peer's own child would outlive the cap, and take a core from every later run.
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        process.join()


def _run(pipe, prepare, arguments):
    os.setpgid(0, 0)
    call = prepare(*arguments)
    pipe.send("ready")
    start = time.perf_counter()
    answer = call()
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    pipe.send((seconds, peak / (1e6 if sys.platform == "darwin" else 1e3), answer))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells):
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def seconds_text(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{1000 * seconds:.2g} ms"


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    return f"{os.cpu_count()} cores of {processor}, Python {platform.python_version()}"


def time_text(seconds, B):
    """B is the time of the paper's SDP for Scenario IV, in plain cvxpy with SCS."""
    return f"{seconds_text(seconds)} = {seconds / B:.2g} B"
