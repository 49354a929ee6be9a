"""Families of problems for the benchmarks."""

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.optimize import minimize_scalar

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


def wasserstein_program(samples, radius):
    """Less the worst E max(xi - 1, 0) over a ball, with a block in (xi, p, slack, e) per sample."""
    xi, p, slack, e = np.eye(4)
    w, count = p + slack - e, len(samples)

    def form(u, v):
        return (np.outer(u, v) + np.outer(v, u)) / 2

    def placed(i, block):
        rows, columns = np.nonzero(block)
        return sparse.coo_array((-block[rows, columns], (4 * i + rows, 4 * i + columns)), C.shape)

    C = sparse.block_diag([-form(p, xi - e)] * count)
    A = [-sparse.block_diag([form(xi - x * e, xi - x * e) for x in samples])]
    A += [placed(i, own) for i in range(count) for own in (form(e, e), form(e, w), form(w, w))]
    b = np.append(-(radius**2), np.tile([-1 / count, 0, 0], count))
    return b, C, A, -np.eye(1, len(b)), [0]


def wasserstein_value(samples, radius):
    """The same in closed form, up to a search over one number."""

    def bound(lam):
        return lam * radius**2 + np.maximum(samples - 1 + 1 / (4 * lam), 0).mean()

    return minimize_scalar(
        bound, bounds=(1e-3, 1e3), method="bounded", options={"xatol": 1e-12}
    ).fun


def burer_program(Q, c, upper):
    """Burer's textbook form of max x'Qx / 2 + c'x on [0, upper]. Its value is less that maximum."""
    n = len(c)
    C, e = np.zeros((2 * n + 1, 2 * n + 1)), np.eye(2 * n + 1)
    C[1 : n + 1, 1 : n + 1], C[0, 1 : n + 1], C[1 : n + 1, 0] = -Q / 2, -c / 2, -c / 2
    b, A = [1], [np.outer(e[0], e[0])]
    for a in e[1 : n + 1] + e[n + 1 :]:
        b += [upper, upper**2]
        A += [(np.outer(a, e[0]) + np.outer(e[0], a)) / 2, np.outer(a, a)]
    return b, C, A


def random_box(variables, seed):
    """Q and c of a dense quadratic, with whole entries within 20."""
    rng = np.random.default_rng(seed)
    Q = np.triu(rng.integers(-20, 21, (variables, variables)))
    return Q + np.triu(Q, 1).T, rng.integers(-20, 21, variables)


def read_box(path):
    """Q and c from a file that has n, then c, then Q."""
    n, *numbers = map(int, path.read_text().split())
    return np.reshape(numbers[n:], (n, n)), np.array(numbers[:n])
