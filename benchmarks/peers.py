"""The models that a cvxpy user would type, to time ourselves against."""

import cvxpy as cp


def plain_sdp(problem, solver, **options):
    """The paper's SDP. Returns the solver's value."""
    Xi = cp.Variable(problem.Vbar.shape, PSD=True)
    constraints = [Xi >= 0, cp.sum(Xi, axis=1) == problem.prior]
    model = cp.Problem(cp.Minimize(cp.trace(problem.Vbar @ Xi)), constraints)
    return model.solve(solver=solver, **options)
