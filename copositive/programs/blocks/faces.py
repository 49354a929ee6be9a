"""Equations such as <w w', X> = 0, which leave X no interior and send the best y to infinity.

A face is found with a direction of y that costs nothing, and adds a semidefinite matrix to a block.
"""

import math
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from copositive.programs.equations import Row
from copositive.proofs.matrices.blocks import is_semidefinite
from copositive.proofs.matrices.rationals import Integers
from copositive.proofs.programs.blocks import BlockProgram, triangle, unpacked
from copositive.proofs.programs.data import fractions
from primal_recovery.basics.clock import Deadline

# Each square is tried against at most this many others of its block, the sparsest first.
MOST_PARTNERS = 4


class Face(NamedTuple):
    """Every feasible X has `normals @ X = 0` in this block, and y may go far along `direction`."""

    block: int
    normals: Integers
    direction: Row


class _Square(NamedTuple):
    """A[variable] is `size` times the square of `root`."""

    variable: int
    root: Integers
    size: Fraction


def faces_of(program: BlockProgram, deadline: Deadline) -> list[Face]:
    """The faces that one equation gives, or three as in X_00 = 1, a'x = c and a'Xa = c^2."""
    b, faces = fractions(program.b), []
    for block, own in _local_matrices(program).items():
        deadline.require()
        order, squares, shapes = int(program.orders[block]), [], {}
        rows, columns = triangle(order)
        for variable, (places, values) in own.items():
            shapes[_shape(places, values)] = variable, values[0]
            diagonal = values[rows[places] == columns[places]]
            used = np.union1d(rows[places], columns[places])
            if len(diagonal) < len(used) or (diagonal > 0).any() == (diagonal < 0).any():
                continue
            entries, sign = np.zeros(len(rows), object), 1 if diagonal[0] > 0 else -1
            entries[places] = values
            matrix = unpacked(entries, order)
            root = matrix[used[0]]
            is_square = np.array_equal(np.outer(root, root), matrix * root[used[0]])
            if b[variable] == 0 and (is_square or is_semidefinite(sign * matrix, deadline)):
                normals = root[None] if is_square else matrix[used]
                faces.append(Face(block, normals, {variable: Fraction(-sign)}))
            elif is_square:
                squares.append(_Square(variable, root, Fraction(1, root[used[0]])))
        squares.sort(key=lambda square: np.count_nonzero(square.root))
        for place, square in enumerate(squares):
            found = (
                _of_three(block, square, unit, shapes, b)
                for unit in squares[: min(place, MOST_PARTNERS)]
            )
            faces += [face for face in found if face is not None][:1]
    return faces


def _local_matrices(program: BlockProgram) -> dict[int, dict[int, tuple[np.ndarray, Integers]]]:
    """For each matrix block, the places and values of the variables that are in no other block."""
    blocks = np.searchsorted(program.starts, program.places, "right") - 1
    order = np.argsort(program.variables, kind="stable")
    ends = np.searchsorted(program.variables[order], np.arange(len(program.b) + 1))
    found: dict[int, dict[int, tuple[np.ndarray, Integers]]] = defaultdict(dict)
    for variable, own in enumerate(np.split(order, ends[1:])[:-1]):
        if (
            len(own)
            and (block := int(blocks[own[0]])) == blocks[own[-1]]
            and program.orders[block] > 1
        ):
            places = program.places[own] - program.starts[block]
            found[block][variable] = places, program.values.numerators[own]
    return found


def _shape(places: np.ndarray, values: Integers) -> tuple[object, ...]:
    """The same for all multiples of a matrix."""
    return *places.tolist(), *(values // (math.gcd(*values) * (1 if values[0] > 0 else -1)))


def _of_three(
    block: int,
    square: _Square,
    unit: _Square,
    shapes: dict[tuple[object, ...], tuple[int, int]],
    b: np.ndarray,
) -> Face | None:
    """With a and e the two roots, (a - c e)(a - c e)' is a face if X meets it with a zero."""
    a, e, (rows, columns) = square.root, unit.root, triangle(len(unit.root))
    mixed = a[rows] * e[columns] + e[rows] * a[columns]
    places = np.flatnonzero(mixed)
    if not len(places) or (found := shapes.get(_shape(places, mixed[places]))) is None:
        return None
    variable, size = found[0], Fraction(found[1], mixed[places[0]])
    on_a, on_e, across = (
        b[square.variable] / square.size,
        b[unit.variable] / unit.size,
        b[variable] / size,
    )
    if on_e <= 0 or across**2 != 4 * on_a * on_e or variable in (square.variable, unit.variable):
        return None
    c = across / (2 * on_e)
    direction = {
        square.variable: -1 / square.size,
        variable: c / size,
        unit.variable: -(c**2) / unit.size,
    }
    return Face(block, (a * c.denominator - c.numerator * e)[None], direction)
