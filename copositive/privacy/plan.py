"""What `plan_release` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from copositive.persuasion.methods.rules.softmax import Softmax
from copositive.privacy import report, storage
from copositive.privacy.encoding import Field, complete_rows, features_of
from copositive.proofs.persuasion.certificate import Certificate
from copositive.reading.columns import Columns, TableFormat, read_columns
from primal_recovery.basics.arrays import Floats
from primal_recovery.basics.options import FilePath, whole_number


@dataclass(frozen=True, eq=False, repr=False)
class ReleasePlan:
    """A rule for releasing a table's shared columns, with what it keeps and leaks.

    Attributes:
        certificate: the proof behind `best_possible`, for `verify`. It holds all the data, hidden
            columns included. It is None for a plan that was loaded from a file.
    """

    _fields: Sequence[Field]
    _softmax: Softmax
    _released: Floats
    _findings: report.Findings
    _format: TableFormat
    certificate: Certificate | None

    @property
    def kept(self) -> dict[str, float]:
        """For each shared column, the share of its variance that the release keeps."""
        return self._shares(hidden=False)

    @property
    def leaked(self) -> dict[str, float]:
        """For each hidden column, the share of its variance that the release explains."""
        return self._shares(hidden=True)

    @property
    def best_possible(self) -> float:
        """A proved limit on the mean share that any scheme within `max_leak` can keep.

        It holds on the fitted rows.
        """
        return self._findings.best_possible

    def probabilities(self, table: Any) -> Floats:
        """The chance of each signal for each row of `table`, as an array of rows x signals.

        `table` is as for `apply`. A file's row of empty cells gets NaN. Do not publish these
        chances: together with the plan, they give away the hidden values.
        """
        rows, features = self._features(table, drop_missing=False)
        chances = np.full((len(rows), len(self._released)), np.nan)
        places = np.flatnonzero(rows)
        for block in self._softmax.blocks(len(features)):
            chances[places[block]] = self._softmax.probabilities(features[block])
        return chances

    def apply(self, table: Any, seed: int | None = None, *, drop_missing: bool = False) -> Any:
        """The released values of the shared columns, for each row of a table.

        The table needs the hidden columns too, since a row's signal depends on them. A shared
        column of text comes back as a probability for each category, named "column=category".

        Args:
            table: a path, a DataFrame or a mapping. A file is read as the plan's own table was.
            seed: for tests alone. Whoever can repeat the draws learns more than the plan allows.
            drop_missing: give NaN to a row with a missing cell, in the place of an error.

        Returns:
            A DataFrame with the same index for a DataFrame, and otherwise a dict of arrays.
        """
        seed = None if seed is None else whole_number(seed, "seed")
        rows, features = self._features(table, drop_missing)
        values = np.full((len(rows), self._released.shape[1]), np.nan)
        values[rows] = self._released[self._softmax.sample(features, seed)]
        columns = dict(zip(released_labels(self), values.T, strict=True))
        if hasattr(table, "iloc"):
            return type(table)(columns, index=table.index)
        return type(table)(columns) if hasattr(table, "with_columns") else columns

    def save(self, path: FilePath) -> None:
        """Write the plan as versioned JSON. It holds no row of the data, and no certificate."""
        storage.write(
            path, self._fields, self._softmax, self._released, self._findings, self._format
        )

    @staticmethod
    def load(path: FilePath) -> "ReleasePlan":
        """Read a plan that `save` wrote."""
        return ReleasePlan(*storage.read(path), certificate=None)

    def _features(self, table: Any, drop_missing: bool) -> tuple[np.ndarray, Floats]:
        columns = table if isinstance(table, Columns) else columns_for(self, table)
        rows = complete_rows(columns, drop_missing)
        return rows, features_of(self._fields, columns, rows)

    def _shares(self, *, hidden: bool) -> dict[str, float]:
        pairs = zip(self._fields, self._findings.shares, strict=True)
        return {field.name: share for field, share in pairs if field.hidden == hidden}

    def __repr__(self) -> str:
        return report.as_text(self._fields, self._findings)

    def _repr_html_(self) -> str:
        return report.as_html(self._fields, self._findings)


def released_labels(plan: ReleasePlan, names: Mapping[str, str] | None = None) -> list[str]:
    """The names of the columns that `apply` returns, once each field is renamed by `names`."""
    fields = (replace(f, name=names[f.name]) if names else f for f in plan._fields if not f.hidden)
    return [label for field in fields for label in field.labels]


def findings_of(plan: ReleasePlan) -> report.Findings:
    """What was measured of the plan."""
    return plan._findings


def columns_for(plan: ReleasePlan, table: Any, id: str | None = None, **format: Any) -> Columns:
    """Read the plan's columns, each as the kind that it was when the plan was made."""
    names = [field.name for field in plan._fields]
    text = [field.name for field in plan._fields if field.categories is not None]
    numeric = [name for name in names if name not in text]
    form = replace(plan._format, **format)
    return read_columns(table, names, form, text=text, numeric=numeric, id=id)
