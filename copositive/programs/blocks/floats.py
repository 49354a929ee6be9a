"""A program in blocks as well-scaled floats, for the steps that only propose."""

from collections import defaultdict
from fractions import Fraction

import numpy as np
from scipy import sparse

from copositive.programs.equations import Row
from copositive.programs.floats import as_floats, power_near
from copositive.proofs.programs.blocks import BlockProgram, unpacked
from primal_recovery.basics.arrays import Floats


class FloatBlocks:
    """The scaled entries are `C - A @ y`. Every unit is a power of two, so going back is exact.

    The user's y is `units` times the scaled one, a block is `block_units` times the scaled one, and
    b'y is `value_unit` times it. `twins` maps each inequality to its opposite, if it has one.
    """

    def __init__(self, exact: BlockProgram) -> None:
        self.exact, count, values = exact, len(exact.b), as_floats(exact.values)
        self.block_of = np.repeat(np.arange(len(exact.orders)), np.diff(exact.starts))
        blocks, variables = self.block_of[exact.places], exact.variables
        is_constant, in_matrix = variables == count, exact.orders[blocks] > 1

        def largest(sizes: Floats, groups: np.ndarray, number: int) -> Floats:
            found = np.zeros(number)
            np.maximum.at(found, groups, np.abs(sizes))
            return found

        # A variable is measured by the matrices that hold it, or else by the inequalities.
        constants = largest(values * is_constant, blocks, len(exact.orders))
        shared = constants[exact.orders > 1].max(initial=0.0) or 1.0
        relative = values / np.where(in_matrix, shared, power_near(constants)[blocks])
        by_matrices, by_all = (largest(relative * w, variables, count + 1) for w in (in_matrix, 1))
        self.units = 1 / power_near(np.where(by_matrices > 0, by_matrices, by_all))[:count]
        values = values * np.append(self.units, 1.0)[variables]
        counted = in_matrix | ~is_constant
        self.block_units = power_near(largest(values * counted, blocks, len(exact.orders)))
        entries = values / self.block_units[blocks], (exact.places, variables)
        both = sparse.csc_array(entries, (exact.starts[-1], count + 1))
        self.A, self.C = sparse.csr_array(both[:, :count]), both[:, [count]].toarray().ravel()
        b = as_floats(exact.b) * self.units
        self.value_unit = float(power_near(np.abs(b).max()))
        self.b = b / self.value_unit
        self.matrices = np.flatnonzero(exact.orders > 1).tolist()
        self.lines = np.flatnonzero(exact.orders == 1)
        self.twins = self._twins()

    def block(self, entries: np.ndarray, block: int) -> np.ndarray:
        """One block of these entries, as a matrix."""
        return unpacked(entries[self.exact.entries(block)], self.exact.orders[block])

    def line(self, block: int) -> Row:
        """The exact row of an inequality, times the denominator. Its last unknown stands for C."""
        return {v: Fraction(t) for v, t in self.exact.products(block, np.ones(1, object)).items()}

    def _twins(self) -> dict[int, int]:
        waiting: dict[tuple[object, ...], list[int]] = defaultdict(list)
        twins = {}
        for block in self.lines.tolist():
            if row := self.line(block):
                size = max(map(abs, row.values()))
                own, opposite = (tuple((v, s * t / size) for v, t in row.items()) for s in (1, -1))
                if waiting[opposite]:
                    twins[block] = waiting[opposite].pop()
                    twins[twins[block]] = block
                else:
                    waiting[own].append(block)
        return twins
