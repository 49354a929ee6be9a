"""Proved optimal signalling under quadratic costs, by copositive programming.

Only the names below are public. The modules that define them may move.
"""

from copositive.persuasion.result import Interrupted, Result, Status
from copositive.persuasion.solving import solve
from copositive.problem import Problem
from copositive.proofs.certificate import Certificate
from copositive.proofs.checker import Bounds
from copositive.proofs.errors import CertificateError
from copositive.proofs.verification import verify
from copositive.studies.scenarios import scenario
from primal_recovery import Scheme

__version__ = "0.1.0"

__all__ = [
    "Bounds",
    "Certificate",
    "CertificateError",
    "Interrupted",
    "Problem",
    "Result",
    "Scheme",
    "Status",
    "scenario",
    "solve",
    "verify",
]
