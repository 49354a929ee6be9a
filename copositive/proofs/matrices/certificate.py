"""The certificate of a statement about one matrix."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from copositive.limits import MAX_MATRIX_ORDER
from copositive.problem.model import Problem
from copositive.proofs.files.archive import Arrays
from copositive.proofs.files.records import (
    get_proof,
    get_record,
    proof_header,
    put_record,
    require_all_read,
)
from copositive.proofs.files.writing import write_archive
from copositive.proofs.matrices.proofs import (
    CutProof,
    FactorProof,
    MatrixProof,
    Text,
    Verdict,
)
from copositive.proofs.matrices.rationals import Rationals, decoded, exact_matrix
from copositive.proofs.shared.errors import OtherProblem, require
from primal_recovery.basics.clock import Deadline
from primal_recovery.basics.options import FilePath

SUBJECT = "matrix"
PROOFS = {
    "shift": "copositive.proofs.matrices.proofs:ShiftProof",
    "level": "copositive.proofs.matrices.proofs:LevelProof",
    "factor": "copositive.proofs.matrices.proofs:FactorProof",
    "cut": "copositive.proofs.matrices.proofs:CutProof",
    "thin": "copositive.proofs.matrices.thin:ThinProof",
    "strict": "copositive.proofs.matrices.strict:StrictProof",
}


@dataclass(frozen=True, eq=False)
class StoredMatrix:
    """A symmetric matrix of exact rationals."""

    order: int
    entries: Text


@dataclass(frozen=True, eq=False, repr=False)
class MatrixCertificate:
    """A matrix with a proof about it, for `verify`. Use `save`."""

    _matrix: Rationals
    _proof: MatrixProof

    def save(self, path: FilePath) -> None:
        """Write one self-contained, versioned file. It includes the matrix."""
        write_archive(path, *self._parts(self._matrix.encoded()))

    def _parts(self, entries: Text) -> tuple[dict[str, Any], Arrays]:
        header: dict[str, Any] = {"subject": SUBJECT, **proof_header(self._proof)}
        arrays: Arrays = {}
        put_record(StoredMatrix(len(self._matrix), entries), "matrix", header, arrays)
        put_record(self._proof, "proof", header, arrays)
        return header, arrays

    def __repr__(self) -> str:
        return f"MatrixCertificate(order {len(self._matrix)}, by {self._proof.kind})"


def read_matrix_certificate(header: dict[str, Any], arrays: Arrays) -> MatrixCertificate:
    """Assemble a certificate from the parts of a file. Nothing is proved yet."""
    stored = get_record(StoredMatrix, "matrix", header, arrays)
    require(1 <= stored.order <= MAX_MATRIX_ORDER, f"the matrix has order {stored.order}")
    matrix = decoded(stored.entries, (stored.order, stored.order), "the matrix")
    require(matrix.numerators == matrix.numerators.T, "the matrix is not symmetric")
    certificate = MatrixCertificate(matrix, get_proof(PROOFS, header, arrays))
    require_all_read(header, arrays, *certificate._parts(stored.entries))
    return certificate


def check_matrix_certificate(
    certificate: MatrixCertificate, expected: Problem | ArrayLike | None, deadline: Deadline
) -> Verdict:
    """Derive the verdict, and require that it is about `expected`, if that is given."""
    if isinstance(expected, Problem):
        raise OtherProblem("the certificate is about a matrix, and not a Problem")
    if expected is not None:
        # Read it as the call that made the certificate did.
        strict = isinstance(certificate._proof, FactorProof | CutProof)
        if not certificate._matrix.equals(exact_matrix(expected, "problem", strict=strict)):
            raise OtherProblem("the certificate is about another matrix")
    return certificate._proof.verdict(certificate._matrix, deadline)
