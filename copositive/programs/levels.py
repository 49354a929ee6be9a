"""A lower bound from one level of a hierarchy, in the place of the copositive cone."""

from dataclasses import replace

import numpy as np

from copositive.cones.hierarchies import Cone
from copositive.cones.moments import relax_program
from copositive.programs.interior import try_boundary
from copositive.programs.rounding import feasible_point
from copositive.programs.search import ProgramSearch
from copositive.proofs.matrices.proofs import LevelProof, above_least_entry
from copositive.proofs.matrices.rationals import Rationals
from copositive.proofs.programs.evidence import Point
from copositive.proofs.shared.coefficients import coefficient_margins
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.clock import Deadline

ACCURACY = 1e-9
# A solver's answer lies just outside the cone, so the matrix is asked to clear it by a margin. A
# try that falls short is repeated with this multiple of its shortfall.
FIRST_MARGIN, MARGIN_GROWTH, TRIES = 1e-8, 4.0, 3
# A solver that misses by more than this has not found a solution.
FAR_OUTSIDE = 1e-2


def solve_by_level(search: ProgramSearch, cone: Cone, deadline: Deadline) -> None:
    """Solve over the cone with a small margin, and hand y and the Gram factors to the checker."""
    program, margin, nearest = search.scaling.program, FIRST_MARGIN, None
    for _ in range(TRIES):
        inside = replace(program, C=program.C - margin)
        *_, found = relax_program(
            cone, inside.b, inside.C, inside.A, inside.G, inside.h, ACCURACY, deadline.share(0.6)
        )
        y = found.dual
        shortfall = -float(coefficient_margins(found.basis, inside.slack(y), found.factors).min())
        if shortfall > FAR_OUTSIDE or found.warning.lower().count("infeasible"):
            break
        if _offer(search, cone, y, found.factors):
            return
        margin, nearest = MARGIN_GROWTH * max(margin, shortfall), y
    if nearest is not None:
        # The cone leaves no room for a margin, so only a point exactly on its boundary will do.
        try_boundary(search, nearest, np.eye(cone.order), deadline)
    if search.point is None:
        search.notes.append(
            f"{cone.hierarchy} level {cone.level} gave no point that could be proved. It may be "
            "infeasible or unbounded: try a higher level, or method='auto'"
        )


def _offer(search: ProgramSearch, cone: Cone, y: Floats, factors: Floats) -> bool:
    exact = search.exact
    point = feasible_point(exact, search.scaling, y, search.deadline.with_grace())
    if point is None:
        return False
    # The proof is about a multiple of the solver's matrix, so the factors are scaled to match.
    multiple = exact.C.denominator * exact.A.denominator * point.denominator
    unit = above_least_entry(exact.slack(point))[2] / multiple
    scaled = factors * np.sqrt(search.scaling.matrix_unit / float(unit))
    vertex = Rationals(np.eye(cone.order, dtype=object)[0]).encoded()
    return search.offer_point(Point(point, LevelProof(vertex, cone.level, scaled)))
