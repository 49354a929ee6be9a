"""Proved optimal signalling under quadratic costs, by copositive programming.

Only the names below are public. The modules that define them may move.
"""

from copositive.cones.answers import CompletePositivity, Copositivity, SimplexMinimum
from copositive.cones.complete import is_completely_positive
from copositive.cones.modelling import copositive_constraints
from copositive.cones.simplex import is_copositive, minimize_on_simplex
from copositive.persuasion.continuous import ContinuousResult, solve_continuous
from copositive.persuasion.gaussian import LinearScheme, gaussian_scheme
from copositive.persuasion.many import solve_many
from copositive.persuasion.quantization import Quantization, quantize
from copositive.persuasion.result import Interrupted, Result, Status
from copositive.persuasion.solving import solve
from copositive.problem import Problem
from copositive.proofs.certificate import Certificate
from copositive.proofs.checker import Bounds
from copositive.proofs.errors import CertificateError
from copositive.proofs.matrix_certificate import MatrixCertificate
from copositive.proofs.matrix_proofs import Verdict
from copositive.proofs.verification import verify
from copositive.studies.comparing import compare
from copositive.studies.comparison import Comparison
from copositive.studies.plots import (
    plot_history,
    plot_levels,
    plot_prior,
    plot_scheme,
    plot_tradeoff,
)
from copositive.studies.scenarios import scenario
from primal_recovery import Scheme

__version__ = "0.1.0"

__all__ = [
    "Bounds",
    "Certificate",
    "CertificateError",
    "Comparison",
    "CompletePositivity",
    "ContinuousResult",
    "Copositivity",
    "Interrupted",
    "LinearScheme",
    "MatrixCertificate",
    "Problem",
    "Quantization",
    "Result",
    "Scheme",
    "SimplexMinimum",
    "Status",
    "Verdict",
    "compare",
    "copositive_constraints",
    "gaussian_scheme",
    "is_completely_positive",
    "is_copositive",
    "minimize_on_simplex",
    "plot_history",
    "plot_levels",
    "plot_prior",
    "plot_scheme",
    "plot_tradeoff",
    "quantize",
    "scenario",
    "solve",
    "solve_continuous",
    "solve_many",
    "verify",
]
