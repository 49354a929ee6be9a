"""One copositive program in both libraries: the least t with t (I + A) - 11' copositive.

That is the stability number of the graph, here the 5-cycle. Each value is its solver's, and is
not certified. PICOS comes with the extra `picos`.
"""

import cvxpy
import numpy as np
from scipy.linalg import circulant

import copositive as cop

try:
    import picos
except ModuleNotFoundError as error:
    raise SystemExit(f'{error}: run pip install ".[picos]" in the checkout') from None

Q = np.eye(5) + circulant([0, 1, 0, 0, 1])

t = cvxpy.Variable()
first = cvxpy.Problem(cvxpy.Minimize(t), cop.copositive_constraints(t * Q - 1, "parrilo", 1))
first.solve(solver="CLARABEL")

s = picos.RealVariable("s")
second = picos.Problem()
second.minimize = s
second += cop.copositive_constraints(s * picos.Constant(Q) - 1, "parrilo", 1)
second.solve(solver="cvxopt")

print(f"cvxpy: {first.value:.5f}, PICOS: {second.value:.5f}")
