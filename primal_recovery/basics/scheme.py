"""Signalling schemes, and how to make one from any non-negative weights."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from primal_recovery.basics.arrays import Floats, Indices, Sparse, refuse_where

# Probabilities are whole multiples of 1 / QUANTA, so a row adds up to 1 with no rounding.
QUANTA = 2**52
MAX_XI_ORDER = 10_000


class Scheme:
    """A signalling scheme pi(s | z).

    Attributes:
        kernel: sparse, states x signals. Each row sums to exactly 1.
        probabilities: how often each signal is sent.
        means: signals x m, the receiver's estimate E[z | s]. Where no states were given, as in
            `recover`, state i is the i-th unit vector, so these are the posteriors.
    """

    def __init__(self, kernel: Sparse, prior: Floats, states: Floats | None = None) -> None:
        self.kernel = kernel
        self._prior = prior
        self._states = states

    @cached_property
    def probabilities(self) -> Floats:
        """How often each signal is sent."""
        return self.kernel.T @ self._prior

    @cached_property
    def posteriors(self) -> Sparse:
        """Sparse, signals x states: the receiver's belief p(z | s)."""
        joint = self.kernel.T.multiply(self._prior).tocsr()
        # A signal whose probability underflows keeps an empty row.
        joint.data /= np.repeat(np.maximum(self.probabilities, 5e-324), np.diff(joint.indptr))
        return joint

    @cached_property
    def means(self) -> Floats:
        """The receiver's estimate after each signal."""
        if self._states is None:
            return self.posteriors.toarray()
        beliefs = self.posteriors
        means, signals = beliefs @ self._states, beliefs.tocoo().row
        # A second pass about each signal's own mean keeps the digits, wherever that mean lies.
        for column, mean in zip(self._states.T, means.T, strict=True):
            offsets = beliefs.data * (column[beliefs.indices] - mean[signals])
            mean += np.bincount(signals, offsets, len(mean))
        return means

    @property
    def Xi(self) -> Floats:
        """The dense completely positive matrix of (P), built on each use."""
        order = len(self._prior)
        if order > MAX_XI_ORDER:
            raise ValueError(
                f"Xi would be {order:,} x {order:,}, past the limit of {MAX_XI_ORDER:,} states: "
                "work with kernel, probabilities and posteriors, which are its sparse factors"
            )
        return (self.posteriors.T.multiply(self.probabilities) @ self.posteriors).toarray()

    def sample(self, rows: ArrayLike | None = None, seed: int | None = None) -> Indices:
        """Draw a signal for each state in `rows`, or for every state in order.

        `rows` holds row numbers of the states. The draws are fresh unless `seed` is given, since
        a receiver who can repeat them learns more than the scheme intends.
        `scheme.means[scheme.sample()]` is the receiver's estimate for each row.
        """
        count = self.kernel.shape[0]
        chosen = np.arange(count) if rows is None else np.asarray(rows)
        if chosen.size and chosen.dtype.kind not in "iu":
            raise ValueError(f"rows holds {chosen.dtype.name} values: pass row numbers of states")
        outside = (chosen < 0) | (chosen >= count)
        refuse_where(outside, chosen, "rows", f"rows run from 0 to {count - 1}")
        kernel = self.kernel[chosen.ravel().astype(np.int64)]
        left = np.random.default_rng(seed).random(chosen.size)
        position = kernel.indptr[:-1].astype(np.int64)
        undecided = np.arange(chosen.size)
        while undecided.size:
            left[undecided] -= kernel.data[position[undecided]]
            undecided = undecided[left[undecided] >= 0]
            position[undecided] += 1
        return kernel.indices[position].astype(np.int64).reshape(chosen.shape)

    def __repr__(self) -> str:
        states, signals = self.kernel.shape
        return f"Scheme({states:,} states, {signals:,} signals)"


def kernel_from_weights(weights: Sparse | Floats) -> Sparse:
    """Normalise each state's row of weights into a kernel. A state with none reveals itself.

    Entries that are negative or not finite count as zero, so any input gives a valid scheme.
    """
    kernel = sparse.csr_array(weights, dtype=np.float64, copy=True)
    kernel.sum_duplicates()
    kernel.data[~((kernel.data > 0) & (kernel.data < 1e300))] = 0.0
    kernel.eliminate_zeros()
    silent = np.diff(kernel.indptr) == 0
    if silent.any():
        own_signals = sparse.eye_array(len(silent), format="csc")[:, silent]
        kernel = sparse.hstack([kernel, own_signals.tocsr()], format="csr")

    starts, lengths = kernel.indptr[:-1], np.diff(kernel.indptr)
    shares = kernel.data / np.repeat(np.add.reduceat(kernel.data, starts), lengths)
    quanta = (shares * QUANTA).astype(np.int64)
    # The largest entry of each row takes up what rounding left over.
    peaks = np.flatnonzero(quanta == np.repeat(np.maximum.reduceat(quanta, starts), lengths))
    quanta[peaks[np.searchsorted(peaks, starts)]] += QUANTA - np.add.reduceat(quanta, starts)
    kernel.data = quanta / QUANTA
    kernel.eliminate_zeros()

    used = np.bincount(kernel.indices, minlength=kernel.shape[1]) > 0
    renumbered = (np.cumsum(used) - 1).astype(kernel.indices.dtype)[kernel.indices]
    return sparse.csr_array((kernel.data, renumbered, kernel.indptr), (len(starts), used.sum()))


def kernel_from_factor(factor: Floats) -> Sparse:
    """The paper's scheme for Xi = F F': pi(s | z_j) is proportional to (1'F_s) F_js."""
    return kernel_from_weights(factor * factor.sum(axis=0))


def no_disclosure(states: int) -> Sparse:
    """The kernel with one signal."""
    return sparse.csr_array(np.ones((states, 1)))


def full_disclosure(states: int) -> Sparse:
    """The kernel with a signal for each state."""
    return sparse.eye_array(states, format="csr")
