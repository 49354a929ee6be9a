"""From Xi to a scheme: extract, factorize, build, polish, and report the gap."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from primal_recovery.basics.arrays import Floats, Sparse, prior_weights, real_array, square_matrix
from primal_recovery.basics.balls import normalised, round_down, round_up
from primal_recovery.basics.clock import Deadline
from primal_recovery.basics.cost import matrix_cost
from primal_recovery.basics.mismatch import mismatch_with
from primal_recovery.basics.options import non_negative, whole_number
from primal_recovery.basics.scheme import Scheme
from primal_recovery.building import kernel_from_factor, no_disclosure
from primal_recovery.extraction import extract
from primal_recovery.factoring import search_factor
from primal_recovery.polishing import polish

# Rounding below this share of the centred Vbar is past the last digit that anyone prints.
NEGLIGIBLE_ROUNDING = 1e-12


class LowerBoundProof(Protocol):
    """A proved lower bound on the same problem, such as a result of `copositive.solve`."""

    @property
    def lower(self) -> float:
        """The bound. It is taken on trust: whoever made the proof answers for it."""

    @property
    def dual(self) -> Floats:
        """The vector y behind the bound, with an entry for each state."""


@dataclass(frozen=True, eq=False)
class Recovery:
    """A scheme with its duality-gap certificate.

    Attributes:
        scheme: the scheme, valid however poor Xi was.
        upper: its cost <Vbar, Xi(scheme)>, rounded up. Where Vbar is the rounded matrix of the
            proof's problem, this also bounds the cost in that problem.
        lower: the bound of the proof that was passed, or minus infinity. It is lowered by as much
            as Vbar and the prior differ from the proof's problem, unless that is rounding of
            under 1e-12 times the size of the centred Vbar.
        Xi: the feasible matrix that was extracted from the input.
        residual: |F F' - Xi| / |Xi| for the factor of that matrix.
        upper_before_polish: the cost of the scheme built straight from the factor, rounded up.
    """

    scheme: Scheme
    upper: float
    lower: float
    Xi: Floats
    residual: float
    upper_before_polish: float

    @property
    def gap(self) -> float:
        """At least the distance from the scheme's cost to the optimum."""
        return float(round_up(self.upper - self.lower))

    def __repr__(self) -> str:
        return (
            f"Recovery({self.scheme}, residual={self.residual:.2g}, "
            f"upper_before_polish={self.upper_before_polish!r}, upper={self.upper!r}, "
            f"gap={self.gap!r})"
        )


def recover(
    Xi: ArrayLike,
    prior: ArrayLike,
    Vbar: ArrayLike,
    *,
    proof: LowerBoundProof | None = None,
    tol: float = 1e-7,
    time_limit: float | None = 60,
    seed: int = 0,
) -> Recovery:
    """Build a signalling scheme from any n x n matrix `Xi`, and bound its cost.

    `Xi` should be near a solution of  min <Vbar, Xi>  over completely positive Xi with
    Xi 1 = prior,  but need not be feasible. `prior` may be counts. With a `proof`, its dual
    guides the polish, which stops once the gap is `tol` times the size of the centred `Vbar`.

    >>> found = recover([[0.5, 0], [0, 0.5]], [1, 1], [[1, -1], [-1, 1]])
    >>> round(found.upper_before_polish, 9), round(found.upper, 9)
    (1.0, 0.0)
    """
    guess = square_matrix(Xi, "Xi")
    matrix = square_matrix(Vbar, "Vbar", len(guess))
    exact_prior = normalised(prior_weights(prior, len(guess)))
    tol = non_negative(tol, "tol")
    seed = whole_number(seed, "seed")
    deadline = Deadline(time_limit)
    p = exact_prior.mid

    centred, shift, size = _centred((matrix + matrix.T) / 2, p)
    lower, dual, good_enough = -math.inf, None, -math.inf
    if proof is not None:
        lower, given = float(proof.lower), real_array(proof.dual, "proof.dual")
        if given.shape != p.shape:
            raise ValueError(f"proof.dual has shape {given.shape}: it must have {len(p)} entries")
        dual, good_enough = (given - shift) / size, (lower - float(p @ shift)) / size + tol
    stages = recovery_stages(guess, p, centred / size, dual, good_enough, seed, deadline)

    kernels = [stages.built, stages.polished, no_disclosure(len(p))]
    costs = [matrix_cost(kernel, exact_prior, matrix) for kernel in kernels]
    best = int(np.argmin(costs))
    if proof is not None:
        mismatch = mismatch_with(proof, exact_prior, matrix)
        if mismatch.is_rounding:
            costs = [float(round_up(cost + mismatch.cost)) for cost in costs]
        if lower > costs[best]:
            raise ValueError(
                f"proof.lower is {lower}, above the cost {costs[best]} of a real scheme: "
                "the proof is about another problem. If Vbar only lost digits because the states "
                "lie far from the origin, centre them"
            )
        if not mismatch.is_rounding or mismatch.cost > NEGLIGIBLE_ROUNDING * size:
            lower = float(round_down(lower - mismatch.cost))
    scheme = Scheme(kernels[best], p)
    return Recovery(scheme, costs[best], lower, stages.feasible, stages.residual, costs[0])


class Stages(NamedTuple):
    """What each step of a recovery made. No cost has been bounded yet."""

    feasible: Floats
    residual: float
    built: Sparse
    polished: Sparse


def recovery_stages(
    Xi: Floats,
    prior: Floats,
    matrix: Floats,
    dual: Floats | None,
    good_enough: float,
    seed: int,
    deadline: Deadline,
) -> Stages:
    """Extract, factorize, build and polish. See `polish` for `dual` and `good_enough`."""
    feasible = extract(Xi, prior)
    # The polish matters more than the last digits of the factor, so one short run will do.
    rng, effort = np.random.default_rng(seed), 0.1
    found = search_factor(feasible, "auto", None, rng, 1, deadline.share(0.4), effort)
    built = kernel_from_factor(found.factor)
    polished = polish(built, prior, matrix, dual, good_enough, deadline)
    return Stages(feasible, found.residual, built, polished)


def _centred(matrix: Floats, prior: Floats) -> tuple[Floats, Floats, float]:
    """Split the matrix as centred + (1 shift' + shift 1') / 2, and measure the first part."""
    row_means = matrix @ prior
    shift = 2 * row_means - prior @ row_means
    centred = matrix - (shift[:, None] + shift) / 2
    return centred, shift, float(np.sqrt(prior @ centred**2 @ prior)) or 1.0
