"""CVXOPT, through PICOS."""

import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse

from copositive.backends.program import Program, Size, Solution, unpacking
from copositive.extras import missing_extra
from primal_recovery.arrays import Floats, Sparse
from primal_recovery.clock import Deadline

USUAL_ITERATIONS = 20


def memory(size: Size) -> float:
    """Bytes, roughly: CVXOPT makes the constraint matrix dense."""
    return 24 * size.variables * (2 * size.variables + 2 * size.block_total(1))


def step_seconds(size: Size) -> float:
    """A whole run, roughly, since CVXOPT never looks at the clock."""
    rows = size.variables + 2 * size.block_total(1)
    scalings = size.variables * sum(count * order**3 for count, order in size.blocks)
    return USUAL_ITERATIONS * (4e-10 * size.variables**2 * rows + 2e-9 * scalings)


def obstacle() -> str:
    """Why CVXOPT cannot run, or an empty string."""
    installed = find_spec("picos") and find_spec("cvxopt")
    return "" if installed else missing_extra("PICOS with CVXOPT", "picos")


def solve(program: Program, accuracy: float, deadline: Deadline) -> Iterator[Solution]:
    """Yield the final iterate."""
    import picos

    x = picos.RealVariable("x", len(program.c))
    A, b = program.A.tocsr(), program.b

    def slack(matrix: Sparse, offset: Floats) -> Any:
        return picos.Constant(offset) - picos.Constant(sparse.csc_matrix(matrix)) * x

    zeros, signs = slice(0, program.equalities), slice(program.equalities, program.linear_rows)
    linear = [slack(A[zeros], b[zeros]) == 0] if program.equalities else []
    linear += [slack(A[signs], b[signs]) >= 0] if program.inequalities else []
    blocks = [
        slack(unpacking(n) @ A[rows], unpacking(n) @ b[rows]).reshaped((n, n)) >> 0
        for rows, n in zip(program.block_rows(), program.orders, strict=True)
    ]
    objective = picos.Constant(program.c).T * x
    if program.curvature is not None:
        objective += abs(picos.Constant(np.sqrt(program.curvature / 2)) ^ x) ** 2
    model = picos.Problem()
    model.set_objective("min", objective)
    model.add_list_of_constraints([x >= 0])
    for constraint in linear + blocks:
        model.add_constraint(constraint)

    # The iteration count is the only brake that CVXOPT has.
    affordable = USUAL_ITERATIONS * deadline.remaining() / step_seconds(program.size())
    # Any tighter, and CVXOPT steps outside its cone and raises.
    tolerance = max(accuracy, 1e-8)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        answer = model.solve(
            solver="cvxopt",
            primals=None,
            duals=None,
            max_iterations=int(np.clip(affordable, 1, 60)),
            **{f"{kind}_tol": tolerance for kind in ("rel_prim_fsb", "rel_dual_fsb")},
            **{f"{kind}_ipm_opt_tol": tolerance for kind in ("abs", "rel")},
        )
    duals = [np.ravel(constraint.dual) for constraint in linear]
    duals += [
        unpacking(n).T @ np.ravel(c.dual) for c, n in zip(blocks, program.orders, strict=True)
    ]
    expected = answer.claimedStatus in ("optimal", "unknown")
    yield Solution(
        np.ravel(x.value), np.concatenate(duals), "" if expected else answer.claimedStatus
    )
