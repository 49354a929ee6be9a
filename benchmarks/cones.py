"""`is_copositive` beside pycoposit, clique numbers, and `factorize` by method.

pycoposit is GPL, so it is installed for this benchmark alone. Run with tests/ on the path.
"""

import itertools
import statistics
import time

import numpy as np
from matrices import (
    CLIQUE_NUMBERS,
    PUBLIC,
    arrow_gram,
    clique_matrix,
    dimacs_graph,
    integer_matrix,
    literature,
    near_boundary_circulant,
    public_files,
    random_gram,
    random_graph,
)
from measure import heading, measure, row, seconds_text

import copositive as cop
from primal_recovery import factorize

CAP, RUNS = 5, 5
ORDERS = (10, 15, 20, 25, 30, 35, 40)
GRAPH_ORDERS, DENSITIES = (100, 150, 200), (0.5, 0.7, 0.8, 0.9)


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


def random_clique_matrices():
    """Each graph twice: at the size of the largest clique found in a second, and one below."""
    for n, density in itertools.product(GRAPH_ORDERS, DENSITIES):
        G = random_graph(n, density, np.random.default_rng([n, round(10 * density)]))
        clique = round(1 / cop.minimize_on_simplex(1 - G, time_limit=1).upper)
        yield from (clique_matrix(G, clique), clique_matrix(G, clique - 1))


def dimacs_matrices():
    for name, clique in CLIQUE_NUMBERS.items() if PUBLIC.exists() else ():
        G = dimacs_graph(name)
        yield from (clique_matrix(G, t) for t in (clique - 1, clique, clique + 1))


def load_compiled_loops():
    """Neither side is timed on its first call. This search is long enough to load all our loops."""
    cop.minimize_on_simplex(1 - random_graph(150, 0.8, np.random.default_rng(0)))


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
    families = {
        "Public collection": map(integer_matrix, public_files("copositivity")),
        "DIMACS graphs": dimacs_matrices(),
        "Random graphs, order 100 to 200": random_clique_matrices(),
        "Hildebrand circulants": map(integer_matrix, public_files("hildebrand")),
    }
    for draw in (uniform, nearly_convex, graph):
        families[f"Random, {draw.__name__.replace('_', ' ')}"] = near_boundary(draw)
    counts = "Count", "pycoposit decided", "We decided", "Only pycoposit"
    heading("Matrices", *counts, "Theirs", "Ours", "Ratio")
    totals = np.zeros(6)
    for name, matrices in families.items():
        sums = np.zeros(6)
        for A in matrices:
            seconds, ours = timed(cop.is_copositive, A, time_limit=CAP)
            theirs = measure(pycoposit_call, A, cap=CAP)
            decided = ours.answer is not None
            sums[:3] += 1, theirs is not None, decided
            if theirs is not None:
                sums[3:] += not decided, theirs.seconds, seconds
                if decided and ours.answer != theirs.answer:
                    print(f"DIFFERENT at order {len(A)}: {ours.answer} against {theirs.answer}")
        if sums[0]:
            copositivity_row(name, sums)
        totals += sums
    copositivity_row("All", totals)


def copositivity_row(name, sums):
    *counts, theirs, ours = sums
    ratio = f"{ours / theirs:.2g}" if theirs else ""
    row(name, *map(int, counts), seconds_text(theirs), seconds_text(ours), ratio)


def prove_clique_numbers():
    """The minimum of x'(1 - G)x on the simplex is one over the clique number."""
    heading("Graph", "Vertices", "Clique number", "Proved at least", "Proved at most", "Time")
    for name in ("brock200_4", "hamming8-4", "C125.9") if PUBLIC.exists() else ():
        G = dimacs_graph(name)
        seconds, found = timed(cop.minimize_on_simplex, 1 - G)
        bounds = (f"{1 / max(bound, 1 / len(G)):.6g}" for bound in (found.upper, found.lower))
        row(name, len(G), CLIQUE_NUMBERS[name], *bounds, seconds_text(seconds))


def compare_factorization():
    families = {
        "Literature, labelled CP (to 1e-9)": (list(literature(True).values()), 1e-9),
        "CC', n = 200": ([random_gram(200, seed) for seed in range(RUNS)], 1e-12),
        "H'H, n = 150": ([arrow_gram(150)] * RUNS, 1e-12),
        "Circulant near the boundary": ([near_boundary_circulant()] * RUNS, 1e-12),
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
    load_compiled_loops()
    compare_copositivity()
    prove_clique_numbers()
    compare_factorization()
