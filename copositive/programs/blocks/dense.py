"""Between a small program in blocks and the one dense matrix on which the cuts work."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from copositive.limits import MAX_CUT_ENTRIES, MAX_CUT_ROWS, MAX_CUT_VARIABLES
from copositive.proofs.matrices.rationals import Rationals
from copositive.proofs.programs.blocks import Atom, BlockDual, BlockProgram, triangle
from copositive.proofs.programs.data import ExactProgram, fractions
from copositive.proofs.programs.evidence import Dual
from primal_recovery.basics.arrays import Indices


def default_members(program: BlockProgram) -> list[Indices]:
    """The rows of each block up to the last matrix, side by side."""
    orders = program.orders[: 1 + np.flatnonzero(program.orders > 1).max(initial=0)]
    return np.split(np.arange(orders.sum()), np.cumsum(orders)[:-1])


def fits_densely(program: BlockProgram, members: Sequence[Indices]) -> bool:
    """Whether the cuts can take it."""
    order, count = sum(map(len, members)), len(program.b)
    small = count <= MAX_CUT_VARIABLES and count * order**2 <= MAX_CUT_ENTRIES
    few_rows = len(program.orders) - len(members) <= MAX_CUT_ROWS
    return small and few_rows and not program.semidefinite[program.orders > 1].any()


def as_dense(program: BlockProgram, members: Sequence[Indices]) -> ExactProgram:
    """The first blocks go into one matrix, at these rows, and the rest are the rows of G."""
    order, count = sum(map(len, members)), len(program.b)
    rows, columns = (
        np.concatenate([own[triangle(len(own))[axis]] for own in members]) for axis in (0, 1)
    )
    inside, values = program.places < len(rows), program.values.numerators
    places, variables = program.places[inside], program.variables[inside]
    stack = np.zeros((count + 1, order, order), object)
    stack[variables, rows[places], columns[places]] = values[inside]
    stack[variables, columns[places], rows[places]] = values[inside]
    lines = np.zeros((len(program.orders) - len(members), count + 1), object)
    lines[program.places[~inside] - len(rows), program.variables[~inside]] = values[~inside]
    parts = stack[-1], stack[:-1], lines[:, :-1], lines[:, -1]
    unit = program.values.denominator
    return ExactProgram(program.b, *(Rationals(part, unit).reduced() for part in parts))


def in_blocks(dual: Dual, members: Sequence[Indices]) -> BlockDual:
    """The same X. Its entries between two blocks count for nothing, so each column is split."""
    atoms, weights = list[Atom](), list[Fraction]()
    for column, weight in zip(dual.columns.T, fractions(dual.weights), strict=True):
        own = [
            Atom(block, column[rows]) for block, rows in enumerate(members) if column[rows].any()
        ]
        atoms, weights = atoms + own, weights + [weight] * len(own)
    for line, weight in enumerate(fractions(dual.multipliers), len(members)):
        if weight:
            atoms.append(Atom(line, np.ones(1, object)))
            weights.append(weight)
    return BlockDual(atoms, weights, dual.is_ray)
