"""Solve a copositive program with several variables and a linear constraint.

Which discounts y_i can come off the diagonal of a matrix while it stays copositive? We maximise
their weighted sum, and allow none above 1.
"""

import numpy as np
from scipy.linalg import circulant

import copositive as cop

C = circulant([1, -1, 1, 1, -1]) + np.diag([2, 0, 1, 0, 0])
A = [np.diag(unit) for unit in np.eye(5)]
weights = [1, 1, 1, 1, 1]

for method, level in (("parrilo", 0), ("auto", None)):
    found = cop.solve_program(weights, C, A, G=np.eye(5), h=np.ones(5), method=method, level=level)
    print(f"{method}:\n{found}\n")

found.certificate.save("discounts.cert")
print(cop.verify("discounts.cert"))
