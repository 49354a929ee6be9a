"""With two-dimensional x and y, the paper's SDP leaves a gap. Level 1 and pooling close it."""

import numpy as np

import copositive as cop

z = np.random.default_rng(7).normal(size=(14, 4))
problem = cop.Problem.deception(z[:, :2], z[:, 2:])
results = {
    "the paper's SDP": cop.solve(problem, "parrilo", level=0),
    "Parrilo's level 1": cop.solve(problem, "parrilo", level=1),
    "pooling": cop.solve(problem, "pooling"),
}
for name, result in results.items():
    print(f"{name:18} {result.status:8} gap {result.gap:.1e} in {result.time:.2f} s")
