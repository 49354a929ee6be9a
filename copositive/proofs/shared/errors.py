"""How a check fails."""

from typing import Any

import numpy as np


class CertificateError(ValueError):
    """A certificate is unreadable, proves less than it claims, or is about another problem."""


class OtherProblem(CertificateError):
    """The certificate may be sound, but is not about the data that it was compared with."""


def require(condition: Any, message: str) -> None:
    """Raise CertificateError unless the condition holds everywhere.

    State what must be true, never what must not be: a comparison with NaN then fails.
    """
    if not np.all(condition):
        raise CertificateError(message)


def require_floats(array: Any, shape: tuple[int | None, ...], name: str) -> None:
    """Require finite float64 entries in the given shape, where None allows any length."""
    require(
        isinstance(array, np.ndarray) and array.dtype == np.float64,
        f"{name} is not an array of 64-bit floats",
    )
    fits = array.ndim == len(shape) and all(
        wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
    )
    require(fits, f"{name} has shape {array.shape}, which does not fit the problem")
    require(np.isfinite(array), f"{name} has an entry that is not finite")
