"""Choose methods from the signature of V and the size."""

from itertools import count

from copositive.backends.choice import takes_cones
from copositive.cones.hierarchies import Cone
from copositive.limits import MAX_PAIR_STATES
from copositive.persuasion.hierarchy import solve_level
from copositive.persuasion.pooling import solve_by_pooling
from copositive.persuasion.search import Search


def solve_automatically(search: Search) -> None:
    """Pool where that applies, and otherwise climb a hierarchy while its levels fit."""
    points, solver = search.points, search.options.solver
    if points.convex <= 1 and takes_cones(solver) and len(points) <= MAX_PAIR_STATES:
        solve_by_pooling(search)
        return
    for level in count():
        cone = Cone("parrilo" if takes_cones(solver) else "polyhedral", level, len(points))
        if search.done or not cone.fits(solver):
            return
        solve_level(search, cone)
