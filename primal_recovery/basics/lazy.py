"""A package's public names, listed once in its `__init__.pyi` and imported on first use."""

import ast

# SciPy imports this, which Python refuses in a thread that outlives the script.
import concurrent.futures.thread  # noqa: F401
from collections.abc import Callable
from importlib import import_module
from pathlib import Path


def public_names(package: str, file: str) -> tuple[list[str], Callable[[str], object]]:
    """The `__all__` and `__getattr__` of the package whose `__init__` is this file."""
    stub = ast.parse(Path(file).with_suffix(".pyi").read_bytes())
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    homes = {alias.name: str(node.module) for node in imports for alias in node.names}

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(homes[name]), name)

    return sorted(homes), find
