"""Notice when the order of the rows, an index or an id says what the released values hide."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from copositive.privacy.cells import single_cells
from copositive.privacy.encoding import Field
from copositive.reading.columns import Columns
from primal_recovery.basics.arrays import Indices

# Rows in order are compared in this many stretches. Up to this many labels are compared one by one.
STRETCHES, FEW_LABELS = 16, 100
# A warning needs a pattern that explains this share of a cell, and that is this unlikely by chance.
LEAST_SHARE, MOST_CHANCE = 0.005, 1e-6
SHUFFLE = "Release the rows in random order, with shuffle"


def warn_of_order(
    fields: Sequence[Field],
    table: Columns,
    rows: Indices,
    labels: Mapping[str, Any],
    *,
    shuffled: bool,
) -> None:
    """`labels` has each level of the index that is released with the rows."""
    if len(rows) < 2 or (shuffled and table.ids is None):
        return
    cells = single_cells(fields, table, rows)
    own = cells.own(table, rows)
    suspects: dict[str, tuple[Any, str]] = {what: (v, SHUFFLE) for what, v in labels.items()}
    if not shuffled:
        suspects["the order of the rows"] = None, SHUFFLE
    if table.ids is not None:
        suspects[f"the id column {table.id_name!r}"] = table.ids, "Leave it out, or use random ids"
    for what, (values, remedy) in suspects.items():
        views = _views_of(values, rows)
        for field, column in zip(cells.fields, own.T, strict=True):
            if share := max(_explained(column, *view) for view in views):
                warnings.warn(
                    f"{what} gives away the hidden column {field.name!r}: it explains "
                    f"{share:.1%} of one of its cells, far more than chance would. {remedy}",
                    stacklevel=4,
                )
                break


def is_copied(level: Any, column: Any) -> bool:
    """Whether a level of a pandas index is this column, by its name or by its values."""

    def same(count: int | None) -> bool:
        pair = level[:count].to_series(), column.iloc[:count]
        one, other = (each.reset_index(drop=True).astype(object) for each in pair)
        return bool(one.equals(other))

    # The plain numbering of the rows is what would replace it.
    numbering = type(level).__name__ == "RangeIndex" and (level.start, level.step) == (0, 1)
    return str(level.name) == str(column.name) or (not numbering and same(20) and same(None))


def _views_of(values: Any, rows: Indices) -> list[tuple[Indices | None, Indices]]:
    """Ways to group the rows by these labels, each with the order that it follows, if any."""
    stretches = np.arange(len(rows)) * STRETCHES // len(rows)
    if values is None:
        return [(np.arange(len(rows)), stretches)]
    labels = _comparable(np.asarray(values)[rows])
    distinct, ranks = np.unique(labels, return_inverse=True)
    if len(distinct) <= min(FEW_LABELS, len(rows) // 2):
        return [(None, ranks)]
    # Ties are broken at random, or the order of the rows would be judged again.
    order = np.lexsort((np.random.default_rng(0).random(len(rows)), ranks))
    # Many national numbers have the holder's sex in their last digit.
    if labels.dtype.kind in "iu":
        return [(order, stretches), (None, (labels % 10).astype(np.int64))]
    if labels.dtype.kind == "U":
        endings = np.unique([label[-1:] for label in distinct.tolist()], return_inverse=True)[1]
        return [(order, stretches), (None, endings[ranks])]
    return [(order, stretches)]


def _comparable(labels: np.ndarray) -> np.ndarray:
    if labels.dtype.kind not in "OU":
        return labels
    texts = labels.astype(str)
    try:
        return texts.astype(np.int64)
    except (ValueError, OverflowError):
        return texts


def _explained(cells: Indices, order: Indices | None, groups: Indices) -> float:
    """The largest share of a cell that the groups or the row before explain beyond chance, or 0."""
    if order is None:
        return _explained_by(cells, groups)
    cells = cells[order]
    return max(_explained_by(cells, groups), _explained_by(cells[1:], cells[:-1]))


def _explained_by(cells: Indices, groups: Indices) -> float:
    from scipy.special import rel_entr

    width = cells.max() + 1
    counts = np.bincount(groups * width + cells, minlength=(groups.max() + 1) * width)
    counts = counts.reshape(-1, width)
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    if min(counts.shape) < 2:
        return 0.0
    sizes, usual = counts.sum(axis=1, keepdims=True), counts.sum(axis=0) / len(cells)
    shares = counts / sizes
    # Chernoff's bound on the chance of each count, which holds for rare cells too.
    surprise = sizes * (rel_entr(shares, usual) + rel_entr(1 - shares, 1 - usual))
    unlikely = surprise.max(axis=0) > np.log(counts.size / MOST_CHANCE)
    explained = (sizes * np.square(shares - usual)).sum(axis=0) / len(cells) / (usual * (1 - usual))
    return float(explained[unlikely & (explained > LEAST_SHARE)].max(initial=0.0))
