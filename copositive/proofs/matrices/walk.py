"""The inner loop of the search for F, a smallest principal submatrix that is not copositive.

The walk grows a face G, and keeps the rows that may still join it as a set of bits. If G lies in F,
each of two arguments names rows of which F must take one, and only the fewer need a branch:

- F has over `safe_size` rows and no conflict, so the first few colours cannot complete it.
- If u >= 0 on G has S u >= 0 there, F has a row j with (S u)_j < 0, as in `shared/face_walk.py`.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from copositive.proofs.shared.face_minimum import minimise_on_face, newton_step
from primal_recovery.basics.arrays import Floats, Indices
from primal_recovery.basics.compiled import HotLoop

Bits: TypeAlias = NDArray[np.uint64]
PAUSED, FINISHED, NEGATIVE = 0, 1, 2
ONE = np.uint64(1)
# Multiplying by this de Bruijn sequence gives each power of two its own top six bits.
DE_BRUIJN = np.uint64(0x03F79D71B4CB0A89)
BIT_PLACES = np.argsort([(int(DE_BRUIJN) << place) % 2**64 >> 58 for place in range(64)])


class Form(NamedTuple):
    """The matrix as the walk sees it. Row i of `compatible` has the rows in no conflict with i.

    `negative` only steers the work. The walk ends at a face whose value is below -doubt, and lists
    for an exact check a face that is negative by less. If `wary`, the face itself is listed and is
    extended. If not, the support of its minimum is listed, and it gets no branch.
    """

    S: Floats
    compatible: Bits
    negative: Bits
    safe_size: int
    safety_margin: float
    doubt: float
    wary: bool


class Path(NamedTuple):
    """All that a paused walk needs to go on. Row d of an array is about the face `face[:d]`.

    `joining` has the rows that may join, and `branches[d, :left[d]]` those that await a branch.
    `place` has the size of the face, and up to what size `columns` and `pivots` are up to date.
    """

    place: Indices
    face: Indices
    joining: Bits
    opposed: Bits
    branches: Indices
    left: Indices
    weights: Floats
    columns: Floats
    pivots: Floats
    work: Floats


def new_path(order: int, roots: Indices) -> Path:
    """The start of a walk over the faces whose last row is one of `roots`."""
    rows, words = order + 2, -(-order // 64)
    place, face, left = (np.zeros(length, np.int64) for length in (2, rows, rows))
    joining, opposed = np.zeros((2, rows, words), np.uint64)
    branches = np.zeros((rows, order), np.int64)
    opposed[0], branches[0, : len(roots)], left[0] = ~opposed[0], roots[::-1], len(roots)
    return Path(place, face, joining, opposed, branches, left, *np.zeros((4, rows, order)))


def as_bits(relation: NDArray[np.bool_]) -> Bits:
    """Each row of a square matrix of booleans as a set of bits."""
    padded = np.zeros((len(relation), -(-len(relation) // 64) * 64), bool)
    padded[:, : len(relation)] = relation
    return np.packbits(padded, axis=1, bitorder="little").view("<u8").astype(np.uint64)


def _walk(form: Form, path: Path, budget: int) -> tuple[int, Indices]:
    """Go on, depth first, for about `budget` operations.

    Returns why it stopped, and the doubtful faces one after another, each ended by -1.
    """
    S, compatible, negative, safe_size, safety_margin, doubt, wary = form
    place, face, joining, opposed, branches, left, weights, columns, pivots, work = path
    n, words = compatible.shape
    doubtful, listed = np.empty(64 * n, np.int64), 0
    active, pulled = np.empty(n, np.int64), np.empty(n, np.int64)
    uncoloured, free = np.empty(words, np.uint64), np.empty(words, np.uint64)
    size, factored, status = place[0], place[1], PAUSED

    while budget > 0 and listed + n < len(doubtful):
        while size and not left[size]:
            size -= 1
            joining[size, face[size] >> 6] &= ~_bit(face[size])
        if not left[size]:
            status = FINISHED
            break
        left[size] -= 1
        newest = branches[size, left[size]]
        face[size], factored = newest, min(factored, size)
        if not size:
            for w in range(words):
                joining[0, w] = ~np.uint64(0) if w < newest >> 6 else np.uint64(0)
            joining[0, newest >> 6] = _bit(newest) - ONE
        size += 1
        all_opposed = True
        for w in range(words):
            joining[size, w] = joining[size - 1, w] & compatible[newest, w]
            opposed[size, w] = opposed[size - 1, w] & negative[newest, w]
            all_opposed &= not joining[size, w] & ~opposed[size, w]

        left[size], by_colour = 0, n + 1
        if size <= safe_size:
            by_colour, coloured = _beyond_colours(
                compatible, joining, size, safe_size - size, branches, uncoloured, free
            )
            budget -= 20 + coloured * (4 + words)
            # Where every entry is negative, so is every (S u)_j, and no u is worth finding.
            if all_opposed or not by_colour:
                left[size] = by_colour
                continue

        u = weights[size]
        warm = size > 1 and factored == size - 1
        for p in range(size):
            u[p] = 1 / size if not warm else weights[size - 1, p] if p < size - 1 else 0.0
        convex = True
        while convex and factored < size:
            convex = factored == 0 or not pivots[factored, face[factored]] <= 0
            if convex:
                factored += 1
                tried = _keep_convex(S, face, factored, joining, columns, pivots, safety_margin)
                budget -= tried * (10 + 2 * size)
                # Faces that were passed over have no minimum, and any point will do as a start.
                for p in range(factored if not warm else 0):
                    weights[factored, p] = 1 / factored
        if not convex:
            continue

        value, least = minimise_on_face(S, face, size, u, work, active)
        budget -= 100 + size * size * (8 + size // 4)
        in_doubt = np.isnan(value) or least < 0
        if in_doubt and value < -doubt:
            status = NEGATIVE
            break
        if in_doubt:
            for p in range(size):
                if wary or u[p] > 0:
                    doubtful[listed] = face[p]
                    listed += 1
            doubtful[listed] = -1
            listed += 1
            if not wary:
                continue

        count = 0
        for w in range(words - 1, -1, -1):
            rest = joining[size, w]
            while rest:
                j = 64 * w + _lowest(rest)
                rest &= rest - ONE
                pull = 0.0
                for p in range(size):
                    pull += u[p] * S[face[p], j]
                if in_doubt or not pull >= 0:
                    pulled[count] = j
                    count += 1
        chosen = pulled[:count] if count <= by_colour else branches[size, :by_colour]
        for j in chosen:
            branches[size, left[size]] = j
            left[size] += 1
    place[0], place[1] = size, factored
    return status, doubtful[:listed]


def _beyond_colours(
    compatible: Bits,
    joining: Bits,
    size: int,
    colours: int,
    branches: Indices,
    uncoloured: Bits,
    free: Bits,
) -> tuple[int, int]:
    """Colour greedily, so that two rows of one colour conflict, and list those past `colours`.

    Returns how many were listed, and how many were coloured.
    """
    words, listed, coloured, first = len(free), 0, 0, 0
    for w in range(words):
        uncoloured[w] = joining[size, w]
    while True:
        while first < words and not uncoloured[first]:
            first += 1
        if first == words:
            return listed, coloured
        for w in range(first, words):
            free[w] = uncoloured[w]
        for w in range(first, words):
            rest = free[w]
            while rest:
                j = 64 * w + _lowest(rest)
                uncoloured[w] &= ~_bit(j)
                rest &= (rest - ONE) & ~compatible[j, w]
                for later in range(w + 1, words):
                    free[later] &= ~compatible[j, later]
                coloured += 1
                if colours <= 0:
                    branches[size, listed] = j
                    listed += 1
        colours -= 1


def _keep_convex(
    S: Floats,
    face: Indices,
    size: int,
    joining: Bits,
    columns: Floats,
    pivots: Floats,
    safety_margin: float,
) -> int:
    """Drop each row with which the form is not convex on the face. Returns how many were tried.

    This is one more column of the Cholesky factor, for the directions e_j - e_root.
    """
    root, newest, tried = face[0], face[size - 1], 0
    scale = 1 / np.sqrt(pivots[size - 1, newest]) if size > 1 else 0.0
    for w in range(joining.shape[1]):
        rest = joining[size, w]
        while rest:
            j = 64 * w + _lowest(rest)
            rest &= rest - ONE
            tried += 1
            if size > 1:
                entry = S[newest, j] - S[root, j] - S[root, newest] + S[root, root]
                for p in range(2, size):
                    entry -= columns[p, newest] * columns[p, j]
                columns[size, j] = entry * scale
                pivot = pivots[size - 1, j] - columns[size, j] * columns[size, j]
            else:
                pivot = S[j, j] - 2 * S[root, j] + S[root, root] + safety_margin
            pivots[size, j] = pivot
            if pivot <= 0:
                joining[size, w] &= ~_bit(j)
    return tried


def _bit(row: int) -> np.uint64:
    return ONE << np.uint64(row & 63)


def _lowest(word: np.uint64) -> int:
    return BIT_PLACES[((word & (~word + ONE)) * DE_BRUIJN) >> np.uint64(58)]


WALK = HotLoop(_walk, minimise_on_face, newton_step, _beyond_colours, _keep_convex, _bit, _lowest)
