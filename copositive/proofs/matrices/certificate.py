"""The certificate of a statement about one matrix."""

from dataclasses import dataclass
from typing import Any

from copositive.files import FilePath
from copositive.limits import MAX_MATRIX_ORDER
from copositive.proofs.files.archive import Arrays, write_archive
from copositive.proofs.files.records import get_proof, get_record, put_record, require_all_read
from copositive.proofs.matrices.proofs import (
    CutProof,
    FactorProof,
    LevelProof,
    MatrixProof,
    ShiftProof,
    Text,
)
from copositive.proofs.matrices.rationals import Rationals, decoded
from copositive.proofs.shared.errors import require

SUBJECT = "matrix"
PROOFS: list[type[MatrixProof]] = [ShiftProof, LevelProof, FactorProof, CutProof]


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
        header: dict[str, Any] = {"subject": SUBJECT, "proof": {"kind": self._proof.kind}}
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
