"""The proved global minimum of an indefinite quadratic form on the simplex."""

import numpy as np

import copositive as cop

entries = np.random.default_rng(0).normal(size=(20, 20))
Q = entries + entries.T + 6 * np.eye(20)
found = cop.minimize_on_simplex(Q)
print(found)
print("The minimiser uses", np.flatnonzero(found.x), "with weights", found.x[found.x > 0].round(4))
