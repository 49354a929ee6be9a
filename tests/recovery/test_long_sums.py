from fractions import Fraction

import numpy as np
import pytest

import copositive as cop
from primal_recovery.basics.balls import Ball


@pytest.mark.parametrize("count", [0, 1, 2, 3, 1024, 5001])
def test_a_long_sum_is_enclosed_and_charged_for_its_depth_alone(count):
    rng = np.random.default_rng(count)
    values = rng.normal(size=count) * 10.0 ** rng.integers(-8, 8, count)
    total = Ball.exact(values).sum()
    assert float(total.lower()) <= sum(map(Fraction, values)) <= float(total.upper())
    assert total.rad <= 4e-15 * np.abs(values).sum() + 1e-290


def test_repeating_rows_does_not_widen_the_interval():
    states = np.tile([0.0, 1.0, 3.0], 100_000)
    assert cop.solve(cop.Problem(states, None, [[-1]])).gap < 1e-13
