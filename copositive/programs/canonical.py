"""A cvxpy model as a program in blocks.

cvxpy writes it as  min c'x + d  with  b - A x  zero, not negative, or semidefinite. Each of our own
matrices goes in as linear rows beside a marker variable, which shows where cvxpy put them.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from copositive.programs.blocks.dense import default_members
from copositive.programs.floats import as_floats
from copositive.proofs.matrices.rationals import Rationals
from copositive.proofs.programs.block_certificate import BlockCertificate
from copositive.proofs.programs.block_input import (
    Layout,
    assembled,
    exact_array,
    place_in,
    within_range,
)
from copositive.proofs.programs.blocks import Objective, triangle
from primal_recovery.basics.arrays import Floats, Indices

CONES = {
    "soc": "a second-order cone",
    "exp": "an exponential cone",
    "p3d": "a power cone",
    "pnd": "a power cone",
}
ALLOWED = "solve_model takes linear and semidefinite constraints, and what cvxpy reduces to them"


class _Blocks:
    """A program under construction. Each entry of a block is a sum of rows of one matrix."""

    def __init__(self) -> None:
        self.orders: list[int] = []
        self.semidefinite: list[bool] = []
        self._parts: list[tuple[Indices, Indices, Floats]] = []
        self._size = 0

    def add(
        self, order: int, rows: Indices, entries: Any, weights: Any, semidefinite: bool = False
    ) -> None:
        """One block, in which each of the rows counts towards one entry, times a power of two."""
        self._parts.append(
            (self._size + np.asarray(entries), rows, np.broadcast_to(weights, len(rows)))
        )
        self.orders.append(order)
        self.semidefinite.append(semidefinite)
        self._size += order * (order + 1) // 2

    def add_lines(self, rows: Indices, sign: float) -> None:
        """An inequality for each row."""
        self._parts.append((self._size + np.arange(len(rows)), rows, np.full(len(rows), sign)))
        self.orders += [1] * len(rows)
        self.semidefinite += [False] * len(rows)
        self._size += len(rows)

    def layout(self, b: Floats, source: Any, objective: Objective) -> Layout:
        """`source` has a column for each variable, and a last one for the constant."""
        places, rows, weights = map(np.concatenate, zip(*self._parts, strict=True))
        chosen = sparse.coo_array(sparse.csr_array(source)[rows])
        width = source.shape[1]
        # Two rows may share an entry, and their sum must be exact.
        keys, owners = np.unique(places[chosen.row] * width + chosen.col, return_inverse=True)
        terms = Rationals.of(exact_array(chosen.data * weights[chosen.row], "the model's data"))
        sums = np.zeros(len(keys), object)
        np.add.at(sums, owners, terms.numerators)
        values = within_range(Rationals(sums, terms.denominator), "the model")
        costs = within_range(Rationals.of(exact_array(b, "the model's data")), "the model")
        program = assembled(
            costs, self.orders, self.semidefinite, *np.divmod(keys, width), values, objective
        )
        return Layout(program, default_members(program))


class _Rows(NamedTuple):
    """The rows of the canonical form, by kind. A marked matrix has its rows as a square array."""

    zero: Indices
    positive: Indices
    semidefinite: list[Indices]
    marked: list[Indices]


class Canonical:
    """The model's `layout`, and the way back to its variables."""

    def __init__(
        self, objective: Any, constraints: Any, copositive: Any, completely_positive: Any
    ) -> None:
        import cvxpy as cp

        matrices, variables = (
            _listed(copositive, "copositive"),
            _listed(completely_positive, "completely_positive"),
        )
        self._model = model = _checked_model(objective, constraints, matrices, variables)
        own = [cp.Expression.cast_to_const(matrix) for matrix in matrices] or variables
        markers = [cp.Variable(matrix.size) for matrix in own]
        marked = [
            cp.vec(matrix, order="C") - marker >= 0
            for matrix, marker in zip(own, markers, strict=True)
        ]
        self._problem = cp.Problem(objective, [*model.constraints, *marked])
        data, self._chain, self._inverse = self._problem.get_problem_data(
            cp.SCS, solver_opts={"use_quad_obj": False}
        )
        for name, words in CONES.items():
            if getattr(data["dims"], name, None):
                raise ValueError(f"the model needs {words}, and {ALLOWED}")
        A, self._width = sparse.csc_array(data["A"]), len(data["c"])
        firsts = [data["param_prob"].var_id_to_col[marker.id] for marker in markers]
        columns = [
            first + np.arange(marker.size) for first, marker in zip(firsts, markers, strict=True)
        ]
        self._used = np.setdiff1d(np.arange(self._width), np.concatenate([[], *columns]))
        rows = _rows(
            data["dims"],
            [A[:, c].indices.reshape(m.shape) for c, m in zip(columns, own, strict=True)],
        )
        source = _unscaled(
            sparse.hstack([A[:, self._used], data["b"][:, None]], format="csr"), rows
        )
        sign = 1 if isinstance(objective, cp.Minimize) else -1
        offset = sign * Fraction(float(data["param_prob"].apply_parameters()[1]))
        self._height, costs = len(data["b"]), data["c"][self._used]
        self._entry_of: Indices | None = None
        if variables:
            self.layout = self._as_dual(costs, source, rows, Objective(sign, offset, about_X=True))
        else:
            self.layout = _as_primal(costs, source, rows, Objective(-sign, offset))

    def _as_dual(self, costs: Floats, source: Any, rows: _Rows, objective: Objective) -> Layout:
        """The variables make up X, with a slack for each row that is no equation."""
        plain = np.concatenate([rows.zero, rows.positive, *rows.semidefinite])
        # An equation for each row of the model, and an empty one so that there is at least one.
        right = np.append(source[plain][:, [-1]].toarray().ravel(), 0.0)
        of_x = sparse.hstack(
            [source[plain][:, :-1].T, sparse.csr_array((len(costs), 1)), costs[:, None]]
        )
        stacked = sparse.vstack([of_x, sparse.eye_array(len(plain), len(plain) + 2)])
        blocks, self._entry_of, start = _Blocks(), np.full(len(costs), -1), 0
        for own in rows.marked:
            columns, firsts = np.unique(source[own.ravel()].indices, return_index=True)
            if (np.diff(source[own.ravel()].indptr) != 1).any() or (
                self._entry_of[columns] >= 0
            ).any():
                raise ValueError(
                    "a completely positive variable must be listed once, and be plain or symmetric"
                )
            i, j = np.divmod(firsts, len(own))
            blocks.add(len(own), columns, place_in(len(own), i, j), np.where(i == j, 1.0, 0.5))
            self._entry_of[columns] = start + place_in(len(own), i, j)
            start += len(own) * (len(own) + 1) // 2
        slack = len(costs) + len(rows.zero) + len(rows.positive)
        for own in rows.semidefinite:
            order = math.isqrt(2 * len(own))
            halves = np.where(np.equal(*triangle(order)), 1.0, 0.5)
            blocks.add(order, slack + np.arange(len(own)), np.arange(len(own)), halves, True)
            slack += len(own)
        blocks.add_lines(len(costs) + len(rows.zero) + np.arange(len(rows.positive)), 1.0)
        for sign in (1.0, -1.0):
            blocks.add_lines(np.flatnonzero(self._entry_of < 0), sign)
        return blocks.layout(right, stacked, objective)

    def set_values(self, certificate: BlockCertificate | None) -> None:
        """Give each variable its value at the proved point, or None."""
        found = None if certificate is None else self._point(certificate)
        for variable in self._model.variables:
            variable.value = None
        if found is None:
            return
        x, zeros = np.zeros(self._width), np.zeros(self._height)
        x[self._used] = found
        info = {"status_val": 1, "pobj": 0.0, "solve_time": 0.0, "setup_time": 0.0, "iter": 0}
        self._problem.unpack_results(
            {"x": x, "y": zeros, "s": zeros, "info": info}, self._chain, self._inverse
        )
        # Those zeros are no multipliers.
        for constraint in self._model.constraints:
            for multiplier in constraint.dual_variables:
                multiplier.value = None

    def _point(self, certificate: BlockCertificate) -> Floats | None:
        program, point, dual = certificate.program, certificate.point, certificate.dual
        if self._entry_of is None:
            return None if point is None or certificate.ray else as_floats(point.y)
        if dual is None:
            return None
        entries = np.zeros(program.starts[-1], object)
        for (block, vector), weight in zip(dual.atoms, dual.weights, strict=True):
            entries[program.entries(block)] += (
                weight * np.outer(vector, vector)[triangle(len(vector))]
            )
        x, free = entries[self._entry_of], np.flatnonzero(self._entry_of < 0)
        plus, minus = entries[len(entries) - 2 * len(free) :].reshape(2, -1)
        x[free] = plus - minus
        return x.astype(np.float64)


def _as_primal(costs: Floats, source: Any, rows: _Rows, objective: Objective) -> Layout:
    """The variables are y."""
    blocks = _Blocks()
    for own in sorted(rows.marked, key=len, reverse=True):
        i, j = np.indices(own.shape).reshape(2, -1)
        blocks.add(len(own), own.ravel(), place_in(len(own), i, j), np.where(i == j, 1.0, 0.5))
    for own in rows.semidefinite:
        blocks.add(math.isqrt(2 * len(own)), own, np.arange(len(own)), 1.0, True)
    for lines, sign in ((rows.positive, 1.0), (rows.zero, 1.0), (rows.zero, -1.0)):
        blocks.add_lines(lines, sign)
    return blocks.layout(-costs, source, objective)


def _rows(dims: Any, marked: list[Indices]) -> _Rows:
    ends = np.cumsum([dims.zero, dims.nonneg, *(n * (n + 1) // 2 for n in dims.psd)])
    zero, positive, *semidefinite = np.split(np.arange(ends[-1]), ends[:-1])
    taken = np.concatenate([[], *(own.ravel() for own in marked)])
    return _Rows(zero, np.setdiff1d(positive, taken), semidefinite, marked)


def _unscaled(source: Any, rows: _Rows) -> Any:
    """Take out the root of 2 that cvxpy put on the entries off a semidefinite matrix's diagonal."""
    scaled = np.zeros(source.shape[0], bool)
    for own in rows.semidefinite:
        scaled[own] = np.not_equal(*triangle(math.isqrt(2 * len(own))))
    places = np.flatnonzero(np.repeat(scaled, np.diff(source.indptr)))
    given, nearest = source.data[places], source.data[places] / math.sqrt(2)
    # Of the floats that scale to the same number, the user's own is the one with few digits.
    short = np.array([float(f"{value:.15g}") for value in nearest.tolist()])
    source.data[places] = np.where(short * math.sqrt(2) == given, short, nearest)
    source.eliminate_zeros()
    return source


def _listed(value: Any, name: str) -> list[Any]:
    single = hasattr(value, "shape") and len(value.shape) <= 2
    items = [value] if single else list(value)
    for i, item in enumerate(items):
        shape = np.shape(item) if isinstance(item, list) else getattr(item, "shape", ())
        if len(shape) != 2 or len(set(shape)) != 1:
            raise ValueError(f"{name}[{i}] has shape {shape}: it must be a square matrix")
    return items


def _checked_model(
    objective: Any, constraints: Sequence[Any], matrices: list[Any], variables: list[Any]
) -> Any:
    """The model with every variable in it, or a ValueError that names what cannot be taken."""
    import cvxpy as cp

    if not isinstance(objective, cp.Minimize | cp.Maximize):
        raise ValueError(
            f"objective is a {type(objective).__name__}: pass cvxpy's Minimize or Maximize"
        )
    if matrices and variables:
        raise ValueError(
            "copositive and completely_positive are both given: a model may have one kind"
        )
    for i, variable in enumerate(variables):
        if not isinstance(variable, cp.Variable):
            raise ValueError(f"completely_positive[{i}] is no Variable: equate it to a new one")
    own = [cp.Expression.cast_to_const(matrix) for matrix in matrices] + variables
    for i, matrix in enumerate(own):
        if not matrix.is_affine() or matrix.is_complex():
            raise ValueError(f"copositive[{i}] is {matrix}, which is not real and affine")
    constraints = [constraints] if isinstance(constraints, cp.Constraint) else list(constraints)
    for part in (objective, *constraints):
        if not hasattr(part, "is_dcp"):
            raise ValueError(f"constraints has {part!r}, which is no constraint of cvxpy")
        if not part.is_dcp():
            raise ValueError(f"{part} is not convex by cvxpy's rules")
    whole = cp.Problem(objective, [*constraints, *(matrix >= 0 for matrix in own)])
    if not whole.variables():
        raise ValueError("the model has no variable")
    for variable in whole.variables():
        for kind in ("integer", "boolean", "complex", "imag", "hermitian"):
            if variable.attributes.get(kind):
                raise ValueError(f"the variable {variable.name()} is {kind}, and {ALLOWED}")
    for parameter in whole.parameters():
        if parameter.value is None:
            raise ValueError(f"the parameter {parameter.name()} has no value")
    return _Model(constraints, whole.variables())


class _Model(NamedTuple):
    constraints: list[Any]
    variables: list[Any]
