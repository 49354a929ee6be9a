"""Check a certificate from anyone."""

import os

from copositive.files import FilePath
from copositive.problem import Problem
from copositive.proofs.archive import read_archive
from copositive.proofs.certificate import (
    SUBJECT,
    Certificate,
    check_certificate,
    read_certificate,
    require_same_problem,
)
from copositive.proofs.checker import Bounds
from copositive.proofs.errors import CertificateError, require
from primal_recovery.clock import Deadline, OutOfTime


def verify(
    path_or_certificate: FilePath | Certificate,
    problem: Problem | None = None,
    *,
    time_limit: float | None = None,
) -> Bounds:
    """Derive a certificate's bounds again, with no solver.

    The bounds returned are the ones derived here, and hold for the problem stored in the
    certificate. Pass `problem` to confirm that this is the problem you mean.

    Raises:
        CertificateError: if the file is unreadable, proves less than it claims, is about another
            problem, or cannot be checked within `time_limit` seconds.

    >>> import copositive as cop
    >>> result = cop.solve(cop.scenario("II", "privacy"))
    >>> bounds = cop.verify(result.certificate)
    >>> bounds.lower <= -20 / 21 <= bounds.upper
    True
    """
    deadline = Deadline(time_limit)
    certificate = _opened(path_or_certificate)
    if problem is not None:
        require_same_problem(certificate.problem, problem)
    try:
        return check_certificate(certificate, deadline)
    except OutOfTime as error:
        raise CertificateError(
            f"the check did not finish within time_limit={time_limit}: allow more time"
        ) from error


def _opened(source: object) -> Certificate:
    if isinstance(source, Certificate):
        return source
    if not isinstance(source, str | os.PathLike):
        raise CertificateError(
            f"cannot verify a {type(source).__name__}: pass a path, or a result's .certificate"
        )
    header, arrays = read_archive(source)
    subject = header.get("subject")
    require(subject == SUBJECT, f"{source} is about {subject!r}, which this release does not know")
    return read_certificate(header, arrays)
