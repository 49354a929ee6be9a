"""Repair a solver's matrix until it meets the constraints that can be enforced cheaply."""

import numpy as np
from scipy import sparse

from primal_recovery.basics.arrays import Floats, Sparse


def extract(Xi: Floats, prior: Floats) -> Floats:
    """A symmetric, non-negative, positive semidefinite matrix near `Xi` with row sums `prior`.

    A matrix that has these properties already moves only by rounding. Complete positivity is
    left to the factorization.
    """
    root = np.sqrt(prior)
    scaling = np.outer(root, root)
    # No entry of a feasible Xi is above either of its two priors.
    repaired = np.clip((Xi + Xi.T) / 2, 0.0, np.minimum.outer(prior, prior))
    values, vectors = np.linalg.eigh(repaired / np.where(scaling > 0, scaling, 1.0))
    scaled = np.maximum((vectors * np.maximum(values, 0.0)) @ vectors.T, 0.0)
    scaled = (scaled + scaled.T) / 2
    scaled[np.diag_indices_from(scaled)] -= min(0.0, np.linalg.eigvalsh(scaled)[0])
    repaired = scaled * scaling

    # Shrinking by a congruence and topping up the diagonal both keep the matrix semidefinite.
    sums = repaired.sum(axis=1)
    shrink = np.divide(prior, sums, out=np.ones_like(prior), where=sums > prior)
    repaired *= np.outer(shrink, shrink)
    return repaired + np.diag(np.maximum(prior - repaired.sum(axis=1), 0.0))


def extract_sparse(Xi: Sparse, prior: Floats) -> Sparse:
    """A symmetric, non-negative, sparse matrix near `Xi` with row sums `prior`.

    Making it semidefinite would fill it in, so that is left to the factorization too.
    """
    upper = sparse.triu(Xi + Xi.T, 1, format="coo")
    upper.data = np.clip(upper.data / 2, 0.0, np.minimum(prior[upper.row], prior[upper.col]))
    sums = upper.sum(axis=0) + upper.sum(axis=1)
    shrink = np.divide(prior, sums, out=np.ones_like(prior), where=sums > prior)
    upper.data *= np.minimum(shrink[upper.row], shrink[upper.col])
    links = sparse.csr_array(upper + upper.T)
    return links + sparse.diags_array(np.maximum(prior - links.sum(axis=1), 0.0))
