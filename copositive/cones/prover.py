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

# Level 0 is tried once the face search has run for about as long as that will take.
LEVEL_ZERO_SECONDS = 2e-6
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
    steps = [
        lambda: _by_semidefiniteness(A, deadline.share(0.2)),
        lambda: _by_faces(A, _within(deadline, 0.2, 0.05 + LEVEL_ZERO_SECONDS * len(A) ** 3)),
        lambda: _look_for_witness(A, rng, deadline, effort=16),
        lambda: _by_level(A, 0, deadline.share(0.3)),
        lambda: _by_faces(A, _within(deadline, 0.5, 1e-8 * len(A) ** 6)),
        lambda: _by_level(A, 1, deadline.share(0.5)),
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
        for found in relax(cone, unit_diagonal(A)[0], None, "scs", 1e-8, deadline):
            margin = block_margin(A, level, found.factors)
            # A hair of room lets the proof pass on a machine that rounds differently.
            if margin > 1e-13:
                return Outcome(None, np.array([level]), found.factors)
            if found.dual[0] + 2 * (found.dual[0] - margin) < 0:
                break
    return Outcome()
