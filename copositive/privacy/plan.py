"""What `plan_release` returns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from copositive.limits import TooLarge, memory_budget
from copositive.persuasion.methods.rules.softmax import Softmax
from copositive.privacy import report, storage
from copositive.privacy.encoding import Field, complete_rows, features_of, released_names
from copositive.proofs.persuasion.certificate import Certificate
from copositive.reading.columns import Columns, TableFormat, read_columns
from copositive.reading.tables.frames import in_memory
from copositive.reading.tables.opening import within_memory
from primal_recovery.basics.arrays import Floats, Indices
from primal_recovery.basics.options import FilePath, whole_number

# Rows are encoded in blocks of about this many features, so that no long table is held as such.
BLOCK_FEATURES = 1_000_000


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
        with within_memory():
            columns = columns_for(self, table)
            rows = complete_rows(columns, drop_missing=False)
            _require_room(len(rows), len(self._released), "chances")
            chances = np.full((len(rows), len(self._released)), np.nan)
            for places, features in self._feature_blocks(columns, rows):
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
            A lazy frame of Dask or Polars is computed, and gives an ordinary one.
        """
        labels, table = released_labels(self), in_memory(table, [f.name for f in self._fields])
        values = released_values(self, table, seed, drop_missing)
        if hasattr(table, "iloc"):
            return type(table)(values, index=table.index, columns=labels, copy=False)
        columns = dict(zip(labels, values.T, strict=True))
        return type(table)(columns) if hasattr(type(table), "with_columns") else columns

    def save(self, path: FilePath) -> None:
        """Write the plan as versioned JSON. It holds no row of the data, and no certificate."""
        storage.write(
            path, self._fields, self._softmax, self._released, self._findings, self._format
        )

    @staticmethod
    def load(path: FilePath) -> "ReleasePlan":
        """Read a plan that `save` wrote."""
        return ReleasePlan(*storage.read(path), certificate=None)

    def _feature_blocks(self, table: Columns, rows: np.ndarray) -> Iterator[tuple[Indices, Floats]]:
        """The numbers of some of the marked rows, and their features."""
        places = np.flatnonzero(rows)
        step = max(1, BLOCK_FEATURES // self._softmax.slopes.shape[1])
        for start in range(0, len(places), step):
            block = places[start : start + step]
            yield block, features_of(self._fields, table, block)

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
    return released_names(list(fields))


def released_values(plan: ReleasePlan, table: Any, seed: int | None, drop_missing: bool) -> Floats:
    """What `apply` returns, as rows x columns."""
    with within_memory():
        columns = columns_for(plan, table)
        rows = complete_rows(columns, drop_missing)
        _require_room(len(rows), plan._released.shape[1], "released values")
        values, signals = drawn_signals(plan, columns, rows, seed)
        # Data frames take over an array with no copy if each column lies in one piece.
        return np.take(values.T, signals, axis=1).T


def drawn_signals(
    plan: ReleasePlan, table: Columns, rows: np.ndarray, seed: int | None
) -> tuple[Floats, Indices]:
    """Each signal's values, and each row's signal. Unmarked rows send a last signal, of NaN."""
    rng = np.random.default_rng(None if seed is None else whole_number(seed, "seed"))
    signals = np.full(len(rows), len(plan._released))
    for places, features in plan._feature_blocks(table, rows):
        # A generator serves as a seed, and goes on from where the last block left it.
        signals[places] = plan._softmax.sample(features, cast(int, rng))
    return np.vstack([plan._released, np.full(plan._released.shape[1], np.nan)]), signals


def _require_room(rows: int, columns: int, what: str) -> None:
    most = int(memory_budget() / (8 * columns))
    if rows > most:
        raise TooLarge(
            f"the {what} for {rows:,} rows and {columns:,} columns would take "
            f"{8e-9 * rows * columns:.1f} GB, and there is memory for {most:,} rows: pass the "
            "table in parts. The command `copositive apply` writes released values to a file"
        )


def findings_of(plan: ReleasePlan) -> report.Findings:
    """What was measured of the plan."""
    return plan._findings


def columns_for(plan: ReleasePlan, table: Any, id: str | None = None, **format: Any) -> Columns:
    """Read the plan's columns, each as the kind that it was when the plan was made."""
    names = [field.name for field in plan._fields]
    known = {f.name: f.categories for f in plan._fields if f.categories is not None}
    numeric = [name for name in names if name not in known]
    form = replace(plan._format, **format)
    return read_columns(table, names, form, text=known, numeric=numeric, known=known, id=id)
