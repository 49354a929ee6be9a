"""Programs from control, robust optimization and quadratic programming, proof included.

The peers give no proof. They are level 0 in plain cvxpy with Clarabel, and SCIP for the quadratics.
B is as in persuasion.py. Run with tests/ on the path.
"""

from functools import partial

import cvxpy as cp
import numpy as np
import pyscipopt
from matrices import PUBLIC
from measure import heading, measure, row, seconds_text, time_text
from peers import plain_sdp
from persuasion import peer, scenario
from problems import (
    burer_program,
    lyapunov_program,
    random_box,
    read_box,
    stable_modes,
    wasserstein_program,
)

import copositive as cop

PEER_CAP = 15


def lyapunov_model(states, modes):
    P, t = cp.Variable((states, states), symmetric=True), cp.Variable()
    matrices = [P, *(-(a.T @ P + P @ a) for a in stable_modes(states, modes))]
    return cp.Maximize(t), [cp.abs(P) <= 1], [matrix - t * np.eye(states) for matrix in matrices]


def wasserstein(count):
    return wasserstein_program(np.random.default_rng(0).uniform(0, 3, count), 0.3)


def as_model(b, C, A, G=None, h=None, order=None):
    """With a matrix for each block of that order."""
    y, order = cp.Variable(len(b)), order or C.shape[0]
    stack = np.array([m.toarray() if hasattr(m, "toarray") else m for m in (C, *A)])
    blocks = (stack[:, at : at + order, at : at + order] for at in range(0, C.shape[0], order))
    flat = (own[0].ravel() - y @ own[1:].reshape(len(b), -1) for own in blocks)
    matrices = [cp.reshape(entries, (order, order), order="C") for entries in flat]
    return cp.Maximize(np.array(b) @ y), [] if G is None else [G @ y <= h], matrices


def wasserstein_model(count):
    return as_model(*wasserstein(count), order=4)


def burer(variables):
    return burer_program(*random_box(variables, 0), 1)


def burer_model(variables):
    return as_model(*burer(variables))


def box(Q, c):
    return {"P": -Q, "q": -c, "lb": 0, "ub": 1}


def ours(solve, build, tol):
    cop.solve_program(*lyapunov_program(3, 2))
    cop.minimize_quadratic(**box(*random_box(3, 0)))
    given = build()

    def call():
        found = solve(**given, tol=tol) if isinstance(given, dict) else solve(*given, tol=tol)
        return str(found.status), found.lower, found.upper

    return call


def level_zero(build):
    objective, constraints, matrices = build()
    for matrix in matrices:
        N = cp.Variable(matrix.shape, symmetric=True)
        constraints += [N >= 0, matrix - N >> 0]
    return partial(cp.Problem(objective, constraints).solve, solver="CLARABEL")


def box_level_zero(P, q, lb, ub):
    """The same relaxation as ours, on the moments of (1, x)."""
    Z, unit = cp.Variable((len(q) + 1,) * 2, PSD=True), np.eye(len(q) + 1)
    forms = np.vstack([unit[1:] - lb * unit[0], ub * unit[0] - unit[1:]])
    cost = cp.Minimize(cp.sum(cp.multiply(P, Z[1:, 1:])) / 2 + q @ Z[0, 1:])
    return partial(
        cp.Problem(cost, [Z[0, 0] == 1, forms @ Z @ forms.T >= 0]).solve, solver="CLARABEL"
    )


def scip(program, tol):
    model, q = pyscipopt.Model(), program["q"]
    model.hideOutput()
    model.setParams({"limits/gap": tol, "limits/time": PEER_CAP})
    x = [model.addVar(vtype="B" if "binary" in program else "C", ub=1) for _ in q]
    cost = model.addVar(lb=None)
    terms = (
        float(entry) / 2 * x[i] * x[j] for (i, j), entry in np.ndenumerate(program["P"]) if entry
    )
    model.addCons(
        cost >= pyscipopt.quicksum(terms) + pyscipopt.quicksum(map(np.multiply, x, q.tolist()))
    )
    if "A" in program:
        model.addCons(pyscipopt.quicksum(x) == program["b"])
    model.setObjective(cost)
    return lambda: model.optimize() or model.getGap()


def level_text(timed, lower, upper):
    if timed is None:
        return f"failed, or over {PEER_CAP} s"
    error = abs(timed.answer - np.clip(timed.answer, lower, upper)) / abs(lower)
    return seconds_text(timed.seconds) + (f", off by {error:.0e}" if error > 1e-6 else "")


def programs(B):
    heading("Program", "Call", "Status", "Time", "Level 0 in cvxpy")
    by_model, by_arrays = cop.solve_model, cop.solve_program
    for name, solve, build, model, tol in [
        (
            "Lyapunov, 10 states, 4 modes",
            by_arrays,
            partial(lyapunov_program, 10, 4),
            partial(lyapunov_model, 10, 4),
            1e-6,
        ),
        ("Lyapunov, 20 states, 3 modes", by_model, *[partial(lyapunov_model, 20, 3)] * 2, 1e-6),
        ("Wasserstein, 50 samples", by_model, *[partial(wasserstein_model, 50)] * 2, 1e-6),
        ("Wasserstein, 3,400 samples", by_arrays, partial(wasserstein, 3400), None, 1e-6),
        ("Burer's form, 6 variables", by_arrays, partial(burer, 6), partial(burer_model, 6), 1e-5),
    ]:
        seconds, _, (status, *bounds) = measure(ours, solve, build, tol)
        theirs = (
            level_text(measure(level_zero, model, cap=PEER_CAP), *bounds) if model else "not run"
        )
        row(name, f"`{solve.__name__}`", status, time_text(seconds, B), theirs)


def quadratics(B):
    P, q = random_box(16, 0)
    cases = [
        ("A box of 9 variables", box(*random_box(9, 0)), 1e-6),
        (
            "16 binary, one equation",
            {"P": P, "q": q, "A": np.ones(16), "b": 8, "binary": range(16)},
            1e-6,
        ),
        *((path.stem, box(*read_box(path)), 1e-5) for path in sorted(PUBLIC.glob("boxqp/*.in"))),
        *((f"A dense box of 40, seed {seed}", box(*random_box(40, seed)), 1e-4) for seed in (0, 2)),
    ]
    heading("Quadratic", "tol", "Status", "Time", "SCIP", "Level 0 in cvxpy")
    for name, program, tol in cases:
        seconds, _, (status, *bounds) = measure(
            ours, cop.minimize_quadratic, partial(dict, program), tol
        )
        rival, level = measure(scip, program, tol), "not run"
        left = f", gap {rival.answer:.0%}" if rival.answer > 2 * tol else ""
        if "lb" in program:
            level = level_text(measure(box_level_zero, *program.values(), cap=PEER_CAP), *bounds)
        row(
            name,
            f"{tol:g}",
            status,
            time_text(seconds, B),
            seconds_text(rival.seconds) + left,
            level,
        )


if __name__ == "__main__":
    B = measure(peer, plain_sdp, scenario(10), "SCS").seconds
    programs(B)
    quadratics(B)
