"""The certificate of a copositive program, and its check."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from copositive.limits import MAX_MATRIX_ORDER
from copositive.proofs.files.archive import Arrays
from copositive.proofs.files.records import get_proof, get_record, put_records, require_all_read
from copositive.proofs.files.writing import write_archive
from copositive.proofs.matrices.certificate import PROOFS
from copositive.proofs.matrices.proofs import Text
from copositive.proofs.matrices.rationals import Rationals, decoded
from copositive.proofs.programs.block_input import block_program
from copositive.proofs.programs.blocks import BlockProgram
from copositive.proofs.programs.data import ExactProgram, fractions
from copositive.proofs.programs.evidence import Bound, Dual, Point, ProgramBounds, rounded_bounds
from copositive.proofs.shared.errors import require
from copositive.text import count_text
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


class ProgramCertificate(ABC):
    """A program with the evidence for its bounds, for `verify`. Use `save`."""

    def save(self, path: FilePath) -> None:
        """Write one self-contained, versioned file. It includes the program."""
        write_archive(path, *self._parts())

    @abstractmethod
    def _parts(self) -> tuple[dict[str, Any], Arrays]:
        """The header and the arrays of its file."""

    @abstractmethod
    def _checked(self, expected: Any, deadline: Deadline) -> ProgramBounds:
        """Derive the bounds, and require that the program is `expected`, if that is given."""

    @abstractmethod
    def _summary(self) -> str:
        """The size of the program, in words."""

    @abstractmethod
    def _sizes(self) -> dict[str, int]:
        """Its order and its number of variables."""

    @abstractmethod
    def _evidence(self) -> list[str]:
        """What the certificate holds, in words."""

    def __repr__(self) -> str:
        return f"ProgramCertificate({self._summary()})"


@dataclass(frozen=True, eq=False, repr=False)
class DenseCertificate(ProgramCertificate):
    """A `ProgramCertificate` for a program that is held as one matrix."""

    _program: ExactProgram
    _point: Point | None
    _ray: Point | None
    _dual: Dual | None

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
        return put_records(records, header)

    def _summary(self) -> str:
        order, variables, rows = (len(getattr(self._program, part)) for part in "Cbh")
        return (
            f"order {order:,}, {count_text(variables, 'variable')}, {count_text(rows, 'row')} in G"
        )

    def _sizes(self) -> dict[str, int]:
        return {"order": len(self._program.C), "variables": len(self._program.b)}

    def _evidence(self) -> list[str]:
        return evidence_words(self._point, self._ray, self._dual)

    def _checked(self, expected: Any, deadline: Deadline) -> ProgramBounds:
        program, point, ray, dual = vars(self).values()
        if expected is not None:
            same = expected_program(expected).equals(
                block_program(*map(fractions, vars(program).values())).program
            )
            require(same, "the certificate is about another program")
        return rounded_bounds(*proved_ends(program, point, ray, dual, deadline))


def proved_ends(
    program: Any, point: Any, ray: Any, dual: Any, deadline: Deadline
) -> tuple[Bound, Bound]:
    """Check the parts that are there, for a program in one matrix or in blocks."""
    lower: Bound = -math.inf if point is None else point.value(program, deadline)
    if ray is not None:
        require(point is not None, "a ray proves nothing without a feasible point")
        require(ray.value(program, deadline, is_ray=True) > 0, "b'y does not grow along the ray")
        lower = math.inf
    return lower, math.inf if dual is None else dual.upper(program, deadline)


def evidence_words(point: Any, ray: Any, dual: Any) -> list[str]:
    """The parts that are there."""
    role = "rules out every y" if dual and dual.is_ray else "meets the dual's equations"
    evidence = {
        "a y whose matrix is copositive": point,
        "a direction in which b'y grows without end": ray,
        f"a completely positive X that {role}": dual,
    }
    return [text for text, part in evidence.items() if part is not None]


def expected_program(expected: Any) -> BlockProgram:
    """The user's tuple (b, C, A) or (b, C, A, G, h), in the one form that can be compared."""
    is_program = isinstance(expected, tuple) and len(expected) in (3, 5)
    require(is_program, "the certificate is about a program: pass (b, C, A) or (b, C, A, G, h)")
    return block_program(*expected).program


def read_program_certificate(header: dict[str, Any], arrays: Arrays) -> DenseCertificate:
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
    certificate = DenseCertificate(program, point("point"), point("ray"), dual)
    require_all_read(header, arrays, *certificate._parts())
    return certificate
