"""The stability number of a graph is 1 / min x'(I + A)x on the simplex (Motzkin and Straus)."""

import numpy as np
from scipy.linalg import circulant

import copositive as cop

Q = np.eye(7) + circulant([0, 1, 0, 0, 0, 0, 1])  # the cycle of length 7
bounds = {}
for method, levels in (("polyhedral", range(2, 9, 2)), ("parrilo", range(2))):
    for level in levels:
        bounds[method, level] = 1 / cop.minimize_on_simplex(Q, method, level).lower
        print(f"{method} level {level}: at most about {bounds[method, level]:.4f}")

exact = cop.minimize_on_simplex(Q)
print(f"It is {1 / exact.upper:.0f}. {exact}")
