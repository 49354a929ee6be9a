"""`is_copositive` beside pycoposit, and `factorize` by method.

pycoposit is GPL, so it is installed for this benchmark alone. Run with tests/ on the path.
"""

import statistics
import time

import numpy as np
from matrices import arrow_gram, literature, near_boundary_circulant, public_files, random_gram
from measure import heading, measure, row, seconds_text

import copositive as cop
from primal_recovery import factorize

CAP = 5
ORDERS = (10, 15, 20, 25, 30, 35, 40)


def symmetric(upper):
    return np.triu(upper) + np.triu(upper, 1).T


def uniform(n, rng):
    """A constant diagonal, and uniform entries elsewhere."""
    entries = symmetric(rng.integers(-1000, 1001, (n, n)))
    np.fill_diagonal(entries, 1000)
    return entries


def nearly_convex(n, rng):
    """A semidefinite matrix with some noise, where most small faces are convex."""
    root = rng.integers(-10, 11, (n, n // 2))
    return root @ root.T + symmetric(rng.integers(-60, 61, (n, n)))


def graph(n, rng):
    return 1000 * (1 - symmetric(np.triu(rng.random((n, n)) < 0.7, 1)))


def near_boundary(draw):
    """Each matrix twice: shifted so that its minimum is just above zero, and just below."""
    for n in ORDERS:
        Q = 1000 * draw(n, np.random.default_rng(n))
        least = int(np.floor(cop.minimize_on_simplex(Q, time_limit=3).upper))
        yield from (Q - least, Q - least - 1)


def pycoposit_call(A):
    from pycoposit import check

    check("2#1,-1,1")
    text = f"{len(A)}#{','.join(map(str, A[np.triu_indices(len(A))]))}"
    return lambda: check(text, mode="copositive")["is_copositive"]


def timed(call, *arguments, **options):
    start = time.perf_counter()
    answer = call(*arguments, **options)
    return time.perf_counter() - start, answer


def compare_copositivity():
    public = [np.loadtxt(path, delimiter=",", dtype=int) for path in public_files("copositivity")]
    families = {"Public collection": public}
    for draw in (uniform, nearly_convex, graph):
        families[f"Random, {draw.__name__.replace('_', ' ')}"] = list(near_boundary(draw))
    heading("Matrices", "Count", "pycoposit decided", "We decided", "Theirs", "Ours", "Ratio")
    totals = np.zeros(5)
    for name, matrices in families.items():
        sums = np.zeros(5)
        for A in matrices:
            seconds, ours = timed(cop.is_copositive, A, time_limit=CAP)
            theirs = measure(pycoposit_call, A, cap=CAP)
            sums += [1, theirs is not None, ours.answer is not None, 0, 0]
            if theirs is not None:
                sums[3:] += theirs.seconds, seconds
                if ours.answer != theirs.answer:
                    print(f"DIFFERENT at order {len(A)}: {ours.answer} against {theirs.answer}")
        if matrices:
            copositivity_row(name, sums)
        totals += sums
    copositivity_row("All", totals)


def copositivity_row(name, sums):
    counts = (int(count) for count in sums[:3])
    row(name, *counts, *map(seconds_text, sums[3:]), f"{sums[4] / sums[3]:.2g}")


def compare_factorization():
    families = {
        "Literature, labelled CP (to 1e-9)": (list(literature(True).values()), 1e-9),
        "CC', n = 200": ([random_gram(200, seed) for seed in range(10)], 1e-12),
        "H'H, n = 150": ([arrow_gram(150)] * 10, 1e-12),
        "Circulant near the boundary": ([near_boundary_circulant()] * 10, 1e-12),
    }
    methods = ("auto", "smoothing", "projections")
    heading("Matrices", *methods)
    for name, (matrices, limit) in families.items():
        cells = []
        for method in methods if matrices else ():
            runs = [
                timed(factorize, A, method, seed, time_limit=5) for seed, A in enumerate(matrices)
            ]
            successes = sum(found.residual <= limit for _, found in runs)
            median = statistics.median(seconds for seconds, _ in runs)
            cells.append(f"{successes} of {len(runs)}, {seconds_text(median)}")
        row(name, *cells)


if __name__ == "__main__":
    compare_copositivity()
    compare_factorization()
