"""Turn a nearly feasible matrix Xi into a signalling scheme with a proved cost.

Arrays go in and arrays come out. Only the names below are public.
"""

from primal_recovery.basics.scheme import Scheme
from primal_recovery.factoring import Factorization, factorize
from primal_recovery.recovery import LowerBoundProof, Recovery, recover

__all__ = ["Factorization", "LowerBoundProof", "Recovery", "Scheme", "factorize", "recover"]
