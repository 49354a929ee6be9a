"""Families of problems for the benchmarks."""

import numpy as np
from scipy.linalg import block_diag

import copositive as cop


def tilted_grid(side, tilt=(0.6, 0.3, -0.4, 0.3)):
    """Deception with two-dimensional x and y on a grid, under a tilted Gaussian prior."""
    z = np.stack(np.meshgrid(*[np.linspace(-1, 1, side)] * 4, indexing="ij"), -1).reshape(-1, 4)
    x1, x2, y1, y2 = z.T
    exponent = np.column_stack([x1 * y1, x2 * y2, x1 * y2, x1]) @ tilt - (z**2).sum(axis=1) / 2
    return cop.Problem.deception(z[:, :2], z[:, 2:], np.exp(exponent))


def gaussian_samples(count, columns, seed):
    """Correlated normal samples."""
    rng = np.random.default_rng(seed)
    return rng.normal(size=(count, columns)) @ (
        np.eye(columns) + 0.4 * rng.normal(size=(columns, columns))
    )


def skewed_samples(count, columns, seed):
    """Correlated samples with log-normal and gamma columns in turn."""
    z = gaussian_samples(count, columns, seed)
    z[:, ::2] = np.exp(0.6 * z[:, ::2] / z[:, ::2].std(axis=0))
    noise = np.random.default_rng(seed + 1).gamma(2.0, size=z[:, 1::2].shape)
    z[:, 1::2] = 0.5 * z[:, 1::2] + noise
    return z


def exponential_table(count, shared, hidden, seed):
    """A privacy problem on correlated exponential samples, with every column standardized."""
    columns = shared + hidden
    z = np.random.default_rng(seed).exponential(size=(count, columns)) @ (np.eye(columns) + 0.4)
    return privacy(z / z.std(axis=0), shared)


def health_survey():
    """The RAND Health Insurance Experiment, standardized: share three columns and hide two."""
    from statsmodels.datasets import randhie

    z = randhie.load_pandas().data[["mdvis", "lpi", "fmde", "disea", "physlm"]].to_numpy()
    return privacy(z / z.std(axis=0), 3)


def deception(z):
    """The first half of the columns is x, and the second is y."""
    half = z.shape[1] // 2
    return cop.Problem.deception(z[:, :half], z[:, half:])


def privacy(z, shared=1):
    """Share the first columns and hide the rest."""
    return cop.Problem.privacy(z[:, :shared], z[:, shared:])


def random_program(order, variables, seed):
    """b, C and A of a copositive program that is strictly feasible on both sides."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(variables, order, order))
    A = (A + A.transpose(0, 2, 1)) / 2
    F = rng.uniform(size=(order, 2 * order)) ** 4
    return np.tensordot(A, F @ F.T / order), np.eye(order) + 0.2, A


def stable_modes(states, modes, seed=0):
    """The matrices of a switched positive system, each of them stable."""
    rng, matrices = np.random.default_rng(seed), []
    for _ in range(modes):
        a = rng.integers(0, 4, (states, states))
        np.fill_diagonal(a, 0)
        shift = int(np.ceil(np.linalg.eigvals(a).real.max() + 0.5))
        matrices.append(a - shift * np.eye(states, dtype=int))
    return matrices


def lyapunov_program(states, modes, seed=0):
    """max t with P - t I and each -(a'P + Pa) - t I copositive, and every |P_ij| at most 1."""
    system, A = stable_modes(states, modes, seed), []
    for i, j in zip(*np.triu_indices(states), strict=True):
        P = np.zeros((states, states), dtype=int)
        P[i, j] = P[j, i] = 1
        A.append(block_diag(-P, *(a.T @ P + P @ a for a in system)))
    A.append(np.eye(len(A[0]), dtype=int))
    units = np.eye(len(A))
    G = np.vstack([units[:-1], -units[:-1]])
    return units[-1], 0 * A[0], A, G, np.ones(len(G))
