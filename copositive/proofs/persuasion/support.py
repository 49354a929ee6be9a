"""The distinct states that have positive weight."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from copositive.problem.model import ProblemData
from primal_recovery.basics.arrays import Floats, Indices
from primal_recovery.basics.balls import Ball, normalised


@dataclass(frozen=True, eq=False)
class Support:
    """Distinct states in lexicographic order. Merging equal states does not change the optimum.

    `of_row` gives the state of each of the user's rows, and -1 for a row of zero weight.
    """

    states: Floats
    prior: Ball
    of_row: Indices


def support_of(data: ProblemData) -> Support:
    """Drop the rows of zero weight, and merge those that are equal."""
    rows = np.flatnonzero(data.weights > 0)
    # The plain sort is much faster, and is enough where the first column has no ties.
    order = np.argsort(data.states[rows, 0])
    if (np.diff(data.states[rows[order], 0]) == 0).any():
        order = np.lexsort(data.states.take(rows, 0).T[::-1])
    rows = rows[order]
    ordered = data.states.take(rows, 0)
    first = np.concatenate([[True], (ordered[1:] != ordered[:-1]).any(axis=1)])
    of_row = np.full(len(data.states), -1)
    of_row[rows] = np.cumsum(first) - 1
    starts = np.append(np.flatnonzero(first), len(rows))
    members = sparse.csr_array((np.ones(len(rows)), rows, starts), (first.sum(), len(of_row)))
    if data.weights.sum() < 2**52 and (data.weights == np.round(data.weights)).all():
        # Counts add up with no rounding, however many rows share a state.
        return Support(ordered[first], normalised(members @ data.weights), of_row)
    return Support(ordered[first], normalised(data.weights).combined_by(members), of_row)
