"""Look for a non-negative F with F F' = A."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from primal_recovery.arrays import Floats, one_of, require_symmetric, square_matrix, whole_number
from primal_recovery.clock import Deadline
from primal_recovery.projections import alternate, nearest_rotation

METHODS = ("auto", "projections")
EXACT_ENOUGH = 1e-14


@dataclass(frozen=True, eq=False)
class Factorization:
    """The best factor found.

    Attributes:
        factor: n x r, with no negative entry.
        residual: |F F' - A| / |A| in the Frobenius norm.
    """

    factor: Floats
    residual: float

    def __repr__(self) -> str:
        rows, columns = self.factor.shape
        return f"Factorization({rows} x {columns}, residual {self.residual:.2g})"


def factorize(
    A: ArrayLike, method: str = "auto", seed: int = 0, *, time_limit: float | None = 60
) -> Factorization:
    """Look for an entrywise non-negative F with F F' = A.

    The factor is always non-negative. Read `residual` to see whether it is close: a matrix that
    is not completely positive still gets the best factor found.

    >>> factorize([[2, 1], [1, 2]]).residual < 1e-12
    True
    """
    matrix = square_matrix(A, "A")
    require_symmetric(matrix, "A")
    one_of(method, "method", METHODS)
    rng = np.random.default_rng(whole_number(seed, "seed"))
    return search_factor((matrix + matrix.T) / 2, rng, 20, 5000, Deadline(time_limit))


def search_factor(
    matrix: Floats, rng: np.random.Generator, restarts: int, steps: int, deadline: Deadline
) -> Factorization:
    """The best of several runs of alternating projections."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-15 * len(matrix) * np.abs(values).max()
    root = vectors[:, kept] * np.sqrt(values[kept])
    rank = root.shape[1]
    best = _measured(np.zeros((len(matrix), 1)), matrix)
    for restart in range(restarts if rank else 0):
        columns = rank * (2, 3, 1)[restart % 3]
        start = nearest_rotation(root.T @ rng.exponential(size=(len(matrix), columns)) ** 3)
        found = _measured(np.maximum(alternate(root, start, steps, deadline), 0.0), matrix)
        best = min(best, found, key=lambda candidate: candidate.residual)
        if best.residual <= EXACT_ENOUGH or deadline.passed():
            break
    return best


def _measured(factor: Floats, matrix: Floats) -> Factorization:
    size = np.abs(matrix).max()
    if size == 0:
        return Factorization(factor, 0.0)
    error = np.linalg.norm((factor @ factor.T - matrix) / size) / np.linalg.norm(matrix / size)
    return Factorization(factor, float(error))
