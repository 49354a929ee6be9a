"""The Cholesky step of both face walks, against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from oracles import rational

from copositive.proofs.shared.face_convexity import cholesky_margin, extend_factor

ORDER = 6


def computed_pivots(S, margin):
    """The pivot of each state as it joins those before it."""
    face, (columns, pivots) = np.arange(ORDER), np.zeros((2, ORDER, ORDER))
    for depth in range(ORDER - 1):
        extend_factor(S, np.diag(S), face, depth, face[depth + 1 :], columns, pivots, margin)
        yield pivots[depth, depth + 1]


def exact_pivots(S):
    S = rational(S)
    form = S[1:, 1:] - S[:1, 1:] - S[1:, :1] + S[0, 0]
    while len(form):
        yield form[0, 0]
        form = form[1:, 1:] - np.outer(form[1:, 0], form[0, 1:]) / Fraction(form[0, 0])


def test_the_pivots_are_those_of_the_form_along_the_face():
    points = np.random.default_rng(0).normal(size=(ORDER, ORDER))
    S = points @ points.T
    assert list(computed_pivots(S, 0.0)) == pytest.approx([float(p) for p in exact_pivots(S)])


@pytest.mark.parametrize("entry_error", [0.0, 1e-9])
def test_the_margin_keeps_a_face_that_is_barely_convex(entry_error):
    dropped_without_margin = 0
    for seed in range(20):
        # These products are exact, so the form is semidefinite, and of low rank.
        points = np.random.default_rng(seed).integers(-99, 100, (ORDER, 2)) / 128
        S = points @ points.T - entry_error * np.eye(ORDER)
        assert all(p > 0 for p in computed_pivots(S, cholesky_margin(S, ORDER, entry_error)))
        dropped_without_margin += any(p <= 0 for p in computed_pivots(S, 0.0))
    assert dropped_without_margin >= 10
