"""`solve_model`: from cvxpy's canonical form to a program in blocks, and back to its variables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from copositive.programs.canonical import Canonical
from copositive.programs.engine import Engine
from copositive.programs.result import ProgramResult
from copositive.status import Interrupted
from primal_recovery.basics.clock import Deadline
from primal_recovery.basics.options import tolerance, whole_number


def solve_model(
    objective: Any,
    constraints: Sequence[Any] = (),
    copositive: Sequence[Any] = (),
    completely_positive: Sequence[Any] = (),
    tol: float = 1e-6,
    time_limit: float | None = 60,
    *,
    seed: int = 0,
    progress: bool | None = None,
) -> ProgramResult:
    """Solve a cvxpy model with copositive or completely positive matrices, and prove its value.

    Each variable's `.value` is set to the best point that was proved feasible, rounded to floats,
    or to None. The result's own `y` and `factor` are None.

    The proof is about the floats of cvxpy's canonical form, taken exactly. They are your own
    numbers unless cvxpy had to multiply or add them, which it does in floating point.

    Args:
        objective: cvxpy's Minimize or Maximize.
        constraints: semidefinite ones, and any that cvxpy reduces to linear ones, such as those
            with `abs`, `maximum` or `norm1`.
        copositive: square affine expressions, whose symmetric parts must be copositive.
        completely_positive: square matrix variables. A model has these or `copositive`, not both.
        tol, time_limit, seed, progress: as in `solve_program`.

    Raises:
        ValueError: for anything else in the model, such as an integer variable or a second-order
            cone.
        Interrupted: on Ctrl-C. It carries the best result.

    >>> import cvxpy, numpy
    >>> t = cvxpy.Variable()
    >>> found = solve_model(cvxpy.Maximize(t), copositive=[numpy.eye(4) - t])
    >>> print(found.status, found.lower <= 1 / 4 <= found.upper, round(float(t.value), 4))
    optimal True 0.25
    """
    deadline, tol, seed = Deadline(time_limit), tolerance(tol), whole_number(seed, "seed")
    model = Canonical(objective, constraints, copositive, completely_positive)
    engine = Engine(model.layout, tol, deadline, seed, in_blocks=True)
    try:
        return replace(engine.solve(progress), y=None)
    except Interrupted as stopped:
        raise Interrupted(replace(stopped.result, y=None)) from None
    finally:
        model.set_values(engine.blocks.certificate() if hasattr(engine, "blocks") else None)
