"""A pruned search over the faces of the simplex, for the minimum of x'Sx.

Let x* be a minimiser with the smallest support F, and v its value. Two facts prune the search:

- The form is strictly convex on F and on each of its faces.
- (S x*)_i = v on F. So for any u on the simplex of a face G of F, v = x*'Su is at least the
  least (Su)_j over j in F. Either v is no lower than that on G, or F has a state j outside G
  with (Su)_j below it. Only such states need a branch.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from copositive.compiled import HotLoop, in_threads
from copositive.proofs.face_minimum import minimise_on_face, newton_step
from primal_recovery.arrays import Floats, Indices, Sparse
from primal_recovery.balls import EPS
from primal_recovery.clock import Deadline

PARTS = 16
GROWTH = 1.4


@dataclass(frozen=True, eq=False)
class Findings:
    """`floor` is at most 0 and bounds the minimum, up to the rounding of products S u.

    For each state, `worst` has the most negative point met that uses it, and `values` its value.
    """

    floor: float
    worst: Sparse
    values: Floats
    faces: int


def search_faces(
    S: Floats, largest: int, entry_error: float, deadline: Deadline, near: Indices | None = None
) -> Findings:
    """Search the faces of up to `largest` states. Each entry may be off by `entry_error`.

    With `near`, state i is only joined by the distinct other states in `near[i]`. That finds
    good points quickly, and proves nothing.
    """
    n = len(S)
    largest = min(largest, n)
    # Cholesky cannot break down on a positive definite matrix with this added to its diagonal.
    cushion = 8 * largest * (entry_error + (largest + 4) * EPS * float(np.abs(S).max())) + 1e-150
    loop = _SEARCH.sized_for(interpreted_seconds(n, largest) if near is None else np.inf)
    lists = np.zeros((n, 0), np.int64) if near is None else np.ascontiguousarray(near)
    stride = min(PARTS, 1 + n // (24 if near is None else 128))
    answers = in_threads(
        lambda roots, stop: loop(S, roots, lists, largest, cushion, stop),
        [np.arange(first, n, stride) for first in range(stride)],
        deadline,
    )
    floors, counts, values, members, weights = map(np.array, zip(*answers, strict=True))
    best = values.argmin(axis=0), np.arange(n)
    worst = as_rows(members[best], weights[best], n)
    return Findings(float(floors.min()), worst, values[best], int(counts.sum()))


def search_seconds(S: Floats, largest: int, deadline: Deadline) -> float:
    """Estimate a search's time, by extrapolating from ever larger random parts of S."""
    n = len(S)
    if interpreted_seconds(n, largest) < 1:
        return 0.0
    order = np.random.default_rng(0).permutation(n)
    _SEARCH.sized_for(np.inf)
    size, faces = min(n, 16), 0
    while True:
        part = S[np.ix_(order[:size], order[:size])]
        before, faces = faces, search_faces(part, largest, 0.0, deadline).faces
        if size == n or (before and faces > 20_000):
            power = math.log(faces / before, GROWTH) if size < n else 0.0
            each = 1e-7 * min(largest, 12) + 1e-9 * n
            return each * faces * (n / size) ** max(power, 2.0)
        size = min(n, math.ceil(size * GROWTH))


def interpreted_seconds(n: int, largest: int) -> float:
    """A rough guess at a search's time without numba."""
    return 5e-5 * sum(math.comb(n, size) * 0.45**size for size in range(1, min(largest, 30) + 1))


def as_rows(members: Indices, weights: Floats, n: int) -> Sparse:
    """Points given by their states and weights, as the rows of a sparse matrix."""
    starts = np.arange(0, members.size + 1, members.shape[1])
    rows = sparse.csr_array((weights.flatten(), members.flatten(), starts), (len(members), n))
    rows.eliminate_zeros()
    return rows


def _search(
    S: Floats, roots: Indices, near: Indices, largest: int, cushion: float, stop: Indices
) -> tuple[float, int, Floats, Indices, Floats]:
    """Visit the faces whose first state is one of `roots`, depth first."""
    n = len(S)
    face, active = np.zeros(largest, np.int64), np.zeros(largest, np.int64)
    weights, work = np.zeros((largest, largest)), np.zeros((largest + 2, largest))
    # At each depth: the states that may still join, those that need a branch coming first.
    joining, others = np.zeros((largest, n), np.int64), np.zeros(n, np.int64)
    count, branches = np.zeros(largest, np.int64), np.zeros(largest, np.int64)
    taken = np.zeros(largest, np.int64)
    columns, pivots = np.zeros((largest, n)), np.zeros((largest, n))
    values, members, shares = np.zeros(n), np.zeros((n, largest), np.int64), np.zeros((n, largest))
    floor, visited = 0.0, 0

    for root in roots:
        face[0], weights[0, 0], depth = root, 1.0, 0
        while depth >= 0 and not stop[0]:
            visited += 1
            u = weights[depth]
            value, least = minimise_on_face(S, face, depth + 1, u, work, active)
            if not least >= floor:
                floor = least if least < floor else -np.inf
            for p in range(depth + 1):
                if u[p] > 0 and value < values[face[p]]:
                    values[face[p]] = value
                    for q in range(largest):
                        members[face[p], q] = face[q]
                        shares[face[p], q] = u[q] if q <= depth else 0.0

            ahead, behind = 0, 0
            if depth + 1 < largest:
                if depth:
                    first, last = taken[depth - 1], count[depth - 1]
                else:
                    first, last = (0, near.shape[1]) if near.shape[1] else (root + 1, n)
                newest = face[depth]
                scale = 1 / np.sqrt(pivots[depth - 1, newest]) if depth else 0.0
                for place in range(first, last):
                    # One more column of the Cholesky factor, for the directions e_j - e_root.
                    if depth:
                        j = joining[depth - 1, place]
                        entry = S[newest, j] - S[root, j] - S[root, newest] + S[root, root]
                        for p in range(1, depth):
                            entry -= columns[p, newest] * columns[p, j]
                        columns[depth, j] = entry * scale
                        pivot = pivots[depth - 1, j] - columns[depth, j] * columns[depth, j]
                    else:
                        j = near[root, place] if near.shape[1] else place
                        pivot = S[j, j] - 2 * S[root, j] + S[root, root] + cushion
                    if pivot <= 0:
                        continue
                    pivots[depth, j] = pivot
                    pull = 0.0
                    for p in range(depth + 1):
                        pull += u[p] * S[face[p], j]
                    settled = pull >= 0
                    if not settled and depth + 2 == largest:
                        # Most last faces are settled by the point S_jj u - pull e_j, where S x
                        # is 0 at j.
                        settled = S[j, j] > 0
                        for p in range(depth + 1):
                            settled &= S[j, j] * work[-1, p] - pull * S[face[p], j] > 0
                    if settled:
                        others[behind] = j
                        behind += 1
                    else:
                        joining[depth, ahead] = j
                        ahead += 1
                for place in range(behind if ahead else 0):
                    joining[depth, ahead + place] = others[place]
            branches[depth], count[depth], taken[depth] = ahead, ahead + behind, 0

            while depth >= 0 and taken[depth] == branches[depth]:
                depth -= 1
            if depth >= 0:
                face[depth + 1] = joining[depth, taken[depth]]
                taken[depth] += 1
                for p in range(depth + 1):
                    weights[depth + 1, p] = weights[depth, p]
                depth += 1
                weights[depth, depth] = 0.0
    return floor, visited, values, members, shares


_SEARCH = HotLoop(_search, minimise_on_face, newton_step)
