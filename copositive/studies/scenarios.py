"""The four scenarios of Sayin and Basar (arXiv:1907.09070)."""

import math

import numpy as np

from copositive.limits import MAX_STATES, TooLarge
from copositive.problem.model import Problem, problem_for_goal
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.options import one_of, whole_number

NAMES = ("I", "II", "III", "IV")
GOALS = ("deception", "privacy")

# Chances in hundredths, which floats hold exactly. Rows are y from -1 up, and columns are x.
TABLES = {
    "I": [[30, 70]],
    "II": [[20, 30], [10, 40]],
    "III": [[20, 20, 10], [5, 15, 10], [5, 5, 10]],
}


def scenario(name: str, goal: str = "deception", size: int | None = None) -> Problem:
    """One of the paper's four problems.

    A state is (x, y): what the evidence suggests and what the prosecutor thinks, from guilty
    at -1 to innocent at 1.

    Args:
        name: "I", "II", "III" or "IV".
        goal: "deception" or "privacy".
        size: Scenario IV interpolates III onto a `size` x `size` grid. The default is the
            paper's, 10.

    >>> scenario("IV", "privacy", size=100)
    Problem(10,000 states, 2 columns)
    """
    one_of(name, "name", NAMES)
    one_of(goal, "goal", GOALS)
    if name == "IV":
        table = _interpolated(10 if size is None else whole_number(size, "size", least=2))
    elif size is None:
        table = np.array(TABLES[name], dtype=np.float64)
    else:
        raise ValueError(f"size is {size!r}, but only Scenario IV has a size: leave it out")
    y, x = np.meshgrid(*(np.linspace(-1, 1, count) for count in table.shape), indexing="ij")
    return problem_for_goal(goal, x.ravel(), y.ravel(), table.ravel(), None)


def _interpolated(size: int) -> Floats:
    """The biquadratic through Scenario III's nine points."""
    if size**2 > MAX_STATES:
        raise TooLarge(f"size is {size:,}, and the limit is {math.isqrt(MAX_STATES):,}")
    t = np.linspace(-1, 1, size)
    lagrange = np.column_stack([t * (t - 1) / 2, 1 - t**2, t * (t + 1) / 2])
    return lagrange @ np.array(TABLES["III"], dtype=np.float64) @ lagrange.T
