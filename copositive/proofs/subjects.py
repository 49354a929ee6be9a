"""The certificates that are not about persuasion: those of a matrix and of a program."""

from typing import Any

from copositive.proofs.files.archive import Arrays
from copositive.proofs.matrices import certificate as matrices
from copositive.proofs.matrices.proofs import Verdict
from copositive.proofs.programs import certificate as programs
from copositive.proofs.programs.evidence import ProgramBounds
from copositive.proofs.shared.errors import CertificateError
from primal_recovery.basics.clock import Deadline


def read_other(source: object, header: dict[str, Any], arrays: Arrays) -> object:
    """Assemble a certificate from the parts of a file. Nothing is proved yet."""
    subject = header.get("subject")
    if subject == matrices.SUBJECT:
        return matrices.read_matrix_certificate(header, arrays)
    if subject == programs.SUBJECT:
        return programs.read_program_certificate(header, arrays)
    raise CertificateError(f"{source} is about {subject!r}, which this release does not know")


def check_other(certificate: object, expected: Any, deadline: Deadline) -> Verdict | ProgramBounds:
    """Derive what it proves, and require that it is about `expected`, if that is given."""
    if isinstance(certificate, matrices.MatrixCertificate):
        return matrices.check_matrix_certificate(certificate, expected, deadline)
    if isinstance(certificate, programs.ProgramCertificate):
        return programs.check_program_certificate(certificate, expected, deadline)
    raise CertificateError(
        f"cannot verify a {type(certificate).__name__}: pass a path, or a result's .certificate"
    )
