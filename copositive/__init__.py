"""Proved optimal signalling under quadratic costs, by copositive programming.

Only the names in `__all__` are public. The modules that define them may move. Each is listed in
`__init__.pyi` and imported on first use, so that the command line starts at once.
"""

from primal_recovery.basics.lazy import public_names

__version__ = "0.1.0"
__all__, __getattr__ = public_names(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
