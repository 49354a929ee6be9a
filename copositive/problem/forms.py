"""The ways to state a problem, each reduced to the same parts."""

import numpy as np
from numpy.typing import ArrayLike

from copositive.problem.model import Parts, require_size, state_table
from copositive.reading.alignment import warn_of_labels
from primal_recovery.basics.arrays import Floats, real_array, square_matrix


def plain_parts(states: ArrayLike, prior: ArrayLike | None, V: ArrayLike) -> Parts:
    """For `Problem` itself."""
    table = state_table(states, "states")
    form = square_matrix(V, "V", table.shape[1])
    warn_of_labels("index", {"states": states, "prior": prior})
    warn_of_labels("columns", {"states": states, "V": V})
    return table, prior, form[None], np.zeros_like(form), _names(states, table, "z")


def weighted_parts(states: ArrayLike, prior: ArrayLike | None, Q: ArrayLike) -> Parts:
    """For `Problem.from_weights`."""
    table = state_table(states, "states")
    m = table.shape[1]
    weights = square_matrix(Q, "Q", 2 * m)
    warn_of_labels("index", {"states": states, "prior": prior})
    terms = np.stack([weights[:m, m:], weights[m:, :m], weights[m:, m:]])
    return table, prior, terms, weights[:m, :m], _names(states, table, "z")


def matrix_arguments(
    Vbar: ArrayLike, prior: ArrayLike | None
) -> tuple[Floats, ArrayLike | None, Floats]:
    """The states, prior and V for `Problem.from_matrix`."""
    form = square_matrix(Vbar, "Vbar")
    require_size(len(form), len(form), "Vbar")
    warn_of_labels("index", {"Vbar": Vbar, "prior": prior})
    return np.eye(len(form)), prior, form


def deception_parts(x: ArrayLike, y: ArrayLike, prior: ArrayLike | None) -> Parts:
    """For `Problem.deception`."""
    table, width, names = _side_by_side(x, y)
    warn_of_labels("index", {"x": x, "y": y, "prior": prior})
    if table.shape[1] != 2 * width:
        raise ValueError(
            f"x has {width} columns and y has {table.shape[1] - width}: "
            "deception needs the same number in both"
        )
    blocks = [[[0, 0], [-1, 0]], [[0, -1], [0, 0]], [[1, 0], [0, 0]]]
    terms = np.kron(blocks, np.eye(width)).astype(np.float64)
    return table, prior, terms, np.diag(np.repeat([0.0, 1.0], width)), names


def privacy_parts(x: ArrayLike, y: ArrayLike, prior: ArrayLike | None, weight: float) -> Parts:
    """For `Problem.privacy`."""
    table, width, names = _side_by_side(x, y)
    warn_of_labels("index", {"x": x, "y": y, "prior": prior})
    factor = real_array(weight, "weight")
    if factor.shape != () or factor < 0:
        raise ValueError(f"weight is {weight!r}: it must be one number, zero or more")
    V = np.diag(np.repeat([-1.0, float(factor)], [width, table.shape[1] - width]))
    return table, prior, np.stack([V, V, -V]), -V, names


def _side_by_side(x: ArrayLike, y: ArrayLike) -> tuple[Floats, int, list[str]]:
    left, right = state_table(x, "x"), state_table(y, "y")
    if len(left) != len(right):
        raise ValueError(
            f"x has {len(left)} rows and y has {len(right)}: each needs one row for each state"
        )
    require_size(len(left), left.shape[1] + right.shape[1], "x with y")
    return np.hstack([left, right]), left.shape[1], _names(x, left, "x") + _names(y, right, "y")


def _names(value: object, table: Floats, letter: str) -> list[str]:
    labels = getattr(value, "columns", [getattr(value, "name", None)])
    width = table.shape[1]
    if len(labels) == width and all(isinstance(label, str) for label in labels):
        return list(labels)
    return [letter] if width == 1 else [f"{letter}{column + 1}" for column in range(width)]
