import numpy as np
import pytest
from scipy import stats

import copositive as cop

PRODUCT = [[0, -0.5], [-0.5, 0]]
SQUARES = {
    "marginals": lambda: cop.quantize([stats.uniform(), stats.uniform()], 1024),
    "density": lambda: cop.quantize(lambda z: np.full(len(z), 7), 1024, box=[[0, 1], [0, 1]]),
}


@pytest.mark.parametrize("source", SQUARES)
def test_the_uniform_square(source):
    found = cop.solve_continuous(SQUARES[source](), PRODUCT)
    assert len(found.quantization.states) == 1024
    assert found.quantization.error == pytest.approx((2 / 12) ** 0.5 / 32)
    assert all(bound <= -7 / 24 <= found.upper for bound in found.lower_by_method.values())
    assert found.upper - found.lower < min(1e-3, found.epsilon / 10)
    assert found.upper - found.lower_by_method["corners"] < 1e-3
    assert "not certified" in str(found)
    assert found.rests_on == "numerical integration"


@pytest.mark.parametrize(
    "source",
    [
        [stats.norm(), stats.norm()],
        [stats.Normal(), stats.Normal()],
        stats.multivariate_normal([0, 0]),
    ],
)
def test_independent_normals(source):
    found = cop.solve_continuous(cop.quantize(source, 256), "deception")
    assert all(bound <= (1 - 5**0.5) / 2 <= found.upper for bound in found.lower_by_method.values())
    assert found.upper - found.lower < 1e-2


def test_a_correlated_normal_against_its_linear_scheme():
    mean, covariance, V = [3, -2], [[2, 1], [1, 3]], np.diag([-1, 2])
    linear = cop.gaussian_scheme(mean, covariance, V)
    found = cop.solve_continuous(cop.quantize(stats.multivariate_normal(mean, covariance), 256), V)
    assert found.lower <= linear.value <= found.upper
    fresh = np.random.default_rng(0).multivariate_normal(mean, covariance, 200_000)
    binned = found.quantized.scheme.means[found.sample(fresh, seed=0)]
    for estimates, value in ((linear.estimate(fresh), linear.value), (binned, found.upper)):
        assert np.mean(estimates**2 @ np.diag(V)) == pytest.approx(value, abs=0.08)
        # An estimate is a conditional mean, so its error is uncorrelated with it.
        assert (fresh - estimates).T @ (estimates - mean) / len(fresh) == pytest.approx(0, abs=0.03)


def test_bounds_from_samples_hold_their_empirical_optimum():
    samples = np.random.default_rng(1).gamma(2, size=(1500, 2))
    exact = cop.solve(cop.Problem.deception(*samples.T))
    bins = cop.quantize(samples, (12, 9))
    found = cop.solve_continuous(bins, cop.Problem.deception(*bins.states.T, bins.prior))
    assert found.rests_on == "sampling"
    assert found.lower <= exact.lower <= exact.upper <= found.upper
    errors = samples - bins.states[bins.bin_of(samples)]
    assert np.sqrt((errors**2).sum(axis=1).mean()) == pytest.approx(bins.error)
    assert bins.bin_of([1e6, 1e6]).shape == (1,)


def test_each_bin_is_its_conditional_mean():
    assert cop.quantize(stats.uniform(-1, 2), 2).states[:, 0] == pytest.approx([-0.5, 0.5])
    assert cop.quantize(stats.norm(), 2).states[1, 0] == pytest.approx((2 / np.pi) ** 0.5)


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((stats.cauchy(),), {}, "variance"),
        ((stats.poisson(2),), {}, "not a continuous distribution"),
        ((np.sum,), {}, "box must give"),
        ((lambda z: z[:, 0],), {"box": [-1, 1]}, "cannot be negative"),
        ((np.sum,), {"box": [1, 0]}, "low < high"),
        ((stats.norm(), 10**9), {}, "limit"),
        ((stats.norm(), (2, 2)), {}, "one for each"),
        (([[1, np.nan]],), {}, "NaN"),
    ],
)
def test_bad_sources(arguments, options, cause):
    with pytest.raises(ValueError, match=cause):
        cop.quantize(*arguments, **options)


def test_a_goal_in_the_place_of_the_cost_matrix_is_explained():
    with pytest.raises(ValueError, match=r"deception has V = \[\[1, -1\], \[-1, 0\]\]"):
        cop.gaussian_scheme([0, 0], np.eye(2), "deception")
    assert cop.Problem.deception([0], [0]).V.tolist() == [[1, -1], [-1, 0]]
