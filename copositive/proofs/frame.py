"""The change to coordinates in which the cost is |a|^2 - |b|^2, and the price of its rounding."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from copositive.proofs.errors import require, require_floats
from primal_recovery.arrays import Floats
from primal_recovery.balls import Ball, inflate


@dataclass(frozen=True, eq=False)
class Frame:
    """A proposed change of coordinates. A poor one widens the bounds and cannot falsify them.

    A state z maps to  (a, b) = (((z - centre) / spread) @ axes) @ stretch.  The first `convex`
    coordinates are a, and (z - centre)' V (z - centre) should be near unit * (|a|^2 - |b|^2).
    """

    centre: Floats
    spread: Floats
    axes: Floats
    stretch: Floats
    convex: int
    unit: float


@dataclass(frozen=True, eq=False)
class Points:
    """The problem in normal form. Its coordinates are exact by definition.

    Every lower-bound proof is about these points and the cost |a|^2 - |b|^2.
    """

    coordinates: Floats
    convex: int
    prior: Floats

    def __len__(self) -> int:
        return len(self.coordinates)

    @property
    def concave(self) -> int:
        """The number of concave directions."""
        return self.coordinates.shape[1] - self.convex

    @property
    def a(self) -> Floats:
        """The convex coordinates."""
        return self.coordinates[:, : self.convex]

    @property
    def b(self) -> Floats:
        """The concave coordinates."""
        return self.coordinates[:, self.convex :]

    @cached_property
    def signs(self) -> Floats:
        """+1 for each convex coordinate and -1 for each concave one."""
        return np.repeat([1.0, -1.0], [self.convex, self.concave])

    def cost_of(self, means: Ball) -> Ball:
        """Enclose |a|^2 - |b|^2 for each row."""
        return (means * means) @ Ball.exact(self.signs)

    def own_costs(self) -> Ball:
        """Enclose f_i, the cost of revealing each state."""
        return self.cost_of(Ball.exact(self.coordinates))

    def matrix(self) -> Ball:
        """Enclose the dense matrix Vbar."""
        return Ball.exact(self.coordinates * self.signs) @ Ball.exact(self.coordinates.T)

    def slack(self, dual: Floats) -> Floats:
        """S(dual) in plain floating point, as one product with two more terms than coordinates."""
        ones, half = np.ones((len(self), 1)), dual[:, None] / 2
        left = np.hstack([self.coordinates * self.signs, -half, -ones])
        return left @ np.hstack([self.coordinates, ones, half]).T

    def slack_below(self, dual: Floats) -> Floats:
        """A symmetric matrix that is entrywise at or below S(dual)."""
        half = Ball.exact(dual) * Ball.exact(0.5)
        slack = (self.matrix() - half[:, None] - half[None, :]).lower()
        return np.minimum(slack, slack.T)


def apply_frame(frame: Frame, centred: Ball, prior: Floats, V: Ball) -> tuple[Points, Floats]:
    """Map the centred states u_i to points, and bound the error for each.

    For any posterior x, the true cost (sum x_i u_i)' V (sum x_i u_i) is within sum x_i error_i
    of `unit` times the points' cost.
    """
    m = len(frame.centre)
    require_floats(frame.spread, (m,), "the frame's spread")
    require_floats(frame.axes, (m, m), "the frame's axes")
    require_floats(frame.stretch, (m, None), "the frame's stretch")
    require(0 <= frame.convex <= frame.stretch.shape[1] <= m, "the frame has too many directions")
    require(0 < frame.unit < np.inf, "the frame's unit is not a positive number")

    # Any floats will do for `rotated` and `basis`: the residual makes u = rotated @ basis + it.
    rotated = (centred.mid / frame.spread) @ frame.axes
    basis = Ball.exact(frame.axes.T * frame.spread)
    residual = (centred - Ball.exact(rotated) @ basis).magnitude()
    stretched = Ball.exact(rotated) @ Ball.exact(frame.stretch)
    points = Points(stretched.mid, frame.convex, prior)

    unit = Ball.exact(frame.unit)
    modelled = Ball.exact(frame.stretch * points.signs) @ Ball.exact(frame.stretch.T)
    basis_V = basis @ V
    mismatch = (basis_V @ basis.T - unit * modelled).magnitude()
    size = np.abs(rotated)
    reach = stretched.magnitude()
    errors = (
        _product_bound(size, mismatch, size, prior)
        + 2 * _product_bound(size, basis_V.magnitude(), residual, prior)
        + _product_bound(residual, V.magnitude(), residual, prior)
        + 2 * _product_bound(reach, frame.unit * np.eye(len(points.signs)), stretched.rad, prior)
    )
    require_floats(points.coordinates, (len(prior), None), "the transformed states")
    require(np.abs(points.coordinates) < 1e100, "the transformed states are too large")
    require_floats(errors, (len(prior),), "the error of the change of coordinates")
    return points, inflate(errors, 4)


def _product_bound(left: Floats, matrix: Floats, right: Floats, prior: Floats) -> Floats:
    """Numbers e_i with (x @ left) @ matrix @ (x @ right) <= x @ e for every posterior x.

    All entries are non-negative. For any positive s and t, l r <= s t ((l/s)^2 + (r/t)^2) / 2,
    and the squares are convex. Root mean squares for s and t make this tight on average.
    """
    sizes = [np.sqrt(prior @ np.square(side)) + 1e-150 for side in (left, right)]
    terms = sum(matrix.shape)
    total = np.zeros(len(prior))
    for side, own, across in (
        (left, sizes[0], matrix @ sizes[1]),
        (right, sizes[1], sizes[0] @ matrix),
    ):
        total += inflate(np.square(side / own), 3) @ inflate(own * inflate(across, terms), 1)
    return inflate(total / 2, terms + 2)
