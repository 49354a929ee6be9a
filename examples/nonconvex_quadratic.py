"""Choose the 5 of 14 sites that lie furthest apart, with a proof that no choice is better.

The sum of the distances between the chosen sites is a quadratic in binary variables.
"""

import numpy as np

import copositive as cop

sites = np.random.default_rng(0).integers(0, 100, (14, 2))
distances = np.abs(sites[:, None] - sites).sum(axis=2)

found = cop.minimize_quadratic(-distances, np.zeros(14), A=np.ones(14), b=5, binary=range(14))
print(found)
print("Chosen:", np.flatnonzero(found.x))

found.certificate.save("sites.cert")
print(cop.verify("sites.cert"))
