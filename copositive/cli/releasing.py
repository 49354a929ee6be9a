"""The commands `release` and `apply`."""

from argparse import Namespace
from typing import Any

import numpy as np

from copositive.cli.inputs import table_format
from copositive.cli.outputs import check_outputs, report, require_suffix, write_released
from copositive.privacy.encoding import complete_rows
from copositive.privacy.plan import (
    ReleasePlan,
    columns_for,
    drawn_signals,
    findings_of,
    released_labels,
)
from copositive.privacy.planning import plan_release, roles
from copositive.reading.columns import Columns, read_columns
from copositive.text import printable
from primal_recovery.basics.options import whole_number

TABLE_SUFFIXES = (".csv", ".tsv")


def release(options: Namespace) -> int:
    """Plan a release, and write whichever of its files are asked for."""
    _check_files(options, {"--plan": options.plan, "--certificate": options.certificate})
    if options.plan:
        require_suffix("--plan", options.plan, [".json"])
    shared, hidden = roles(options.share, options.hide)
    table = read_columns(options.file, shared + hidden, table_format(options), id=options.id)
    _require_separate_id(table)
    limits = options.max_leak, options.min_pool, options.max_signals, options.time_limit
    plan = plan_release(table, shared, hidden, *limits, drop_missing=options.drop_missing)
    header = _header(plan, table) if options.out else []
    try:
        if options.plan:
            plan.save(options.plan)
        if options.certificate and plan.certificate:
            plan.certificate.save(options.certificate)
        if options.out:
            # The plan has already told of the rows that are left out.
            left_out = np.any([np.isnan(column.values) for column in table.columns], axis=0)
            _write(options, plan, table, header, ~left_out)
    finally:
        report(options, _fields(plan), str(plan))
    return 0


def apply(options: Namespace) -> int:
    """Release new rows under a saved plan. Flags that are not given are as the plan had them."""
    _check_files(options, {})
    check_outputs(options.plan, {"--out": options.out})
    plan, form = ReleasePlan.load(options.plan), table_format(options)
    given: dict[str, Any] = {"decimal": form.decimal, "sheet": form.sheet}
    if options.no_header or options.header:
        given["header"] = form.header
    if form.missing:
        given["missing"] = form.missing
    table = columns_for(plan, options.file, options.id, **given)
    _require_separate_id(table)
    rows = complete_rows(table, options.drop_missing)
    _write(options, plan, table, _header(plan, table), rows)
    fields = {"status": "applied", "rows": int(rows.sum()), "dropped_rows": int((~rows).sum())}
    text = (
        f"Released {rows.sum():,} rows to {printable(options.out)}.\nWhat the plan keeps and leaks "
        "was measured on its own rows, and can differ on these."
    )
    report(options, fields, text)
    return 0


def _check_files(options: Namespace, others: dict[str, str | None]) -> None:
    check_outputs(options.file, {"--out": options.out, **others})
    if options.out:
        require_suffix("--out", options.out, TABLE_SUFFIXES)
    if options.seed is not None:
        whole_number(options.seed, "--seed")


def _require_separate_id(table: Columns) -> None:
    if table.id_name in [column.name for column in table.columns]:
        raise ValueError(
            f"--id {table.id_name} would copy a shared or hidden column to the output as it is: "
            "name another column"
        )


def _header(plan: ReleasePlan, table: Columns) -> list[str]:
    labels = released_labels(plan)
    if table.id_name in labels:
        raise ValueError(f"--id {table.id_name} has the name of a released column: rename it")
    return labels if table.id_name is None else [table.id_name, *labels]


def _write(
    options: Namespace, plan: ReleasePlan, table: Columns, header: list[str], rows: np.ndarray
) -> None:
    values, signals = drawn_signals(plan, table, rows, options.seed)
    write_released(options.out, header, values, signals, table.ids)


def _fields(plan: ReleasePlan) -> dict[str, Any]:
    findings, names = findings_of(plan), [*plan.kept, *plan.leaked]
    estimates = findings.new_shares and dict(zip(names, findings.new_shares, strict=True))
    return {
        "status": "planned",
        "rows": findings.rows,
        "kept": plan.kept,
        "leaked": plan.leaked,
        "best_possible": plan.best_possible,
        "smallest_pool": findings.smallest_pool,
        "most_telling": [telling._asdict() for telling in findings.most_telling],
        "estimate_for_new_rows": estimates,
        "notes": findings.notes,
    }
