"""Decide whether an integer matrix is copositive, block by block and cheapest test first."""

from dataclasses import dataclass, field

import numpy as np

from copositive.backends.program import BackendError
from copositive.cones.hierarchies import Cone
from copositive.cones.moments import relax
from copositive.cones.points import low_point
from copositive.proofs.matrices.blocks import (
    face_witness,
    negative_blocks,
    small_witness,
    unit_diagonal,
)
from copositive.proofs.matrices.proofs import (
    BY_FACES,
    BY_SEMIDEFINITENESS,
    block_margin,
    has_semidefinite_core,
)
from copositive.proofs.matrices.rationals import Integers, Rationals
from primal_recovery.basics.arrays import Floats, Indices
from primal_recovery.basics.clock import Deadline, OutOfTime

# A level is tried once the face search has run for about as long as that level will take: these
# times the order cubed for level 0, and times its sixth power for level 1.
LEVEL_ZERO_SECONDS, LEVEL_ONE_SECONDS = 2e-6, 1e-8
# Even a small block gets this long, since most face searches end sooner than a solver starts.
LEAST_FACE_SECONDS = 0.05
# The most that a step may take of the time left: the first two tests, level 0, and the later steps.
# A larger share lets that step settle more, and starves those after it.
EARLY_SHARE, LEVEL_ZERO_SHARE, LATE_SHARE = 0.2, 0.3, 0.5
# The second look for a witness works this much harder, to spare the levels a hopeless matrix.
SECOND_EFFORT = 16
# A finer tolerance proves matrices nearer to the boundary, in more iterations.
LEVEL_TOLERANCE = 1e-8
# This much room lets a proof pass on a machine that rounds differently.
SAFETY_MARGIN = 1e-13
# A level is given up once its value is negative by this many times the solver's error.
HOPELESS_RATIO = 2
# Past these orders a level takes too long to be worth a try.
LEVEL_ORDERS = {0: 400, 1: 40}


@dataclass(frozen=True, eq=False)
class Outcome:
    """A witness, or else the way in which each block was proved by the checker's own tests."""

    witness: Integers | None = None
    methods: Indices = field(default_factory=lambda: np.zeros(0, np.int64))
    factors: Floats = field(default_factory=lambda: np.zeros(0))

    def reason(self, shifted: bool) -> str:
        """What proved it, in words. `shifted` says that a bound was first taken off each entry."""
        if not self.methods.size:
            return "no entry is lower" if shifted else "no entry is negative"
        # Only the blocks, or their negative entries, need be semidefinite.
        removed = "the bound and a non-negative part" if shifted else "a non-negative part"
        names = {
            BY_FACES: "a search over faces",
            BY_SEMIDEFINITENESS: f"semidefiniteness (up to {removed})",
        }
        used = [names.get(m, f"Parrilo's cone K^{m}") for m in sorted(set(self.methods.tolist()))]
        return f"proved by {' and '.join(used)}"


def decide(A: Integers, rng: np.random.Generator, deadline: Deadline) -> Outcome:
    """Prove A copositive or find a witness, or raise OutOfTime."""
    witness = small_witness(A)
    if witness is not None:
        return Outcome(witness)
    blocks = negative_blocks(A)
    outcomes = [Outcome()]
    # Every block gets a quick look before any gets a long one.
    for step in (_look_for_witness, _prove):
        for block in blocks:
            outcome = step(A[np.ix_(block, block)], rng, deadline)
            if outcome.witness is not None:
                witness = np.zeros(len(A), dtype=object)
                witness[block] = outcome.witness
                return Outcome(witness)
            outcomes.append(outcome)
    methods = np.concatenate([outcome.methods for outcome in outcomes])
    return Outcome(None, methods, np.concatenate([outcome.factors for outcome in outcomes]))


def _look_for_witness(
    A: Integers, rng: np.random.Generator, deadline: Deadline, effort: int = 1
) -> Outcome:
    if len(A) <= 2:
        return Outcome()
    scaled, weights = unit_diagonal(A)
    x = Rationals.of(low_point(scaled, rng, deadline, effort)).numerators * weights
    return Outcome(x if x @ A @ x < 0 else None)


def _prove(A: Integers, rng: np.random.Generator, deadline: Deadline) -> Outcome:
    level_zero_seconds = LEAST_FACE_SECONDS + LEVEL_ZERO_SECONDS * len(A) ** 3
    steps = [
        lambda: _by_semidefiniteness(A, deadline.share(EARLY_SHARE)),
        lambda: _by_faces(A, _within(deadline, EARLY_SHARE, level_zero_seconds)),
        lambda: _look_for_witness(A, rng, deadline, effort=SECOND_EFFORT),
        lambda: _by_level(A, 0, deadline.share(LEVEL_ZERO_SHARE)),
        lambda: _by_faces(A, _within(deadline, LATE_SHARE, LEVEL_ONE_SECONDS * len(A) ** 6)),
        lambda: _by_level(A, 1, deadline.share(LATE_SHARE)),
    ]
    for step in steps:
        deadline.require()
        try:
            outcome = step()
        except (OutOfTime, BackendError):
            continue
        if outcome.witness is not None or outcome.methods.size:
            return outcome
    return _by_faces(A, deadline)


def _within(deadline: Deadline, share: float, seconds: float) -> Deadline:
    return Deadline(min(share * deadline.remaining(), seconds))


def _by_semidefiniteness(A: Integers, deadline: Deadline) -> Outcome:
    proved = has_semidefinite_core(A, deadline)
    return Outcome(None, np.array([BY_SEMIDEFINITENESS])) if proved else Outcome()


def _by_faces(A: Integers, deadline: Deadline) -> Outcome:
    return Outcome(face_witness(A, deadline), np.array([BY_FACES]))


def _by_level(A: Integers, level: int, deadline: Deadline) -> Outcome:
    cone = Cone("parrilo", level, len(A))
    if len(A) <= LEVEL_ORDERS[level] and cone.fits("scs"):
        # Membership in K^r depends on the scaling, and a unit diagonal suits it best.
        for found in relax(cone, unit_diagonal(A)[0], None, "scs", LEVEL_TOLERANCE, deadline):
            margin = block_margin(A, level, found.factors)
            if margin > SAFETY_MARGIN:
                return Outcome(None, np.array([level]), found.factors)
            if found.dual[0] + HOPELESS_RATIO * (found.dual[0] - margin) < 0:
                break
    return Outcome()
