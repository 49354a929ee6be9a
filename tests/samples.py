"""One certificate of each kind. Run this file to write any sample that is missing.

The stored samples must keep opening in every release, so never write over one.
"""

from matrices import HORN
from oracles import ROOT, case_problem
from scipy.linalg import circulant

import copositive as cop
from copositive.proofs.files.records import proof_header

STORED = ROOT / "tests/data/format-1"
# For each kind: how to make it, and the optimum, the minimum on the simplex, or the answer.
SAMPLES = {
    "tamura": (lambda: cop.solve(cop.scenario("II", "privacy"), time_limit=0), -20 / 21),
    "pairs": (lambda: cop.solve(cop.scenario("II", "privacy")), -20 / 21),
    "curve": (lambda: cop.solve(cop.scenario("II", "privacy"), "curve", tol=1e-3), -20 / 21),
    "partition": (
        lambda: cop.solve(cop.scenario("II", "privacy"), "simplicial", tol=1e-3),
        -20 / 21,
    ),
    "faces": (lambda: cop.solve(case_problem("horn")), 0.0),
    "parrilo": (lambda: cop.solve(case_problem("horn"), "parrilo", 1), 0.0),
    "lowrank": (
        lambda: cop.solve(cop.scenario("II", "privacy"), "parrilo", solver="lowrank"),
        -20 / 21,
    ),
    "triples": (lambda: cop.solve(case_problem("horn"), "parrilo", 1, solver="lowrank"), 0.0),
    "polyhedral": (lambda: cop.solve(case_problem("horn"), "polyhedral", 4), 0.0),
    "shift": (lambda: cop.is_copositive(HORN), 0.0),
    "witness": (lambda: cop.is_copositive(4 * HORN - 1), -1.0),
    "level": (lambda: cop.minimize_on_simplex(HORN, "parrilo", 1), 0.0),
    "thin": (lambda: cop.minimize_on_simplex(HORN, "parrilo", solver="lowrank"), 0.0),
    "strict": (lambda: cop.is_copositive(4 * HORN + 1, strict=True), 1.0),
    "factor": (lambda: cop.is_completely_positive(circulant([8, 5, 1, 1, 5])), True),
    "cut": (lambda: cop.is_completely_positive(circulant([17, 10, 0, 0, 10])), False),
}


def stored(kind):
    """The sample of that kind, in whichever version of the format first had it."""
    return next(STORED.parent.glob(f"format-*/{kind}.cert"))


if __name__ == "__main__":
    for kind, (make, _) in SAMPLES.items():
        if not any(STORED.parent.glob(f"format-*/{kind}.cert")):
            certificate = make().certificate
            folder = STORED.with_name(f"format-{proof_header(certificate._proof)['version']}")
            folder.mkdir(exist_ok=True)
            certificate.save(folder / f"{kind}.cert")
