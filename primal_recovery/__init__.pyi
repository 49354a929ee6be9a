from primal_recovery.basics.scheme import Scheme as Scheme
from primal_recovery.factoring import Factorization as Factorization, factorize as factorize
from primal_recovery.recovery import (
    LowerBoundProof as LowerBoundProof,
    Recovery as Recovery,
    recover as recover,
)
