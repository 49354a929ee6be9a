"""Run the scripts in examples/ and keep what they show, so the tests and the site share a run."""

import io
import runpy
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any
from unittest import mock

ROOT = Path(__file__).resolve().parents[2]
KEPT = ROOT / "build" / "examples"


def script_of(name: str) -> Path:
    return ROOT / "examples" / f"{name}.py"


def output_of(name: str) -> Path:
    return KEPT / f"{name}.txt"


def picture_of(name: str) -> Path:
    return KEPT / f"{name}.png"


def run(name: str) -> dict[str, Any]:
    """Run an example and return its variables. One that draws saves to its first argument."""
    KEPT.mkdir(parents=True, exist_ok=True)
    output_of(name).unlink(missing_ok=True)
    picture_of(name).unlink(missing_ok=True)
    arguments = [name, str(picture_of(name))]
    with chdir(KEPT), mock.patch("sys.argv", arguments), redirect_stdout(io.StringIO()) as printed:
        variables = runpy.run_path(str(script_of(name)), run_name="__main__")
    output_of(name).write_text(printed.getvalue(), encoding="utf-8")
    return variables


def is_current(name: str) -> bool:
    """Whether the example has run to its end since it or either package last changed."""
    sources = [script_of(name), *ROOT.glob("copositive/**/*.py")]
    sources += ROOT.glob("primal_recovery/**/*.py")
    changed = max(source.stat().st_mtime for source in sources)
    return output_of(name).exists() and output_of(name).stat().st_mtime > changed
