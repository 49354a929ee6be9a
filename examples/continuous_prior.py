"""Deception under continuous priors: a skewed one through bins, and a normal one in closed form."""

import numpy as np
from scipy import stats

import copositive as cop

skewed = cop.solve_continuous(cop.quantize([stats.expon(), stats.norm()]), "deception")
print(skewed)

rng = np.random.default_rng(0)
fresh = np.column_stack([rng.exponential(size=200_000), rng.normal(size=200_000)])
x_hat, y_hat = skewed.quantized.scheme.means[skewed.sample(fresh, seed=0)].T
simulated = np.mean(x_hat**2 - 2 * x_hat * y_hat)
print(f"On fresh states the scheme costs about {simulated:.3f}.")

linear = cop.gaussian_scheme([0, 0], np.eye(2), [[1, -1], [-1, 0]])
print(
    f"For standard normals, send {linear.encoder[0].round(3)} . z at a cost of {linear.value:.6f}."
)
