"""Turn a continuous prior into bins, each represented by its conditional mean."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copositive.limits import MAX_BINS, MAX_NODES, MAX_QUANTIZED_COLUMNS, TooLarge
from copositive.persuasion.binning import (
    Cloud,
    cell_numbers,
    good_edges,
    grid_points,
    independent,
    moments,
    pooled,
    spread,
)
from copositive.problem import state_table
from primal_recovery.arrays import Floats, Indices, real_array, refuse_where, whole_number

GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
# A marginal is integrated between the quantiles whose log-odds are minus and plus this.
LOG_ODDS = 80.0
SAMPLING, INTEGRATION = "sampling", "numerical integration"


@dataclass(frozen=True, eq=False, repr=False)
class Quantization:
    """A continuous prior in bins. `Problem(q.states, q.prior, V)` is its quantized problem.

    Attributes:
        states: the conditional mean of each bin that has mass.
        prior: the mass of each.
        covariance: that of the continuous prior.
        rests_on: "sampling" or "numerical integration", by which these were found.
    """

    states: Floats
    prior: Floats
    covariance: Floats
    rests_on: str
    _corners: Cloud
    _edges: list[Floats]
    _cells: Indices
    # The edges cut the coordinates (z - origin) @ to_grid.
    _origin: Floats
    _to_grid: Floats

    @property
    def error(self) -> float:
        """The root mean square distance from a state to its bin's mean."""
        lost = self.covariance - moments(Cloud(self.states, self.prior))[1]
        return math.sqrt(max(float(np.trace(lost)), 0.0))

    def bin_of(self, states: ArrayLike) -> Indices:
        """The row of `states` for each new state. One in an empty bin takes the nearest."""
        from scipy.spatial import KDTree

        points = new_states(states, self.states.shape[1])
        cells = cell_numbers((points - self._origin) @ self._to_grid, self._edges)
        rows = np.minimum(np.searchsorted(self._cells, cells), len(self._cells) - 1)
        strays = self._cells[rows] != cells
        if strays.any():
            rows[strays] = KDTree(self.states).query(points[strays])[1]
        return rows

    def __repr__(self) -> str:
        return (
            f"Quantization({len(self.states):,} bins, error {self.error:.3g}, by {self.rests_on})"
        )


def new_states(states: ArrayLike, columns: int) -> Floats:
    """States as rows. A vector of the right length is one state."""
    points = state_table(states, "states")
    if points.shape == (columns, 1) and np.ndim(states) == 1:
        return points.T
    if points.shape[1] != columns:
        raise ValueError(f"states has shape {points.shape}: each row needs {columns} entries")
    return points


def quantize(
    source: Any, bins: int | Sequence[int] = 1024, *, box: ArrayLike | None = None
) -> Quantization:
    """Cut a continuous prior into a grid of bins.

    Args:
        source: one of
            - samples, with a row for each;
            - a frozen continuous `scipy.stats` distribution, or a list of independent ones;
            - a frozen `scipy.stats.multivariate_normal`;
            - a density, up to a constant: a function from an N x m array to N values.
        bins: the most bins in all, or a count for each axis.
        box: for a density alone, a (low, high) pair for each axis.

    >>> from scipy import stats
    >>> quantize([stats.uniform(), stats.uniform()], bins=100)
    Quantization(100 bins, error 0.0408, by numerical integration)
    """
    if box is not None:
        density = getattr(source, "pdf", source)
        if not callable(density):
            raise ValueError("box is given, but source is not a density: leave box out")
        return _of_density(density, real_array(box, "box"), bins)
    if "multivariate_normal" in type(source).__name__:
        return _of_normal(real_array(source.mean, "mean"), real_array(source.cov, "cov"), bins)
    parts = source if isinstance(source, list | tuple) else [source]
    if any(hasattr(part, "cdf") for part in parts):
        return _of_marginals(parts, _counts(bins, len(parts)))
    if callable(source):
        raise ValueError("source is a function, so box must give a (low, high) pair for each axis")
    return _of_samples(state_table(source, "source"), bins)


def _counts(bins: int | Sequence[int], columns: int) -> list[int]:
    if columns > MAX_QUANTIZED_COLUMNS:
        raise TooLarge(
            f"source has {columns} columns, and a grid takes up to {MAX_QUANTIZED_COLUMNS}: "
            "pass samples straight to Problem"
        )
    if np.ndim(bins) == 0:
        total = min(whole_number(bins, "bins", least=1), 10 * MAX_BINS)
        counts = [int(total ** (1 / columns) + 1e-9)] * columns
    else:
        counts = [whole_number(count, "bins", least=1) for count in np.ravel(bins).tolist()]
    if len(counts) != columns:
        raise ValueError(f"bins is {bins!r}: give one number, or one for each of {columns} axes")
    if math.prod(counts) > MAX_BINS:
        raise TooLarge(f"bins is {bins!r}, and the limit is {MAX_BINS:,} in all")
    return counts


def _assembled(
    binned: tuple[Cloud, Indices],
    corners: Cloud,
    covariance: Floats,
    edges: list[Floats],
    basis: str,
) -> Quantization:
    (states, masses), cells = binned
    columns = len(edges)
    return Quantization(
        states,
        masses / masses.sum(),
        covariance,
        basis,
        corners,
        edges,
        cells,
        np.zeros(columns),
        np.eye(columns),
    )


def _of_cloud(cloud: Cloud, edges: list[Floats], basis: str) -> Quantization:
    return _assembled(pooled(cloud, edges), spread(cloud, edges), moments(cloud)[1], edges, basis)


def _of_samples(samples: Floats, bins: int | Sequence[int]) -> Quantization:
    edges = []
    for column, count in zip(samples.T, _counts(bins, samples.shape[1]), strict=True):
        quantiles = np.quantile(column, np.linspace(0, 1, 8 * count + 1))
        edges.append(good_edges(quantiles, np.ones(len(quantiles)), count))
    return _of_cloud(Cloud(samples, np.ones(len(samples))), edges, SAMPLING)


def _gauss_rule(cuts: Floats) -> Cloud:
    middles, halves = (cuts[1:] + cuts[:-1])[:, None] / 2, np.diff(cuts)[:, None] / 2
    return Cloud((middles + halves * GAUSS_NODES).reshape(-1, 1), (halves * GAUSS_WEIGHTS).ravel())


def _of_density(
    density: Callable[[Floats], ArrayLike], box: Floats, bins: int | Sequence[int]
) -> Quantization:
    box = np.atleast_2d(box)
    if box.shape[1:] != (2,) or not (box[:, 0] < box[:, 1]).all():
        raise ValueError(f"box is {box.tolist()}: give a pair low < high for each axis")
    counts = _counts(bins, len(box))
    nodes = math.prod(counts) * len(GAUSS_NODES) ** len(box)
    if nodes > MAX_NODES:
        raise TooLarge(f"bins is {bins!r}, which takes over {MAX_NODES:,} nodes to integrate")
    # Few bins get several pieces each, so that the integrals stay accurate.
    pieces = max(1, min(int((MAX_NODES / 20 / nodes) ** (1 / len(box))), 1000))
    sides = list(zip(box.tolist(), counts, strict=True))
    rule = independent(
        [_gauss_rule(np.linspace(low, high, pieces * n + 1)) for (low, high), n in sides]
    )
    values = real_array(density(rule.points), "the density").ravel()
    if values.shape != rule.weights.shape or not values.any():
        raise ValueError("the density must give one value for each row, and not be zero on the box")
    refuse_where(values < 0, values, "the density", "it cannot be negative")
    edges = [np.linspace(low, high, count + 1) for (low, high), count in sides]
    return _of_cloud(Cloud(rule.points, values / values.max() * rule.weights), edges, INTEGRATION)


def _of_marginals(marginals: Sequence[Any], counts: list[int]) -> Quantization:
    axes = [_of_marginal(*pair) for pair in zip(marginals, counts, strict=True)]
    edges = [axis._edges[0] for axis in axes]
    states = independent([Cloud(axis.states, axis.prior) for axis in axes])
    cells = grid_points([axis._cells.astype(np.float64) for axis in axes]).astype(np.int64)
    numbers = np.ravel_multi_index(tuple(cells.T), [len(cuts) - 1 for cuts in edges])
    corners = independent([axis._corners for axis in axes])
    covariance = np.diag([axis.covariance[0, 0] for axis in axes])
    return _assembled((states, numbers), corners, covariance, edges, INTEGRATION)


def _of_marginal(marginal: Any, count: int) -> Quantization:
    """Integrate in the log-odds of the quantile, where both tails are smooth."""
    from scipy.special import expit

    names = ("ppf", "isf", "var") if hasattr(marginal, "ppf") else ("icdf", "iccdf", "variance")
    if not all(hasattr(marginal, name) for name in ("pdf", *names)):
        raise ValueError(
            f"source has a {type(marginal).__name__}, which is not a continuous distribution on "
            "the line: pass a discrete prior straight to Problem, or pass samples"
        )
    from_below, from_above, variance = (getattr(marginal, name) for name in names)
    if np.ndim(variance()) or not np.isfinite(variance()):
        raise ValueError(
            f"source has a marginal of variance {variance()}: it must be one finite number"
        )

    def nodes(cuts: Floats) -> tuple[Cloud, Floats]:
        rule = _gauss_rule(cuts)
        odds = rule.points[:, 0]
        with np.errstate(all="ignore"):
            values = np.concatenate(
                [from_below(expit(odds[odds < 0])), from_above(expit(-odds[odds >= 0]))]
            )
        kept = np.isfinite(values)
        weights = rule.weights * expit(odds) * expit(-odds)
        return Cloud(np.maximum.accumulate(values[kept])[:, None], weights[kept]), odds[kept]

    cuts = np.sinh(np.linspace(-1, 1, 801) * np.arcsinh(LOG_ODDS))
    rough, odds = nodes(cuts)
    values = rough.points[:, 0]
    inner = np.interp(good_edges(values, rough.weights, count)[1:-1], values, odds)
    cloud, odds = nodes(np.unique(np.concatenate([cuts, inner])))
    values = cloud.points[:, 0]
    edges = np.concatenate([values[:1], np.interp(inner, odds, values), values[-1:]])
    # Without more corners in the tails, the outer cells would be spread very far.
    tails = np.interp([-30, -16, -9, 9, 16, 30], odds, values)
    far = tails[np.abs(tails - np.clip(tails, *edges[[1, -2]])) > 2 * np.median(np.diff(edges))]
    corners = spread(cloud, [np.unique(np.concatenate([edges, far]))])
    return _assembled(
        pooled(cloud, [edges]), corners, np.full((1, 1), variance()), [edges], INTEGRATION
    )


def _of_normal(mean: Floats, covariance: Floats, bins: int | Sequence[int]) -> Quantization:
    """The bins lie along the principal axes, where the coordinates are independent."""
    from scipy.stats import norm

    variances, axes = np.linalg.eigh(covariance)
    kept = np.flatnonzero(variances > 1e-14 * variances[-1])[::-1]
    if not len(kept):
        raise ValueError("source has a covariance of zero: pass its one state to Problem")
    standard = _of_marginals([norm()] * len(kept), _counts(bins, len(kept)))
    root = (axes[:, kept] * np.sqrt(variances[kept])).T
    return replace(
        standard,
        states=mean + standard.states @ root,
        covariance=covariance,
        _corners=Cloud(mean + standard._corners.points @ root, standard._corners.weights),
        _origin=mean,
        _to_grid=axes[:, kept] / np.sqrt(variances[kept]),
    )
