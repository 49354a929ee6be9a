"""Choose and combine methods from the signature of V and the size."""

from collections.abc import Callable, Iterator
from functools import partial

from copositive.backends.choice import takes_cones
from copositive.cones.hierarchies import Cone
from copositive.limits import MAX_CURVE_CONVEX, MAX_LEVEL
from copositive.persuasion.methods.curve.method import refine_curve
from copositive.persuasion.methods.curve.splitting import improve_by_splitting
from copositive.persuasion.methods.hierarchy.method import solve_level
from copositive.persuasion.methods.pooling.columns import (
    improve_by_columns,
    proof_seconds,
    solve_by_columns,
)
from copositive.persuasion.methods.pooling.method import state_limit, uses_pairs
from copositive.persuasion.methods.pooling.pairs import solve_by_pairs
from copositive.persuasion.search import Search
from primal_recovery.basics.clock import OutOfTime

# Past these many states, methods that are linear in n go before pooling. The key says
# whether pooling would use pairs.
CURVE_FIRST = {True: 5_000, False: 250}
SPLITTING_FIRST = {True: 20_000, False: 1_500}
# SCS makes no useful headway on level 0 past this.
HIERARCHY_STATES = 400
SLOW_PROOF_SECONDS = 10.0


def solve_automatically(search: Search) -> None:
    """Run the steps of the plan until the gap closes. A step that runs out of its time is left."""
    if search.done or not (search.points.convex and search.points.concave):
        return
    cut_short = None
    for step, share in _plan(search):
        try:
            with search.time_share(share):
                search.attempt(step)
        except OutOfTime as reason:
            cut_short = reason
        if search.done:
            return
        search.deadline.require()
    if cut_short:
        raise cut_short


def _plan(search: Search) -> Iterator[tuple[Callable[[Search], None], float]]:
    """The steps, cheapest first, each with its share of the time that is left."""
    points, pairs = search.points, uses_pairs(search)
    count, poolable = len(points), len(points) <= state_limit(search)
    if points.convex <= MAX_CURVE_CONVEX:
        if points.concave == 1 and count > CURVE_FIRST[pairs]:
            yield refine_curve, 0.7 if poolable else 1.0
        elif count > SPLITTING_FIRST[pairs]:
            yield refine_curve, 0.3
            yield improve_by_splitting, 0.4 if poolable else 1.0
    if not poolable:
        search.note(f"{count:,} distinct states are too many for an exact method")
    elif pairs:
        yield solve_by_pairs, 1.0
    else:
        yield from _dense_plan(search)


def _dense_plan(search: Search) -> Iterator[tuple[Callable[[Search], None], float]]:
    solver, count = search.options.solver, len(search.points)
    hierarchy = "parrilo" if takes_cones(solver) else "polyhedral"
    cones = (Cone(hierarchy, level, count) for level in range(MAX_LEVEL + 1))
    levels = (
        partial(solve_level, cone=cone)
        for cone in cones
        if count <= HIERARCHY_STATES and cone.fits(solver)
    )
    seconds = proof_seconds(search)
    if seconds > SLOW_PROOF_SECONDS and (first := next(levels, None)):
        yield first, 0.5
    if 3 * seconds < search.deadline.remaining():
        yield solve_by_columns, 1.0
        return
    search.note(f"a search over all faces would take about {seconds:.2g} s, so it was not started")
    yield improve_by_columns, 0.5 if count <= HIERARCHY_STATES else 1.0
    for level in levels:
        yield level, 1.0
