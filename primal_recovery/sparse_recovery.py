"""The steps of a recovery for a sparse Xi. None of them makes an n x n array."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from primal_recovery.basics.arrays import Floats, Sparse
from primal_recovery.basics.clock import Deadline
from primal_recovery.building import kernel_from_factor, kernel_from_weights
from primal_recovery.extraction import extract_sparse
from primal_recovery.factorization.pairwise import pairwise_factor
from primal_recovery.local_moves import move_locally

# A direction that has less than this share of the cost is left to the proved cost at the end.
NEGLIGIBLE = 1e-13
# Local moves stop at a gain of this share of the size of the cost.
LEAST_GAIN = 1e-8


class Built(NamedTuple):
    """The feasible matrix, the residual of its factor, and the scheme of that factor."""

    feasible: Sparse
    residual: float
    kernel: Sparse


def built_from_sparse(Xi: Sparse, prior: Floats) -> Built:
    """Extract, factorize and build."""
    feasible = extract_sparse(Xi, prior)
    factor = pairwise_factor(feasible)
    # The factor is exact off the diagonal.
    misfit = factor.power(2).sum(axis=1) - feasible.diagonal()
    residual = float(np.linalg.norm(misfit) / np.linalg.norm(feasible.data))
    return Built(feasible, residual, kernel_from_factor(factor))


def polished_from_sparse(
    built: Built,
    prior: Floats,
    points: Floats,
    V: Floats,
    lower: float,
    tol: float,
    deadline: Deadline,
) -> Sparse:
    """Local moves for the cost z'Vz on the rows of `points`, until it is near `lower`."""
    mean = prior @ points
    values, axes = np.linalg.eigh(V)
    spreads = (points - mean) @ axes * np.sqrt(np.abs(values))
    variances = prior @ np.square(spreads)
    kept, size = variances > NEGLIGIBLE * variances.sum(), float(variances.sum()) or 1.0
    good_enough = (lower - float(mean @ V @ mean)) / size + tol
    form = spreads[:, kept] / np.sqrt(size), np.sign(values[kept])
    links = sparse.csr_array(built.feasible)
    return kernel_from_weights(
        move_locally(built.kernel, links, prior, *form, good_enough, LEAST_GAIN, deadline)
    )
