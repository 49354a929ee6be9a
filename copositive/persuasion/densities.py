"""Integrate a density over a box, and measure the error with a second rule."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copositive.limits import MAX_NODES
from copositive.persuasion.binning import Cloud, grid_points, independent, moments
from copositive.persuasion.marginals import refuse_discrete, refuse_family
from copositive.persuasion.quadrature import (
    GAUSS_NODES,
    GAUSS_WEIGHTS,
    JUMP_FACTOR,
    Accuracy,
    lobatto_rule,
)
from primal_recovery.arrays import Floats, real_array, refuse_where

Density = Callable[[Floats], ArrayLike]

# The second rule is Lobatto's, with its ends moved in to here. It still sees a jump near the end
# of a piece, but not one between two pieces, nor a pole on the side of the box.
END_NODE = 0.998
# Where the rules disagree on this share of the mass, their difference no longer measures the error.
UNRESOLVED_MASS = 0.5
# The density gets about this many rows in a call, which bounds the memory.
ROWS_PER_CALL = 500_000


def density_of(source: Any, columns: int) -> Density:
    """The source's density, as a function of rows."""
    from scipy.stats import gaussian_kde

    refuse_family(source)
    refuse_discrete(source)
    density: Density = getattr(source, "pdf", source)
    if not callable(density):
        raise ValueError("box is given, but source is not a density: leave box out")
    owner = getattr(density, "__self__", None)
    if not isinstance(owner, gaussian_kde):
        return density
    if owner.d != columns:
        raise ValueError(
            f"box has {columns} pairs, and source has {owner.d} axes: give a pair for each. "
            "gaussian_kde takes its samples as columns"
        )
    return lambda rows: density(rows.T)


def density_nodes(density: Density, box: Floats, counts: Sequence[int]) -> tuple[Cloud, Accuracy]:
    """Weighted nodes for a grid with `counts` equal bins along the sides of the box."""
    columns = len(box)
    nodes = math.prod(counts) * len(GAUSS_NODES) ** columns
    # Few bins get several pieces each, so that the integrals stay accurate.
    pieces = np.multiply(counts, max(1, min(int((MAX_NODES / 20 / nodes) ** (1 / columns)), 1000)))
    halves = (box[:, 1] - box[:, 0]) / pieces / 2
    centres = box[:, 0] + halves * grid_points([2.0 * np.arange(count) + 1 for count in pieces])
    gauss, lobatto = (
        independent([Cloud(half * points[:, None], weights / 2) for half in halves])
        for points, weights in ((GAUSS_NODES, GAUSS_WEIGHTS), lobatto_rule(END_NODE))
    )
    blocks = np.array_split(centres, math.ceil(len(centres) * len(lobatto.points) / ROWS_PER_CALL))
    values = np.vstack([_values(density, block, gauss.points) for block in blocks])
    if not values.any():
        raise ValueError(
            "the density is zero wherever it was evaluated: choose a box that fits its mass closely"
        )
    weights = values / values.max() * gauss.weights
    # For each piece, the rules' difference in its mass and in its first moments about the centre.
    with np.errstate(over="ignore", invalid="ignore"):
        second = np.vstack(
            [_values(density, b, lobatto.points) @ _moment_weights(lobatto) for b in blocks]
        )
        differences = (
            np.abs(second - values @ _moment_weights(gauss)) / values.max() / weights.sum()
        )
    misplaced, shifted = differences[:, 0], differences[:, 1:].sum(axis=0)
    if not misplaced.sum() <= UNRESOLVED_MASS:
        raise ValueError(
            "the density varies too fast to integrate on this grid: choose a box that fits its "
            "mass closely, use more bins, or pass samples or a scipy.stats distribution"
        )
    cloud = Cloud((centres[:, None] + gauss.points).reshape(-1, columns), weights.ravel())
    mean, covariance = moments(cloud)
    deviation = np.maximum(np.sqrt(np.diag(covariance)), halves)
    # This covers the misplaced mass's effect on both the mean and the standard deviation.
    leverage = deviation / 2 * (1 + ((np.abs(centres - mean) + halves) / deviation) ** 2)
    drift = JUMP_FACTOR * (misplaced @ leverage + shifted)
    return cloud, Accuracy.exact(columns)._replace(drift=drift)


def _moment_weights(rule: Cloud) -> Floats:
    return np.column_stack([rule.weights, rule.points * rule.weights[:, None]])


def _values(density: Density, centres: Floats, offsets: Floats) -> Floats:
    """The density at each offset from each centre, with a row for each centre."""
    points = (centres[:, None] + offsets).reshape(-1, centres.shape[1])
    values = real_array(density(points), "the density").ravel()
    if len(values) != len(points):
        raise ValueError("the density must give one value for each row")
    refuse_where(values < 0, values, "the density", "it cannot be negative")
    return values.reshape(len(centres), -1)
