"""Turn a nearly feasible matrix Xi into a signalling scheme with a proved cost.

Arrays go in and arrays come out. Only the names in `__all__` are public. Each is listed in
`__init__.pyi` and imported on first use.
"""

from primal_recovery.basics.lazy import public_names

__all__, __getattr__ = public_names(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__]
