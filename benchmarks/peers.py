"""The models that a cvxpy user would type, to time ourselves against."""

from itertools import combinations

import cvxpy as cp
import numpy as np
from scipy import sparse


def plain_sdp(problem, solver, **options):
    """The paper's SDP. Returns the solver's value."""
    Xi = cp.Variable(problem.Vbar.shape, PSD=True)
    constraints = [Xi >= 0, cp.sum(Xi, axis=1) == problem.prior]
    model = cp.Problem(cp.Minimize(cp.trace(problem.Vbar @ Xi)), constraints)
    return model.solve(solver=solver, **options)


def qics_sdp(problem, tol=1e-6):
    """The paper's SDP by QICS's interior point, with a slack for each entry above the diagonal."""
    import qics

    n = len(problem.prior)
    i, j = np.triu_indices(n, 1)
    entries, identity, ones = sparse.eye(n * n, format="csr"), sparse.eye(n), np.ones((1, n))
    above = (entries[i * n + j] + entries[j * n + i]) / 2
    row_sums = (sparse.kron(identity, ones) + sparse.kron(ones, identity)) / 2
    model = qics.Model(
        c=np.append(np.zeros(len(i)), problem.Vbar)[:, None],
        A=sparse.bmat([[None, row_sums], [-sparse.eye(len(i)), above]], format="csr"),
        b=np.append(problem.prior, np.zeros(len(i)))[:, None],
        cones=[qics.cones.NonNegOrthant(len(i)), qics.cones.PosSemidefinite(n)],
    )
    return qics.Solver(model, verbose=0, tol_gap=tol, tol_feas=tol).solve()["p_obj"]


def plain_level_one(problem, solver):
    """(D) over Parrilo's K^1, from its usual description by n matrices."""
    n = len(problem.prior)
    y = cp.Variable(n)
    spread = cp.outer(y, np.ones(n))
    S = problem.Vbar - (spread + spread.T) / 2
    M = [cp.Variable((n, n), symmetric=True) for _ in range(n)]
    stacked = cp.hstack([cp.vec(matrix, order="C") for matrix in M])

    def entries(matrix, row, column):
        return stacked[(matrix * n + row) * n + column]

    own = np.arange(n)
    a, b = np.nonzero(~np.eye(n, dtype=bool))
    i, j, k = np.array(list(combinations(range(n), 3))).T
    constraints = [S - matrix >> 0 for matrix in M] + [
        entries(own, own, own) == 0,
        entries(a, b, b) + 2 * entries(b, a, b) == 0,
        entries(i, j, k) + entries(j, i, k) + entries(k, i, j) >= 0,
    ]
    return cp.Problem(cp.Maximize(problem.prior @ y), constraints).solve(solver=solver)
