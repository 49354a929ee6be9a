"""The certificate of a copositive program, and its check."""

import math
from dataclasses import dataclass
from typing import Any

from copositive.limits import MAX_MATRIX_ORDER
from copositive.proofs.files.archive import Arrays
from copositive.proofs.files.records import get_proof, get_record, put_record, require_all_read
from copositive.proofs.files.writing import write_archive
from copositive.proofs.matrices.certificate import PROOFS
from copositive.proofs.matrices.proofs import Text
from copositive.proofs.matrices.rationals import Rationals, decoded
from copositive.proofs.programs.data import ExactProgram, exact_program
from copositive.proofs.programs.evidence import Bound, Dual, Point, ProgramBounds, rounded_bounds
from copositive.proofs.shared.errors import require
from primal_recovery.basics.clock import Deadline
from primal_recovery.basics.options import FilePath

SUBJECT = "program"
VERSION = 2


@dataclass(frozen=True, eq=False)
class StoredProgram:
    """The sizes, and the exact numbers as text."""

    order: int
    variables: int
    rows: int
    b: Text
    C: Text
    A: Text
    G: Text
    h: Text


@dataclass(frozen=True, eq=False)
class StoredPoint:
    """The exact y as text. Its proof is a part of its own."""

    y: Text


@dataclass(frozen=True, eq=False)
class StoredDual:
    """The fields of a `Dual`, with the exact numbers as text."""

    count: int
    is_ray: int
    columns: Text
    weights: Text
    multipliers: Text


@dataclass(frozen=True, eq=False, repr=False)
class ProgramCertificate:
    """A copositive program with the evidence for its bounds, for `verify`. Use `save`."""

    _program: ExactProgram
    _point: Point | None
    _ray: Point | None
    _dual: Dual | None

    def save(self, path: FilePath) -> None:
        """Write one self-contained, versioned file. It includes the program."""
        write_archive(path, *self._parts())

    def _parts(self) -> tuple[dict[str, Any], Arrays]:
        header: dict[str, Any] = {"subject": SUBJECT, "version": VERSION}
        program, dual = self._program, self._dual
        texts = (part.encoded() for part in vars(program).values())
        records: dict[str, Any] = {
            "program": StoredProgram(len(program.C), len(program.b), len(program.h), *texts)
        }
        for name, point in (("point", self._point), ("ray", self._ray)):
            if point is not None:
                header[f"{name}_proof"] = {"kind": point.proof.kind}
                records |= {name: StoredPoint(point.y.encoded()), f"{name}_proof": point.proof}
        if dual is not None:
            parts = Rationals(dual.columns), dual.weights, dual.multipliers
            sizes = len(dual.weights), int(dual.is_ray)
            records["dual"] = StoredDual(*sizes, *(part.encoded() for part in parts))
        arrays: Arrays = {}
        for name, record in records.items():
            put_record(record, name, header, arrays)
        return header, arrays

    def __repr__(self) -> str:
        program = self._program
        return f"ProgramCertificate(order {len(program.C)}, {len(program.b)} variables)"


def read_program_certificate(header: dict[str, Any], arrays: Arrays) -> ProgramCertificate:
    """Assemble a certificate from the parts of a file. Nothing is proved yet."""
    require(header["version"] >= VERSION, f"version {header['version']} has no programs")
    stored = get_record(StoredProgram, "program", header, arrays)
    n, m, rows = stored.order, stored.variables, stored.rows
    require(1 <= n <= MAX_MATRIX_ORDER and m >= 1 and rows >= 0, "the program has a wrong size")
    shapes = {"b": (m,), "C": (n, n), "A": (m, n, n), "G": (rows, m), "h": (rows,)}
    program = ExactProgram(*(decoded(getattr(stored, k), shape, k) for k, shape in shapes.items()))
    for matrices in (program.C.numerators, program.A.numerators):
        require(matrices == matrices.swapaxes(-1, -2), "a matrix is not symmetric")

    def point(name: str) -> Point | None:
        if name not in header:
            return None
        y = decoded(get_record(StoredPoint, name, header, arrays).y, (m,), f"the {name}")
        return Point(y, get_proof(PROOFS, header, arrays, f"{name}_proof"))

    dual = None
    if "dual" in header:
        part = get_record(StoredDual, "dual", header, arrays)
        require(part.count >= 0 and part.is_ray in (0, 1), "the dual is malformed")
        columns = decoded(part.columns, (n, part.count), "the factor of X")
        require(columns.denominator == 1, "the factor of X is not whole")
        weights = decoded(part.weights, (part.count,), "the weights of X")
        multipliers = decoded(part.multipliers, (rows,), "u")
        dual = Dual(columns.numerators, weights, multipliers, bool(part.is_ray))
    certificate = ProgramCertificate(program, point("point"), point("ray"), dual)
    require_all_read(header, arrays, *certificate._parts())
    return certificate


def check_program_certificate(
    certificate: ProgramCertificate, expected: Any, deadline: Deadline
) -> ProgramBounds:
    """Derive the bounds. `expected`, if given, is the tuple (b, C, A) or (b, C, A, G, h)."""
    program, point, ray, dual = vars(certificate).values()
    if expected is not None:
        is_program = isinstance(expected, tuple) and len(expected) in (3, 5)
        require(is_program, "the certificate is about a program: pass (b, C, A) or (b, C, A, G, h)")
        require(
            program.equals(exact_program(*expected)), "the certificate is about another program"
        )
    lower: Bound = -math.inf if point is None else point.value(program, deadline)
    if ray is not None:
        require(point is not None, "a ray proves nothing without a feasible point")
        require(ray.value(program, deadline, is_ray=True) > 0, "b'y does not grow along the ray")
        lower = math.inf
    return rounded_bounds(lower, math.inf if dual is None else dual.upper(program, deadline))
