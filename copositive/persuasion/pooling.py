"""Pooling: with k convex directions, an optimal signal pools at most k + 1 states."""

from copositive.backends.choice import takes_cones
from copositive.limits import MAX_PAIR_STATES, TooLarge
from copositive.persuasion.pairs import solve_by_pairs
from copositive.persuasion.search import Search


def solve_by_pooling(search: Search) -> None:
    """With no convex or no concave direction, the starting bounds have already met."""
    points, solver = search.points, search.options.solver
    if points.convex == 0 or points.concave == 0:
        return
    if points.convex > 1:
        raise ValueError(
            f"method is 'pooling', which takes one convex direction, and V has {points.convex}: "
            "use method='auto'"
        )
    if not takes_cones(solver):
        raise ValueError(f"solver is {solver!r}, but pairs need a quadratic program: leave it out")
    if len(points) > MAX_PAIR_STATES:
        raise TooLarge(f"pooling takes up to {MAX_PAIR_STATES:,} states, not {len(points):,}")
    solve_by_pairs(search)
