"""Prove that a switched positive system is stable, with a common copositive Lyapunov function.

The state x >= 0 follows x' = a x, where the matrix a may switch between modes at any time. If P and
each -(a'P + Pa) are strictly copositive, then x'Px falls along every path.
"""

import cvxpy as cp
import numpy as np

import copositive as cop

modes = [
    np.array([[-4, 1, 2], [0, -3, 1], [3, 1, -4]]),
    np.array([[-3, 2, 0], [1, -5, 3], [1, 1, -2]]),
]
P, margin = cp.Variable((3, 3), symmetric=True), cp.Variable()
matrices = [P, *(-(a.T @ P + P @ a) for a in modes)]

found = cop.solve_model(
    cp.Maximize(margin),
    [cp.abs(P) <= 1],
    copositive=[matrix - margin * np.eye(3) for matrix in matrices],
)
print(found)
print(f"Stable under any switching: {found.lower > 0}, by P =\n{P.value.round(3)}")
