"""`minimize_quadratic`: check the arguments, branch, and report what the checker derived."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from copositive.process_state import one_blas_thread
from copositive.programs.floats import as_floats
from copositive.programs.quadratic.branching import Tree
from copositive.programs.quadratic.region import bounding_weights, farkas_weights
from copositive.programs.result import ProgramResult, result_of
from copositive.proofs.matrices.rationals import Rationals
from copositive.proofs.programs.quadratic import Quadratic
from copositive.proofs.programs.quadratic_certificate import QuadraticCertificate, quadratic_bounds
from copositive.proofs.programs.quadratic_input import exact_quadratic
from copositive.proofs.shared.errors import CertificateError
from copositive.status import Interrupted, Status
from primal_recovery.basics.clock import Deadline, OutOfTime
from primal_recovery.basics.options import tolerance, whole_number
from primal_recovery.basics.progress import progress_for

NO_WEIGHTS = np.zeros((0, 0))
TOO_SMALL = "the lowest box is too small to split, so rounding leaves this gap"
NO_POINT = "no point was found that meets the constraints exactly. Pass equations as Fractions"


def minimize_quadratic(
    P: ArrayLike,
    q: ArrayLike,
    G: ArrayLike | None = None,
    h: ArrayLike | None = None,
    A: ArrayLike | None = None,
    b: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    ub: ArrayLike | None = None,
    binary: ArrayLike = (),
    tol: float = 1e-6,
    time_limit: float | None = 60,
    *,
    seed: int = 0,
    progress: bool | None = None,
) -> ProgramResult:
    """Find the global minimum of a quadratic that need not be convex, and prove it.

    The program is::

        min x'Px / 2 + q'x    with  G x <= h,  A x = b,  lb <= x <= ub,  x_i 0 or 1 for i in binary

    Integers, Fractions and floats are taken exactly. The result's `exact_x` meets every constraint
    exactly, and its value is `upper`. The result's `x` has each entry rounded to the nearest float.

    Args:
        P, q: a symmetric matrix, and an entry for each variable.
        G, h, A, b: linear inequalities and equations, if there are any.
        lb, ub: one bound, or one for each variable, which may be infinite.
        binary: the positions of the binary variables, or a mask.
        tol, time_limit, seed, progress: as in `solve_program`.

    Raises:
        ValueError: for bad arguments, input past a limit, or a region that is not bounded.
        Interrupted: on Ctrl-C. It carries the best result.

    >>> found = minimize_quadratic([[0, -1], [-1, 0]], [0, 0], [[1, 1]], [2], lb=0)
    >>> print(found.status, found.lower <= -1 <= found.upper, found.x.round(3))
    optimal True [1. 1.]
    """
    deadline, program = Deadline(time_limit), exact_quadratic(P, q, G, h, A, b, lb, ub, binary)
    tol, seed = tolerance(tol), whole_number(seed, "seed")
    # Without a bounded region there is no answer to give, so these few LPs get some grace.
    try:
        if (empty := _proved_empty(program, deadline.with_grace())) is not None:
            bounds = quadratic_bounds(math.inf, math.inf)
            return result_of(bounds, Status.GAP, True, None, None, empty, (), deadline)
        weights = bounding_weights(program, deadline.with_grace())
    except OutOfTime:
        bounds, nothing = (
            quadratic_bounds(-math.inf, math.inf),
            QuadraticCertificate(program, None, NO_WEIGHTS, ()),
        )
        return result_of(bounds, Status.TIME_LIMIT, False, None, None, nothing, (), deadline)
    with progress_for(progress) as display, one_blas_thread():
        tree, ending = Tree(program, program.finite_box(weights), tol, seed, display), Status.GAP
        try:
            tree.grow(deadline)
        except OutOfTime:
            ending = Status.TIME_LIMIT
        except KeyboardInterrupt:
            ending = Status.INTERRUPTED
    x, done = None if tree.x is None else Rationals.of(tree.x), tree.closes(tree.lower)
    notes = [] if done or ending != Status.GAP else [NO_POINT if x is None else TOO_SMALL]
    certificate = QuadraticCertificate(program, x, weights, tree.nodes())
    found = result_of(
        quadratic_bounds(tree.lower, tree.upper),
        ending,
        done,
        None,
        None,
        certificate,
        notes,
        deadline,
    )
    found = replace(found, x=None if x is None else as_floats(x), _exact=x)
    if ending == Status.INTERRUPTED:
        raise Interrupted(found)
    return found


def _proved_empty(program: Quadratic, deadline: Deadline) -> QuadraticCertificate | None:
    weights = farkas_weights(program, deadline)
    with suppress(CertificateError):
        if weights is not None:
            program.require_empty(weights)
            return QuadraticCertificate(program, None, NO_WEIGHTS, (), weights)
    return None
