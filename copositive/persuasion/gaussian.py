"""The optimal scheme for a Gaussian prior, which is linear (Tamura)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from copositive.persuasion.quantization import new_states
from primal_recovery.arrays import Floats, real_array, require_symmetric, square_matrix


@dataclass(frozen=True, eq=False)
class LinearScheme:
    """The signal is s = encoder @ (z - mean), and the estimate is mean + decoder @ s.

    `value` is its cost E[zhat' V zhat], from the closed form in plain floating point.
    """

    mean: Floats
    encoder: Floats
    decoder: Floats
    value: float

    def signal(self, states: ArrayLike) -> Floats:
        """The signal for each row of `states`."""
        return (new_states(states, len(self.mean)) - self.mean) @ self.encoder.T

    def estimate(self, states: ArrayLike) -> Floats:
        """The receiver's estimate for each row of `states`."""
        return self.mean + self.signal(states) @ self.decoder.T


def gaussian_scheme(mean: ArrayLike, covariance: ArrayLike, V: ArrayLike) -> LinearScheme:
    """The optimal scheme for a normal prior: reveal the concave directions, and nothing else.

    Its cost is mean' V mean plus the negative eigenvalues of C^(1/2) V C^(1/2).

    >>> round(gaussian_scheme([0, 0], [[1, 0], [0, 1]], [[1, -1], [-1, 0]]).value, 6)
    -0.618034
    """
    C = square_matrix(covariance, "covariance")
    require_symmetric(C, "covariance")
    form, centre = square_matrix(V, "V", len(C)), np.atleast_1d(real_array(mean, "mean"))
    if centre.shape != (len(C),):
        raise ValueError(f"mean has shape {centre.shape}: it must have {len(C)} entries")
    form, root = (form + form.T) / 2, covariance_root(C)
    values, vectors = np.linalg.eigh(root @ form @ root.T)
    concave = values < -1e-14 * np.abs(values).max()
    decoder = root.T @ vectors[:, concave]
    encoder = (form @ decoder / values[concave]).T
    return LinearScheme(
        centre, encoder, decoder, float(centre @ form @ centre + values[concave].sum())
    )


def covariance_root(covariance: Floats) -> Floats:
    """A square R with R'R = covariance."""
    spread = np.sqrt(np.abs(np.diag(covariance)))
    spread[spread == 0] = 1.0
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    if values[0] < -1e-10:
        raise ValueError("covariance has a negative eigenvalue: it must be positive semidefinite")
    return (vectors * np.sqrt(np.maximum(values, 0.0))).T * spread
