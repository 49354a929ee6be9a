"""Proved optimal signalling under quadratic costs, by copositive programming.

Only the names in `__init__.pyi` are public. The modules that define them may move. Each is
imported on first use, so that the command line starts at once.
"""

from primal_recovery.basics.lazy import public_names

__version__ = "0.1.0"
_NAMES, __getattr__ = public_names(__name__, __file__)
# `import *` must work without the extra that this one needs.
__all__ = [name for name in _NAMES if name != "PrivacyFilter"]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
