"""Plots. Each draws on the matplotlib axes `ax`, or on a new figure, and returns the axes."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copositive.cones.hierarchies import HIERARCHIES
from copositive.extras import missing_extra
from copositive.limits import TooLarge
from copositive.persuasion.result import Result
from copositive.persuasion.solving import solve
from copositive.problem.measures import input_units
from copositive.problem.model import Problem, data_of
from copositive.status import Status
from copositive.text import printable
from primal_recovery.basics.arrays import Floats, real_array
from primal_recovery.basics.options import one_of, whole_number

# Past these many, marks would hide each other, so states are binned and signals thinned.
MARKED_STATES = 2500
LINES = 400
MARKED_SIGNALS = 1500
# Finer than a plot can show, and far quicker to reach than the default.
LEVEL_TOLERANCE = 1e-5
STATE_COLOUR, MEAN_COLOUR, LOWER_COLOUR, UPPER_COLOUR = "#35608d", "#d1495b", "#35608d", "#d1495b"
COST_LABEL = r"$E[\hat z' V \hat z]$"


def plot_prior(problem: Problem, ax: Any = None, *, columns: Sequence[int] | None = None) -> Any:
    """The states in two of their `columns`, by default the first and last, sized by probability."""
    ax, pair = _axes(ax), _columns(problem, columns)
    _draw_states(ax, problem, pair, faint=False)
    return ax


def plot_scheme(result: Result, ax: Any = None, *, columns: Sequence[int] | None = None) -> Any:
    """The states, the receiver's estimates, and a line from each state to the estimates it sends.

    A large scheme shows a sample of its lines, drawn in proportion to probability.
    """
    ax, pair = _axes(ax), _columns(result.problem, columns)
    from matplotlib.collections import LineCollection

    problem, scheme = result.problem, result.scheme
    _draw_states(ax, problem, pair, faint=True)
    means = _plane(problem, scheme.means, pair)
    joint = scheme.kernel.multiply(problem.prior[:, None]).tocoo()
    links = _drawn(joint.data, LINES)
    senders = _plane(problem, problem.states[joint.row[links]], pair)
    lines = np.stack([senders, means[joint.col[links]]], 1)
    strength = joint.data[links] / joint.data.max()
    widths = 0.4 + 1.8 * strength if joint.nnz <= LINES else 0.5
    ax.add_collection(
        LineCollection(lines, colors="0.3", linewidths=widths, alpha=0.45, label="pools")
    )
    shown = _drawn(scheme.probabilities, MARKED_SIGNALS)
    sizes = 0.5 * _areas(scheme.probabilities[shown])
    style = {"marker": "D", "linewidths": 0, "zorder": 3, "label": "estimates"}
    ax.scatter(*means[shown].T, sizes, MEAN_COLOUR, **style)
    legend = ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    for handle in legend.legend_handles:
        if hasattr(handle, "set_sizes"):
            handle.set_sizes([30])
    return ax


def plot_history(result: Result, ax: Any = None, *, against: str = "time") -> Any:
    """Both proved bounds, against "time" or "iteration"."""
    ax, timed = _axes(ax), one_of(against, "against", ("time", "iteration")) == "time"
    last = result.history[-1]._replace(time=result.time)
    times, lowers, uppers, _, _ = zip(*result.history, last, strict=True)
    x = times if timed else range(len(times))
    marker = "o" if len(times) <= 40 else None
    ax.fill_between(x, lowers, uppers, step="post", color="0.92")
    ax.step(x, uppers, where="post", marker=marker, ms=3, color=UPPER_COLOUR, label="upper bound")
    ax.step(x, lowers, where="post", marker=marker, ms=3, color=LOWER_COLOUR, label="lower bound")
    if uppers[0] - lowers[0] < 1e-6 * result.problem.scale:
        ax.set_ylim(result.upper + np.array([-0.1, 0.1]) * result.problem.scale)
    if not timed:
        ax.locator_params(axis="x", integer=True)
    elif times[-1] > 30 * times[0] > 0:
        ax.set_xscale("log")
    ax.set(xlabel="seconds" if timed else "iteration", ylabel=COST_LABEL)
    ax.legend()
    return ax


def plot_levels(
    problem: Problem,
    ax: Any = None,
    *,
    levels: Sequence[int] = (0, 1, 2),
    time_limit: float | None = 10,
) -> Any:
    """Each hierarchy's own lower bound against its level, under the best attained cost.

    This solves each level, with `time_limit` for each. One that does not fit in memory or in
    that time is left out.
    """
    ax, levels = _axes(ax), [whole_number(level, "level") for level in levels]
    best = solve(problem, time_limit=time_limit)
    ax.axhline(best.upper, color=UPPER_COLOUR, label="attained cost")
    ax.axhline(best.lower_by_method["tamura"], color="0.5", linestyle=":", label="Tamura's bound")
    for hierarchy, marker in zip(HIERARCHIES, "os", strict=True):
        values = [(level, _level_value(problem, hierarchy, level, time_limit)) for level in levels]
        points = [(level, value) for level, value in values if value is not None]
        if points:
            ax.plot(*zip(*points, strict=True), marker=marker, label=hierarchy)
    ax.set(xlabel="level", ylabel=COST_LABEL, xticks=list(levels))
    ax.legend()
    return ax


def plot_tradeoff(
    x: ArrayLike,
    y: ArrayLike,
    prior: ArrayLike | None = None,
    ax: Any = None,
    *,
    weights: ArrayLike | None = None,
    tol: float = 1e-4,
    time_limit: float | None = 30,
) -> Any:
    """Accuracy against privacy for `Problem.privacy`, as `weight` varies.

    Each point is one scheme: the shares of the variance of x and of y that the signal explains.
    By default the weights spread around the ratio of the two variances.
    """
    ax, base = _axes(ax), Problem.privacy(x, y, prior)
    shared = np.diag(base.V) < 0
    centre = base.prior @ base.states
    variances = base.prior @ np.square(base.states - centre)
    totals = np.array([variances[shared].sum(), variances[~shared].sum()])
    if not totals.all():
        raise ValueError("x or y is constant, so there is nothing to trade")
    if weights is None:
        weights = totals[0] / totals[1] * np.array([0.03, 0.3, 0.6, 1, 2, 4, 10, 40])
    values, shares = np.sort(real_array(weights, "weights").ravel()), []
    for weight in values:
        result = solve(Problem.privacy(x, y, prior, weight), tol=tol, time_limit=time_limit)
        explained = result.explained * variances
        shares.append(100 * np.array([explained[shared].sum(), explained[~shared].sum()]) / totals)
    accuracy, leak = np.array(shares).T
    ax.plot(leak, accuracy, "o-", color=STATE_COLOUR)
    spans, labelled = np.maximum([np.ptp(leak), np.ptp(accuracy)], 1.0), np.full(2, np.inf)
    for weight, point in zip(values, np.column_stack([leak, accuracy]), strict=True):
        if np.abs((point - labelled) / spans).max() > 0.08:
            ax.annotate(f"weight {weight:.2g}", point, (6, -11), textcoords="offset points", size=8)
            labelled = point
    ax.margins(0.2, 0.1)
    names = [", ".join(np.array(base.names)[side][:3]) for side in (~shared, shared)]
    _label(ax, *(f"variance of {name} explained, %" for name in names))
    return ax


def require_matplotlib() -> None:
    """Raise ImportError with the install command if plots cannot be made."""
    if find_spec("matplotlib") is None:
        raise ImportError(missing_extra("matplotlib", "plot"))


def _level_value(
    problem: Problem, hierarchy: str, level: int, time_limit: float | None
) -> float | None:
    try:
        result = solve(problem, hierarchy, level, LEVEL_TOLERANCE, time_limit)
    except TooLarge:
        return None
    if result.status == Status.TIME_LIMIT:
        return None
    # Each of Parrilo's levels lies between Tamura's bound and the optimum, so it need not have run.
    if hierarchy == "parrilo" and result.status == Status.OPTIMAL:
        return result.lower
    return result.lower_by_method.get(f"{hierarchy} level {level}")


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    require_matplotlib()
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _columns(problem: Problem, columns: Sequence[int] | None) -> list[int]:
    width = data_of(problem).states.shape[1]
    pair = (
        sorted({0, width - 1}) if columns is None else [whole_number(c, "columns") for c in columns]
    )
    if not 1 <= len(pair) <= 2 or max(pair) >= width:
        raise ValueError(f"columns is {columns!r}: give one or two numbers below {width}")
    return pair


def _plane(problem: Problem, points: Floats, pair: list[int]) -> Floats:
    return np.pad(points[:, pair] * input_units(problem)[pair], ((0, 0), (0, 2 - len(pair))))


def _areas(probabilities: Floats) -> Floats:
    largest = np.clip(9000 / len(probabilities), 12, 320)
    return 2 + largest * probabilities / probabilities.max()


def _drawn(masses: Floats, most: int) -> np.ndarray:
    """All that matter, or an even sample in proportion to mass."""
    if len(masses) <= most:
        return np.flatnonzero(masses > 1e-5 * masses.max())
    draws = np.random.default_rng(0).random(most)
    return np.unique(np.searchsorted(np.cumsum(masses), draws * masses.sum() * (1 - 1e-9)))


def _draw_states(ax: Any, problem: Problem, pair: list[int], *, faint: bool) -> None:
    points, prior = (
        _plane(problem, problem.states, pair)[problem.prior > 0],
        problem.prior[problem.prior > 0],
    )
    # Complex numbers sort as pairs, far faster than rows do.
    distinct, member = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    masses = np.bincount(member, prior).astype(np.float64)
    if len(distinct) <= MARKED_STATES:
        style = {"alpha": 0.45 if faint else 0.8, "linewidths": 0, "label": "states"}
        ax.scatter(distinct.real, distinct.imag, _areas(masses), STATE_COLOUR, **style)
    else:
        edges = [_bin_edges(values, masses) for values in (distinct.real, distinct.imag)]
        heights = np.histogram2d(distinct.real, distinct.imag, edges, weights=masses)[0]
        heights /= np.outer(*map(np.diff, edges))
        style = {"cmap": "Blues", "vmin": 0, "vmax": heights.max() * (1.6 if faint else 1.0)}
        mesh = ax.pcolormesh(*edges, np.ma.masked_equal(heights.T, 0), rasterized=True, **style)
        ax.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
        if not faint:
            ax.figure.colorbar(mesh, ax=ax, label="density")
    _label(ax, *[*(problem.names[column] for column in pair), ""][:2])
    if len(pair) == 1:
        ax.set_yticks([])


def _bin_edges(values: Floats, masses: Floats) -> Floats:
    """Edges between the distinct values, so that a grid shows no moire. Far outliers are cut."""
    low, high = np.quantile(values, [5e-4, 1 - 5e-4], weights=masses, method="inverted_cdf")
    levels = np.unique(values[(values >= low) & (values <= high)])
    if len(levels) == 1:
        return levels[0] + np.array([-0.5, 0.5])
    middles = (levels[1:] + levels[:-1]) / 2
    cuts = np.concatenate([[2 * levels[0] - middles[0]], middles, [2 * levels[-1] - middles[-1]]])
    count = int(np.clip(np.sqrt(len(values)) / 3, 20, 120))
    return np.unique(
        cuts[
            np.searchsorted(cuts, np.linspace(cuts[0], cuts[-1], count + 1)).clip(max=len(cuts) - 1)
        ]
    )


def _label(ax: Any, horizontal: str, vertical: str) -> None:
    """Users' names are plain text, whatever dollar signs they hold."""
    ax.set_xlabel(printable(horizontal), parse_math=False, usetex=False)
    ax.set_ylabel(printable(vertical), parse_math=False, usetex=False)
