"""What Linux control groups allow this process: Docker, Kubernetes and Slurm all limit by them."""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

MEMBERSHIP = Path("/proc/self/cgroup")
MOUNT = Path("/sys/fs/cgroup")


@cache
def core_quota() -> float:
    """The cores' worth of processor time allowed, or infinity."""
    quotas = [
        _numbers(group / "cpu.max")
        or _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for group in _groups("cpu")
    ]
    return min((pair[0] / pair[1] for pair in quotas if len(pair) == 2), default=math.inf)


@cache
def memory_quota() -> float:
    """The bytes allowed, or infinity."""
    names = ("memory.max", "memory.high", "memory.limit_in_bytes")
    files = [group / name for group in _groups("memory") for name in names]
    return min((limit for file in files for limit in _numbers(file)), default=math.inf)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, whose limits also bind."""
    for line in _text(MEMBERSHIP).splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        # Version 2 has one tree and names no controller. Version 1 has a tree for each.
        if not controllers or controller in controllers.split(","):
            group = PurePosixPath(path.lstrip("/"))
            tree = MOUNT / controller if controllers else MOUNT
            yield from (tree / folder for folder in (group, *group.parents))


def _numbers(file: Path) -> list[int]:
    """The file's positive numbers. It has none if it is missing, or says "max" or -1."""
    words = _text(file).split()
    return list(map(int, words)) if all(w.isdecimal() and int(w) for w in words) else []


def _text(file: Path) -> str:
    try:
        return file.read_text(errors="surrogateescape")
    except OSError:
        return ""
