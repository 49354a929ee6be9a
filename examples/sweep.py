"""How does the sender's cost depend on the correlation of x and y? One process for each core."""

import numpy as np

import copositive as cop

correlations = np.linspace(-0.9, 0.9, 7)
x, y = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]])
results = cop.solve_many(cop.Problem.deception(x, y, 1 + rho * x * y) for rho in correlations)
for rho, result in zip(correlations, results, strict=True):
    print(f"correlation {rho:z4.1f}: the sender pays about {result.sender_cost.upper:.4f}")
