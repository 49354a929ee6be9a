"""Find a first feasible point, as deep inside as is easy, or prove that there is none."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from copositive.programs.cutting import Cutting, stale
from copositive.programs.planes import Planes, Vertex
from copositive.programs.rounding import exact_duals, feasible_point, snapped
from copositive.programs.search import ProgramSearch
from copositive.programs.separation import on_grid
from copositive.proofs.matrices.rationals import Rationals
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.clock import Deadline, OutOfTime

# A margin this near to zero, in scaled units, cannot be told from zero in floats.
FLAT = 1e-9
# An anchor is deep enough with this share of the best margin that the LP still allows.
DEEP = 0.3
PATIENCE = 60
# The anchor's proof may take this share of the time.
PROOF_TIME = 0.25
# On a boundary, fractions with denominators up to each of these are tried in turn.
DENOMINATORS = (1, 12, 10**3, 10**6)
NO_INTERIOR = (
    "the feasible set has no interior that floats can see. The lower bound then needs a point that "
    "lies exactly on its boundary, and rounding may miss the best one or find none"
)


class Start(NamedTuple):
    """A scaled point, its least value on the simplex if that is positive, and the cuts so far."""

    y: Floats
    margin: float
    points: Floats


def find_start(search: ProgramSearch, deadline: Deadline, *, prove: bool = True) -> Start | None:
    """None if the program is infeasible, or seems so."""
    program = search.scaling.program
    centre = _inside_the_rows(search, deadline)
    if centre is None:
        return None
    depth = min(0.0, float(program.slack(centre).min())) - 1
    anchor = np.append(centre, depth)
    vertices = np.eye(len(program.C))
    planes = Planes(program.with_margin(on_rows=False), vertices, anchor, 2 - depth)
    cutting, gaps = Cutting(planes, anchor, 1.0, search.rng, deadline), []
    while True:
        cutting.step(deadline)
        margin, best = float(cutting.inner[-1]), cutting.outer_value
        gaps.append(cutting.gap)
        if margin > max(FLAT, DEEP * best):
            witness = _fault(search, cutting.inner[:-1], deadline) if prove else None
            if witness is None:
                return Start(cutting.inner[:-1], margin, planes.points)
            cutting.take(on_grid(witness[None]), deadline)
        elif best < -FLAT or gaps[-1] < FLAT or stale(gaps, PATIENCE):
            if cutting.vertex.boxed and cutting.widen(deadline):
                gaps = []
            elif best < -FLAT:
                _refute(search, planes, cutting.vertex, deadline)
                return None
            else:
                search.notes.append(NO_INTERIOR)
                if prove:
                    try_boundary(search, cutting.vertex.y[:-1], planes.points, deadline)
                return Start(cutting.vertex.y[:-1], 0.0, planes.points)


def try_boundary(
    search: ProgramSearch, y: Floats, points: Floats, deadline: Deadline
) -> Floats | None:
    """Look for an exactly feasible point beside y. Failing that, return where y is at fault."""
    witness = None
    for candidate in _boundary_points(search, y, points, deadline):
        found = search.try_point(candidate, deadline)
        if isinstance(found, np.ndarray):
            witness = found
        elif found and search.done:
            return None
    return witness


def _boundary_points(
    search: ProgramSearch, y: Floats, points: Floats, deadline: Deadline
) -> Iterator[Rationals]:
    exact = search.scaling.exact_point(y)
    for limit in DENOMINATORS:
        yield Rationals.of(np.array([Fraction(x).limit_denominator(limit) for x in exact], object))
    yield from snapped(search.exact, search.scaling, y, points, deadline)


def _inside_the_rows(search: ProgramSearch, deadline: Deadline) -> Floats | None:
    program = search.scaling.program
    if (program.h >= 0).all():
        return np.zeros(len(program.b))
    centre = np.append(np.zeros(len(program.b)), program.h.min() - 1)
    none = np.zeros((0, len(program.C)))
    planes = Planes(program.with_margin(on_rows=True), none, centre, 2 - centre[-1])
    while (vertex := planes.solve(deadline)).y[-1] < -FLAT / 100:
        if not (vertex.boxed and planes.widen()):
            _refute(search, planes, vertex, deadline)
            return None
    return vertex.y[:-1]


def _refute(search: ProgramSearch, planes: Planes, vertex: Vertex, deadline: Deadline) -> None:
    if not search.offer_duals(exact_duals(search.exact, search.scaling, planes, vertex, deadline)):
        search.notes.append("no feasible y was found, and no proof that there is none")


def _fault(search: ProgramSearch, y: Floats, deadline: Deadline) -> Floats | None:
    """Where the exact search finds y at fault. If it finds y feasible, the search keeps it."""
    point = feasible_point(search.exact, search.scaling, y, deadline)
    with suppress(OutOfTime):
        found = point is not None and search.try_point(point, deadline.share(PROOF_TIME))
        return found if isinstance(found, np.ndarray) else None
    return None
