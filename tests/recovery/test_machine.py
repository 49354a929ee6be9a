"""A container's limits, and a compiler's cache that cannot be read or written."""

import errno
import math
import os
import subprocess
import sys

import pytest

from copositive.limits import memory_budget
from primal_recovery.basics import container
from primal_recovery.basics.compiled import HotLoop, core_count


@pytest.fixture
def confine(tmp_path, monkeypatch):
    """Put the process in made-up control groups, on a machine with 64 cores."""

    def forget():
        container.core_quota.cache_clear()
        container.memory_quota.cache_clear()

    def write(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")
        forget()

    monkeypatch.setattr(container, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(container, "MOUNT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS")
    yield write
    forget()


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"cpu.max": "250000 100000", "memory.max": "600000000"}),
        (
            "0::/job/step",
            {
                "job/cpu.max": "300000 100000",
                "job/memory.high": "600000000",
                "job/step/cpu.max": "max 100000",
                "job/step/memory.max": "900000000",
            },
        ),
        (
            "4:memory:/docker/unseen\n2:cpu,cpuacct:/docker/unseen\n1:name=systemd:/",
            {
                "cpu/cpu.cfs_quota_us": "150000",
                "cpu/cpu.cfs_period_us": "50000",
                "memory/memory.limit_in_bytes": "600000000",
            },
        ),
    ],
    ids=["version 2", "nested", "version 1"],
)
def test_cores_and_memory_keep_to_the_container(confine, membership, files):
    confine(membership, files)
    assert (core_count(), memory_budget()) == (3, 3e8)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("", {}),
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}),
    ],
)
def test_a_group_without_limits_sets_none(confine, membership, files):
    confine(membership, files)
    assert (core_count(), container.memory_quota()) == (64, math.inf)


@pytest.mark.parametrize(("wanted", "count"), [("2", 2), ("3,2", 3), ("9", 4), ("many", 4)])
def test_the_count_of_threads_that_the_user_asks_for(confine, monkeypatch, wanted, count):
    confine("0::/", {"cpu.max": "400000 100000"})
    monkeypatch.setenv("OMP_NUM_THREADS", wanted)
    assert core_count() == count


def successor(number):
    return number + 1


def compiled_afresh():
    return HotLoop(successor).sized_for(math.inf)


@pytest.fixture
def cache_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept_bytes", [0, 40])
def test_a_damaged_cache_is_rebuilt(cache_folder, suffix, kept_bytes):
    compiled_afresh()(1)
    (file,) = cache_folder.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:kept_bytes])
    assert compiled_afresh()(1) == 2
    repaired = compiled_afresh()
    assert repaired(1) == 2
    assert repaired.stats.cache_hits


def test_a_full_disk_does_not_stop_a_compiled_loop(cache_folder, monkeypatch):
    def full(*paths):
        raise OSError(errno.ENOSPC, "No space left on device")

    loop = compiled_afresh()
    monkeypatch.setattr(os, "replace", full)
    assert loop(1) == 2
    assert not list(cache_folder.rglob("*.nb*"))


WITHOUT_COMPILER = """
import numpy as np, pytest, copositive as cop
z = np.random.default_rng(0).normal(size=(300, 4))
problem = cop.Problem.privacy(z[:, :2], z[:, 2:])
result = cop.solve(problem, time_limit=3)
assert any("NUMBA_DISABLE_JIT" in note for note in result.notes)
assert cop.verify(result.certificate).lower == result.lower
assert cop.solve(cop.scenario("IV", size=5), "parrilo").status == "optimal"
with pytest.raises(ValueError, match="NUMBA_DISABLE_JIT"):
    cop.solve(problem, "parrilo", solver="lowrank")
"""


def test_a_solve_works_with_the_compiler_turned_off():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", WITHOUT_COMPILER], env=environment, check=True)
