"""From a float solution to one that meets its equations and inequalities exactly."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from copositive.programs.floats import Scaling
from copositive.programs.planes import LARGEST_BOX, Planes, Vertex
from copositive.programs.separation import GRID
from copositive.proofs.matrices.rationals import Integers, Rationals, solve_exactly
from copositive.proofs.programs.data import ExactProgram, fractions
from copositive.proofs.programs.evidence import Dual, meets_inequalities
from primal_recovery.basics.arrays import Floats, Indices
from primal_recovery.basics.clock import Deadline

# A constraint with less slack than each of these in turn is made to hold with equality.
TIGHT = (1e-12, 1e-9, 1e-6)
# Rows that are this near to dependent count as dependent.
DEPENDENT = 1e-11
# A degenerate basis is padded by giving each of a spanning set of cuts these weights in turn.
PADDINGS = (1e-9, 1e-7, 1e-5)
COARSE_GRID = 2.0**-7


def whole(points: Floats) -> Integers:
    """Points on the grid, as integers."""
    return np.round(points / GRID).astype(np.int64).astype(object)


def feasible_point(
    exact: ExactProgram, scaling: Scaling, y: Floats, deadline: Deadline
) -> Rationals | None:
    """A point next to the scaled y that satisfies G y <= h exactly, if one is found."""
    candidates = snapped(exact, scaling, y, np.zeros((0, len(exact.C))), deadline)
    return next((point for point in candidates if meets_inequalities(exact, point)), None)


def snapped(
    exact: ExactProgram, scaling: Scaling, y: Floats, points: Floats, deadline: Deadline
) -> Iterator[Rationals]:
    """y itself, and then y moved until the rows and cuts that it nearly meets are met exactly."""
    program, start = scaling.program, scaling.exact_point(y)
    yield Rationals.of(start)
    cut_rows, cut_bounds = program.cuts(points)
    rows, slacks = np.vstack([program.G, cut_rows]), np.append(program.h, cut_bounds)
    slacks = (slacks - rows @ y) / max(1.0, np.abs(y).max())
    costs, columns = _exact_rows(exact, whole(points), deadline)
    for tight in TIGHT:
        deadline.require()
        near = np.flatnonzero(slacks < tight)
        near = near[independent_rows(rows[near])]
        moved = independent_rows(rows[near].T)
        system = columns[near][:, moved]
        step = square_solution(system, costs[near] - columns[near] @ start) if len(near) else None
        if step is not None:
            point = start.copy()
            point[moved] += step
            yield Rationals.of(point)


def exact_duals(
    exact: ExactProgram, scaling: Scaling, planes: Planes, vertex: Vertex, deadline: Deadline
) -> Iterator[Dual]:
    """Candidates for the checker: the LP's multipliers, solved for again in exact arithmetic.

    Where the planes have a margin as a last variable, the candidates are rays.
    """
    rows = len(exact.h)
    normals = np.vstack([planes.program.G[:rows], planes.rows])
    weights = np.concatenate([vertex.on_rows[:rows], vertex.on_cuts])
    yield from _corrected(exact, scaling, planes, weights, np.flatnonzero(weights), deadline)

    # With fewer cuts in use than equations, rounding leaves no exact solution on those alone.
    slacks = np.append(
        (planes.program.h - planes.program.G @ vertex.y)[:rows], planes.slacks(vertex.y)
    )
    spanning = independent_rows(normals / (np.abs(slacks) + 1e-6)[:, None], 1e-6 * DEPENDENT)
    for padding in PADDINGS:
        b = planes.program.b - padding * normals[spanning].sum(axis=0)
        padded = Planes(replace(planes.program, b=b), planes.points, planes.centre, planes.radius)
        found = padded.solve(deadline)
        weights = np.concatenate([found.on_rows[:rows], found.on_cuts])
        weights[spanning] += padding
        yield from _corrected(exact, scaling, planes, weights, spanning, deadline)


def coarse_duals(
    exact: ExactProgram, scaling: Scaling, planes: Planes, deadline: Deadline
) -> Iterator[Dual]:
    """Candidates from the same cuts on a coarse grid, and with no box to speak of.

    Where the equations force entries of X to zero, the cuts only tend to the points that would do.
    """
    points = np.vstack([np.eye(len(exact.C)), np.round(planes.points / COARSE_GRID) * COARSE_GRID])
    coarse = Planes(planes.program, np.unique(points, axis=0), planes.centre, LARGEST_BOX)
    yield from exact_duals(exact, scaling, coarse, coarse.solve(deadline), deadline)


def _corrected(
    exact: ExactProgram,
    scaling: Scaling,
    planes: Planes,
    weights: Floats,
    free: Indices,
    deadline: Deadline,
) -> Iterator[Dual]:
    """Keep the other weights, and solve for those that are `free`."""
    rows, count = len(exact.h), len(exact.b)
    is_ray = len(planes.centre) > count
    normals = np.vstack([planes.program.G[:rows], planes.rows])[:, :count]
    if is_ray and len(free) == np.count_nonzero(weights):
        # A ray may have any length, so one of its weights stays as it is.
        free = np.delete(free, weights[free].argmax()) if len(free) else free
    free = free[independent_rows(normals[free])]
    equations = independent_rows(normals[free].T)

    used = np.flatnonzero(weights)
    columns = whole(planes.points[used[used >= rows] - rows])
    listed = np.concatenate([used[used < rows], rows + np.arange(len(columns))])
    exact_normals = _exact_rows(exact, columns, deadline)[1][listed]
    units = np.append(scaling.row_units, np.full(len(planes.rows), scaling.matrix_unit / GRID**2))
    values = fractions(Rationals.of(weights[used] * scaling.value_unit / units[used]))
    missing = fractions(exact.b) * (not is_ray) - values @ exact_normals
    places = np.searchsorted(used, free)
    step = square_solution(exact_normals[places][:, equations].T, missing[equations])
    if step is not None:
        values[places] += step
        u = np.zeros(rows, dtype=object)
        u[used[used < rows]] = values[used < rows]
        yield Dual(columns.T, Rationals.of(values[used >= rows]), Rationals.of(u), is_ray)


def _exact_rows(
    exact: ExactProgram, points: Integers, deadline: Deadline
) -> tuple[np.ndarray, np.ndarray]:
    """The right sides and the rows of G y <= h and of the cuts at these points, as Fractions."""
    forms = []
    for point in points:
        deadline.require()
        forms.append(exact.forms(point))
    costs = np.array([*fractions(exact.h), *(cost for cost, _ in forms)], dtype=object)
    return costs, np.vstack([fractions(exact.G), *(row for _, row in forms)])


def independent_rows(rows: Floats, threshold: float = DEPENDENT) -> Indices:
    """A largest set of independent rows, found by pivoting."""
    from scipy.linalg import qr

    if not rows.any():
        return np.zeros(0, np.int64)
    triangle, pivots = qr(rows.T, mode="r", pivoting=True)
    sizes = np.abs(np.diag(triangle))
    return pivots[: np.count_nonzero(sizes > threshold * sizes[0])].astype(np.int64)


def square_solution(matrix: np.ndarray, right: np.ndarray) -> np.ndarray | None:
    """The solution of a square system of Fractions, or None if there is not exactly one."""
    if matrix.shape != (len(right), len(right)):
        return None
    if not len(right):
        return right
    both = np.column_stack([matrix, right])
    both = both * np.array(
        [[math.lcm(*(Fraction(x).denominator for x in row))] for row in both], object
    )
    integers = np.vectorize(int, otypes=[object])(both)
    solution = solve_exactly(integers[:, :-1], integers[:, -1])
    return None if solution is None else fractions(solution)
