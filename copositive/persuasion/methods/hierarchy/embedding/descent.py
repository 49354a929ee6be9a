"""The compiled inner loop: preconditioned L-BFGS on the augmented Lagrangian in L.

    sum_i p_i |L_i|^2  +  sum over pairs of max(0, multiplier + penalty * violation)^2 / (2 penalty)

A pair's violation is d_ij - |L_i - L_j|^2. A proximal term ties L to where it started, because the
pairs outside the working set are unseen. The width of L is a multiple of LANES.
"""

from typing import NamedTuple

import numpy as np

from copositive.persuasion.methods.hierarchy.embedding.lanes import (
    LANES,
    aligned_zeros,
    broadcast,
    load,
    store,
    total,
)
from primal_recovery.basics.arrays import Floats, Indices
from primal_recovery.basics.clock import Deadline
from primal_recovery.basics.compiled import HotLoop, in_threads

# Steps that L-BFGS remembers. Each costs four passes over L, and more than this gain little.
MEMORY = 4
MAX_HALVINGS = 12
# Pairs are taken in chunks, so that the active ones are still in cache for the gradient.
CHUNK = 256


class Lagrangian(NamedTuple):
    """The function to minimise. The proximal weight of L_ic is `anchors[i] * stiffness[c]`."""

    prior: Floats
    first: Indices
    second: Indices
    distances: Floats
    multipliers: Floats
    penalties: Floats
    anchors: Floats
    stiffness: Floats


def descend(
    factor: Floats, lagrangian: Lagrangian, steps: int, deadline: Deadline
) -> tuple[Floats, Floats, Floats]:
    """A better factor, with each pair's violation and the gradient less its proximal part."""
    work, violations = aligned_zeros(7 + 2 * MEMORY, *factor.shape), np.empty(len(lagrangian.first))
    work[:2] = factor
    loop = _DESCEND.sized_for(np.inf)
    in_threads(lambda _, stop: loop(work, lagrangian, violations, steps, stop), [None], deadline)
    proximal = 2 * np.outer(lagrangian.anchors, lagrangian.stiffness) * (work[1] - factor)
    return work[1].copy(), violations, work[2] - proximal


def _descend(work: Floats, f: Lagrangian, violations: Floats, steps: int, stop: Indices) -> None:
    start, x, gradient, trial, trial_gradient = work[0], work[1], work[2], work[3], work[4]
    direction, scaling, moves, changes = work[5], work[6], work[7 : 7 + MEMORY], work[7 + MEMORY :]
    curvatures, weights, active = np.ones(MEMORY), np.zeros(MEMORY), np.empty(CHUNK, np.uint64)
    value = _evaluate(x, start, f, gradient, violations, active)
    _precondition(x, f, violations, scaling)
    stored, gain = 0, 0.5
    for _ in range(steps):
        if stop[0]:
            break
        _combine(direction, 0.0, -1.0, gradient)
        for age in range(stored - 1, max(stored - MEMORY, 0) - 1, -1):
            slot = age % MEMORY
            weights[slot] = _dot(moves[slot], direction) / curvatures[slot]
            _combine(direction, 1.0, -weights[slot], changes[slot])
        for at in range(0, x.size, LANES):
            store(direction, at, broadcast(gain) * load(scaling, at) * load(direction, at))
        for age in range(max(stored - MEMORY, 0), stored):
            slot = age % MEMORY
            correction = weights[slot] - _dot(changes[slot], direction) / curvatures[slot]
            _combine(direction, 1.0, correction, moves[slot])

        slope, length, lower, new_value = _dot(direction, gradient), 1.0, False, value
        for _ in range(MAX_HALVINGS if slope < 0 else 0):
            for at in range(0, x.size, LANES):
                store(trial, at, load(x, at) + broadcast(length) * load(direction, at))
            new_value = _evaluate(trial, start, f, trial_gradient, violations, active)
            lower = new_value <= value + 1e-4 * length * slope + 1e-15 * value
            if lower:
                break
            # The minimum of the parabola through both values, kept well inside the step.
            length *= max(
                0.1, min(0.5, -0.5 * length * slope / (new_value - value - length * slope))
            )
        if not lower:
            _evaluate(x, start, f, gradient, violations, active)
            break

        slot, bend, size = stored % MEMORY, broadcast(0.0), broadcast(0.0)
        for at in range(0, x.size, LANES):
            move, change = (
                load(trial, at) - load(x, at),
                load(trial_gradient, at) - load(gradient, at),
            )
            bend, size = bend + move * change, size + change * change * load(scaling, at)
            store(moves[slot], at, move)
            store(changes[slot], at, change)
            store(x, at, load(trial, at))
            store(gradient, at, load(trial_gradient, at))
        value = new_value
        # The function is not convex, and a step along which it bends down empties the memory.
        if total(bend) > 0:
            curvatures[slot], gain, stored = total(bend), total(bend) / total(size), stored + 1
        else:
            stored = 0


def _evaluate(
    x: Floats,
    start: Floats,
    f: Lagrangian,
    gradient: Floats,
    violations: Floats,
    active: np.ndarray,
) -> float:
    """The value at x. Fills `gradient` and `violations`."""
    width, squares, value = x.shape[1], broadcast(0.0), 0.0
    first, second, multipliers, penalties = f.first, f.second, f.multipliers, f.penalties
    for i in range(len(x)):
        for column in range(0, width, LANES):
            own = load(x, i * width + column)
            moved = own - load(start, i * width + column)
            pull = broadcast(f.prior[i]) * own
            tie = broadcast(f.anchors[i]) * load(f.stiffness, column) * moved
            squares = squares + (pull * own + tie * moved)
            store(gradient, i * width + column, broadcast(2.0) * (pull + tie))
    for chunk in range(0, len(first), CHUNK):
        pairs = range(np.uint64(chunk), np.uint64(min(chunk + CHUNK, len(first))))
        for pair in pairs:
            i, j = first[pair] * width, second[pair] * width
            step = load(x, i) - load(x, j)
            apart, column = step * step, LANES
            while column < width:
                step = load(x, i + column) - load(x, j + column)
                apart, column = apart + step * step, column + LANES
            violations[pair] = f.distances[pair] - total(apart)
        # Listing the active pairs first avoids a branch that cannot be predicted.
        count = np.uint64(0)
        for pair in pairs:
            active[count] = pair
            count += np.uint64(multipliers[pair] + penalties[pair] * violations[pair] > 0)
        for place in range(count):
            pair = active[place]
            force = multipliers[pair] + penalties[pair] * violations[pair]
            value += 0.5 * force * (force / penalties[pair])
            i, j, column = first[pair] * width, second[pair] * width, 0
            while column < width:
                push = broadcast(2 * force) * (load(x, i + column) - load(x, j + column))
                store(gradient, i + column, load(gradient, i + column) - push)
                store(gradient, j + column, load(gradient, j + column) + push)
                column += LANES
    return value + total(squares)


def _precondition(x: Floats, f: Lagrangian, violations: Floats, scaling: Floats) -> None:
    """One over the diagonal of the Gauss-Newton matrix."""
    width = x.shape[1]
    for i in range(len(x)):
        for column in range(width):
            scaling[i, column] = 2 * (f.prior[i] + f.anchors[i] * f.stiffness[column])
    for pair in range(len(violations)):
        if f.multipliers[pair] > 0 or violations[pair] > 0:
            for column in range(0, width, LANES):
                i, j = f.first[pair] * width + column, f.second[pair] * width + column
                step = load(x, i) - load(x, j)
                curvature = broadcast(4 * f.penalties[pair]) * step * step
                store(scaling, i, load(scaling, i) + curvature)
                store(scaling, j, load(scaling, j) + curvature)
    for i in range(len(x)):
        for column in range(width):
            scaling[i, column] = 1 / scaling[i, column]


def _dot(x: Floats, y: Floats) -> float:
    sums = broadcast(0.0)
    for at in range(0, x.size, LANES):
        sums = sums + load(x, at) * load(y, at)
    return total(sums)


def _combine(x: Floats, keep: float, add: float, y: Floats) -> None:
    """x = keep * x + add * y."""
    for at in range(0, x.size, LANES):
        store(x, at, broadcast(keep) * load(x, at) + broadcast(add) * load(y, at))


_DESCEND = HotLoop(_descend, _evaluate, _precondition, _dot, _combine)
