"""Preconditioned L-BFGS for a fixed number of steps.

SciPy's takes no preconditioner, and its step costs more than a pass over all the triples.
"""

from collections import deque
from collections.abc import Callable

from primal_recovery.basics.arrays import Floats, Indices

# Steps that are remembered. Each costs four passes over the variables.
MEMORY = 5
MAX_HALVINGS = 15


def descend(
    function: Callable[[Floats], tuple[float, Floats]],
    x: Floats,
    scaling: Floats,
    steps: int,
    stop: Indices,
) -> tuple[Floats, Floats]:
    """A lower point, and its gradient. `scaling` is about one over the Hessian's diagonal."""
    from scipy.linalg.blas import daxpy

    value, gradient = function(x)
    memory: deque[tuple[Floats, Floats, float]] = deque(maxlen=MEMORY)
    gain = 0.5
    for _ in range(steps):
        direction, weights = -gradient, []
        for move, change, bend in reversed(memory):
            weights.append(move @ direction / bend)
            direction = daxpy(change, direction, a=-weights[-1])
        direction *= gain * scaling
        for move, change, bend in memory:
            direction = daxpy(move, direction, a=weights.pop() - change @ direction / bend)
        slope, length = float(direction @ gradient), 1.0
        for _ in range(MAX_HALVINGS if slope < 0 else 0):
            if stop[0]:
                return x, gradient
            move = length * direction
            trial = x + move
            new_value, new_gradient = function(trial)
            if new_value <= value + 1e-4 * length * slope + 1e-15 * abs(value):
                break
            length *= max(0.1, min(0.5, length * slope / (value + length * slope - new_value) / 2))
        else:
            break
        change = new_gradient - gradient
        x, value, gradient, bend = trial, new_value, new_gradient, float(move @ change)
        # The function is not convex, and a step along which it bends down empties the memory.
        if bend > 1e-100:
            memory.append((move, change, bend))
            gain = bend / float(change @ (scaling * change))
        else:
            memory.clear()
    return x, gradient
