"""Columns are paired by position, even where pandas labels say otherwise."""

import warnings
from collections.abc import Mapping
from itertools import combinations


def warn_of_labels(axis: str, arguments: Mapping[str, object]) -> None:
    """Warn where pandas labels say that two arguments do not line up by position."""
    labelled = [
        (name, getattr(value, axis)) for name, value in arguments.items() if hasattr(value, axis)
    ]
    labelled = [(name, labels) for name, labels in labelled if hasattr(labels, "isin")]
    for (first, ours), (second, theirs) in combinations(labelled, 2):
        alike = len(ours) == len(theirs) and ours.nlevels == theirs.nlevels
        if alike and not ours.equals(theirs) and ours.isin(theirs).any():
            warnings.warn(
                f"{first} and {second} are paired by position, but the labels of their {axis} are "
                "in different orders. Align them with reindex, or pass .to_numpy() if intended",
                stacklevel=4,
            )
            return
