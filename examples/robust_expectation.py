"""The worst expected overrun E max(xi - 1, 0), over all distributions near some samples.

Near means within a Wasserstein distance `radius`. The overrun is the largest p (xi - 1) with
p + slack = 1, and each sample gives a form in (xi, p, slack, e) that must be copositive, where e
stands for the constant 1.
"""

import cvxpy as cp
import numpy as np

import copositive as cop

samples, radius = np.random.default_rng(0).uniform(0, 3, 50), 0.3
xi, p, slack, e = np.eye(4)
w = p + slack - e

price = cp.Variable(nonneg=True)
s, u, v = (cp.Variable(len(samples)) for _ in range(3))
forms = [
    price * np.outer(xi - x * e, xi - x * e)
    - np.outer(p, xi - e)
    + s[i] * np.outer(e, e)
    + u[i] * np.outer(e, w)
    + v[i] * np.outer(w, w)
    for i, x in enumerate(samples)
]

found = cop.solve_model(cp.Minimize(radius**2 * price + cp.mean(s)), copositive=forms)
print(f"On the samples alone: {np.maximum(samples - 1, 0).mean():.6f}")
print(found)
