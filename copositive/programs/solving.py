"""`solve_program`: check the arguments, run a method, and report what the checker derived."""

import math
from contextlib import suppress
from typing import Any

from numpy.typing import ArrayLike

from copositive.backends.program import BackendError
from copositive.cones.hierarchies import HIERARCHIES, Cone, checked_level, fitting_cone
from copositive.process_state import one_blas_thread
from copositive.programs.auto import solve_by_cuts
from copositive.programs.levels import solve_by_level
from copositive.programs.result import ProgramResult
from copositive.programs.search import ProgramSearch
from copositive.proofs.programs.data import exact_program
from copositive.status import Interrupted, Status
from primal_recovery.basics.clock import Deadline, OutOfTime
from primal_recovery.basics.options import non_negative, one_of, whole_number
from primal_recovery.basics.progress import progress_for

# With a hierarchy, the cuts behind the upper bound may take this share of the time.
UPPER_TIME = 0.2


def solve_program(
    b: ArrayLike,
    C: ArrayLike,
    A: Any,
    G: ArrayLike | None = None,
    h: ArrayLike | None = None,
    method: str = "auto",
    level: int | None = None,
    tol: float = 1e-6,
    time_limit: float | None = 60,
    *,
    seed: int = 0,
    progress: bool | None = None,
) -> ProgramResult:
    """Solve a copositive program, and prove bounds on its value.

    The program and its dual are::

        max b'y             with  C - sum y_i A[i] copositive,  G y <= h
        min <C, X> + h'u    with  <A[i], X> + (G'u)_i = b_i,  X completely positive,  u >= 0

    The lower bound is the value of a y that is proved feasible, and the upper bound that of an
    exactly feasible X and u. Integers, Fractions and floats are taken exactly.

    Args:
        b: an entry for each variable.
        C, A: a symmetric matrix, and a list of them with one for each variable. Any may be sparse.
        G, h: linear inequalities, if there are any. Write an equation as two of them.
        method: "auto" for cutting planes. "parrilo" or "polyhedral" take the lower bound from that
            hierarchy's cone, which is faster for a large order, and may leave a gap.
        level: the level of the hierarchy. The default is 0.
        tol: stop once the gap is at most this share of the value. A value near zero counts as a
            hundredth of the data's size: about `max |C|` times the largest `|b_i| / max |A[i]|`.
        time_limit, seed, progress: as in `solve`.

    Raises:
        ValueError: for bad arguments, or input past a limit.
        Interrupted: on Ctrl-C. It carries the best result.

    The largest t for which I - t 11' of order 4 is copositive:

    >>> import numpy as np
    >>> found = solve_program([1], np.eye(4), [np.ones((4, 4))])
    >>> print(found.status, found.lower <= 1 / 4 <= found.upper)
    optimal True
    """
    deadline = Deadline(time_limit)
    level = checked_level(one_of(method, "method", ("auto", *HIERARCHIES)), level)
    if non_negative(tol, "tol") == math.inf:
        raise ValueError("tol is inf: it must be finite")
    seed, exact = whole_number(seed, "seed"), exact_program(b, C, A, G, h)
    cone = None if method == "auto" else fitting_cone(method, level or 0, len(exact.C), None)
    with progress_for(progress) as display:
        search = ProgramSearch(exact, float(tol), deadline, seed, display)
        try:
            _run(search, cone)
        except OutOfTime:
            return search.result(Status.TIME_LIMIT)
        except BackendError as error:
            search.notes.append(str(error))
        except KeyboardInterrupt:
            raise Interrupted(search.result(Status.INTERRUPTED)) from None
    return search.result(Status.GAP)


def _run(search: ProgramSearch, cone: Cone | None) -> None:
    with one_blas_thread():
        if cone is None:
            solve_by_cuts(search, search.deadline)
            return
        with suppress(OutOfTime):
            solve_by_cuts(search, search.deadline.share(UPPER_TIME), prove=False)
    if not search.done:
        solve_by_level(search, cone, search.deadline)
