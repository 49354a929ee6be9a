"""Local search for the points of the simplex at which a matrix is lowest. It proves nothing."""

import numpy as np

from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.clock import Deadline
from primal_recovery.basics.descent import descend, random_points

# Each search starts from this many vertices and as many random points, beside the given ones.
FRESH_STARTS = 24
# This many of the lowest minima are solved for exactly on their faces, and returned.
MOST_MINIMA = 40
# Points are rounded to multiples of this, so that exact arithmetic on them is cheap.
GRID = 2.0**-40


def local_minima(
    matrix: Floats, starts: Floats, rng: np.random.Generator, deadline: Deadline, effort: int = 1
) -> Floats:
    """Local minima of x'Mx on the simplex as rows, one for each face that was reached."""
    order, fresh = len(matrix), FRESH_STARTS * effort
    vertices = np.eye(order)[rng.permutation(order)[:fresh]]
    starts = np.vstack([starts, vertices, random_points(rng, fresh, order)])
    matrix = matrix / (np.abs(matrix).max() or 1.0)
    points, values = descend(matrix, starts, order + 20, deadline)
    points = points[np.argsort(values)]
    _, firsts = np.unique(np.packbits(points > 0, axis=1), axis=0, return_index=True)
    return on_grid(
        np.array([_on_its_face(matrix, x) for x in points[np.sort(firsts)[:MOST_MINIMA]]])
    )


def on_grid(points: Floats) -> Floats:
    """The nearest multiples of GRID."""
    return np.round(points / GRID) * GRID


def _on_its_face(matrix: Floats, x: Floats) -> Floats:
    """The stationary point of the face of x, if that is inside the face and no higher."""
    (face,) = np.nonzero(x)
    bordered = np.ones((len(face) + 1, len(face) + 1))
    bordered[:-1, :-1], bordered[-1, -1] = matrix[face][:, face], 0.0
    try:
        weights = np.linalg.solve(bordered, np.eye(len(bordered))[-1])[:-1]
    except np.linalg.LinAlgError:
        return x
    if not (weights.min() >= 0 and abs(weights.sum() - 1) < 1e-9):
        return x
    better = np.zeros(len(x))
    better[face] = weights
    return better if better @ matrix @ better <= x @ matrix @ x + 1e-15 else x
