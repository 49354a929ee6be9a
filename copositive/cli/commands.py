"""Each command: read the input, call the API, write the files, and report."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np

import copositive as cop
from copositive.cli.inputs import is_problem_file, table_format
from copositive.cli.matrices import check, minimize
from copositive.cli.outputs import (
    check_outputs,
    report,
    write_plot,
    write_scheme,
    write_signals,
    write_table,
)
from copositive.cli.releasing import apply, release
from copositive.persuasion.disclosure import giveaway_note
from copositive.persuasion.methods.rules.method import checked_signals
from copositive.persuasion.solving import checked_options
from copositive.problem.measures import hidden_columns
from copositive.problem.storage import problem_of_samples
from copositive.reading.matrices import read_matrix
from copositive.reading.samples import Samples, read_samples
from copositive.reading.sources import name_of
from copositive.studies.scenarios import GOALS, NAMES
from copositive.text import gap_between, gap_text, interval_text, printable, text_table
from primal_recovery.basics.options import whole_number

TABLE_FLAGS = (
    "goal",
    "x",
    "y",
    "prior",
    "weight",
    "standardize",
    "no_header",
    "missing",
    "drop_missing",
    "sheet",
    "decimal",
)
NOT_FOR_PUBLISHING = (
    "--signals holds the estimates of the hidden columns, and its signals may each pool only two "
    "or three rows. To publish a table, use copositive release"
)


def solve(options: Namespace) -> int:
    """After Ctrl-C, the best proved result is still printed and saved."""
    flags = ("certificate", "scheme", "signals", "plot", "table")
    check_outputs(options.file, {f"--{flag}": getattr(options, flag) for flag in flags})
    method = options.method, options.level, options.tol
    checked_options(*method, options.solver, 0)
    checked_signals(options.max_signals)
    if options.seed is not None:
        whole_number(options.seed, "--seed")
    problem, samples = _problem(options)
    try:
        result = cop.solve(
            problem, *method, options.time_limit, options.solver, max_signals=options.max_signals
        )
    except cop.Interrupted as interruption:
        result = interruption.result
    fields: dict[str, Any] = {
        "status": result.status,
        "proved_by": result.proved_by,
        "notes": result.notes,
    }
    fields |= {"scale": problem.scale, "seconds": result.time, "rows": len(problem.states)}
    fields["dropped_rows"] = 0 if samples is None else int((~samples.kept).sum())
    fields["explained"] = dict(zip(problem.names, result.explained.tolist(), strict=True))
    fields["rows_given_away"] = result.rows_given_away
    if result.rows_given_away:
        warnings.warn(giveaway_note(result.rows_given_away), stacklevel=1)
    if options.signals and hidden_columns(problem).any():
        warnings.warn(NOT_FOR_PUBLISHING, stacklevel=1)
    try:
        if options.certificate:
            result.certificate.save(options.certificate)
        if options.scheme:
            write_scheme(options.scheme, result, samples)
        if options.table:
            kept = None if samples is None else np.flatnonzero(samples.kept)
            write_table(options.table, cop.SchemeTable(result, kept))
        if options.plot:
            write_plot(options.plot, result)
        withheld = options.signals and _still_discloses_all(result)
        if options.signals and not withheld:
            write_signals(options.signals, result, samples, options.seed)
    finally:
        report(options, _bounds_fields(result) | fields, str(result))
    if withheld:
        print(
            f"copositive: error: {printable(options.signals)} was not written. The solve ended "
            "while its best scheme still disclosed everything, so the file would hold the raw "
            "values. Allow more time, or try another method",
            file=sys.stderr,
        )
    return 130 if result.status == cop.Status.INTERRUPTED else 2 if withheld else 0


def _still_discloses_all(result: cop.Result) -> bool:
    """Whether an unfinished solve discloses a hidden column exactly, or else every column."""
    if result.status == cop.Status.OPTIMAL:
        return False
    disclosed, hidden = result.explained > 1 - 1e-9, hidden_columns(result.problem)
    if hidden.any():
        return bool(disclosed[hidden].any())
    varies = np.ptp(result.problem.states[result.problem.prior > 0], axis=0) > 0
    return bool(disclosed[varies].all())


def verify(options: Namespace) -> int:
    """A file that is not there is bad input. One that is there and fails is status 1."""
    if not os.path.isfile(options.file):
        raise ValueError(f"cannot read {options.file}: there is no such file")
    expected: Any = options.problem
    if expected is not None:
        expected = (
            cop.Problem.load(expected) if is_problem_file(expected) else read_matrix(expected)
        )
    try:
        found = cop.verify(options.file, expected, time_limit=options.time_limit)
    except cop.CertificateError as error:
        print(f"copositive: the certificate fails: {printable(str(error))}", file=sys.stderr)
        report(options, {"status": "rejected", "error": str(error)}, None)
        return 1
    if isinstance(found, cop.Bounds):
        fields = _bounds_fields(found)
        facts = [["optimum", interval_text(found.lower, found.upper)], ["gap", gap_text(found.gap)]]
        facts.append(["sender's cost", interval_text(*found.sender_cost)])
    elif isinstance(found, cop.ProgramBounds):
        fields = vars(found) | {
            "infeasible": found.upper == -np.inf,
            "unbounded": found.lower == np.inf,
        }
        facts = [["program", repr(found).lower()]]
    else:
        fields = vars(found) | {"gap": gap_between(found.lower, found.upper)}
        facts = [[found.cone, {True: "yes", False: "no", None: "undecided"}[found.answer]]]
        if found.cone != "completely positive":
            facts.append(["minimum on the simplex", interval_text(found.lower, found.upper)])
    report(
        options,
        fields | {"status": "verified"},
        text_table([["status", "verified"], *facts], left=(0, 1)),
    )
    return 0


def compare(options: Namespace) -> int:
    """With --json, the interval is the best over all the rows."""
    check_outputs(options.file, {"--table": options.table})
    table = cop.compare(_problem(options)[0], time_limit=options.time_limit)
    if options.table:
        write_table(options.table, table)
    lower, upper = (
        best(row.value for row in table if row.kind == kind and row.value is not None)
        for best, kind in ((max, "proved lower bound"), (min, "attained cost"))
    )
    fields = {
        "lower": lower,
        "upper": upper,
        "gap": gap_between(lower, upper),
        "status": "compared",
    }
    report(options, fields | {"rows": [row._asdict() for row in table]}, str(table))
    return 0


def demo(options: Namespace) -> int:
    """The paper's four scenarios, for both goals."""
    lines, fields = [["goal", "scenario", "status", "optimum"]], []
    for goal in GOALS:
        for name in NAMES:
            result = cop.solve(cop.scenario(name, goal), time_limit=options.time_limit)
            lines.append([goal, name, result.status, interval_text(result.lower, result.upper)])
            fields.append(
                {"goal": goal, "scenario": name, "status": result.status} | _bounds_fields(result)
            )
    report(options, {"results": fields}, text_table(lines, left=range(4)))
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    command.__name__: command
    for command in (solve, release, apply, verify, compare, check, minimize, demo)
}


def _problem(options: Namespace) -> tuple[cop.Problem, Samples | None]:
    if is_problem_file(options.file):
        for flag in TABLE_FLAGS:
            if getattr(options, flag) is not None and getattr(options, flag) is not False:
                spelled = f"-{flag}" if len(flag) == 1 else f"--{flag.replace('_', '-')}"
                where = name_of(options.file)
                raise ValueError(f"{spelled} is for a table, and {where} is a problem file")
        return cop.Problem.load(options.file), None
    if not (options.goal and options.x and options.y):
        raise ValueError(
            "a table needs --goal, -x and -y, as in: --goal privacy -x visits -y illness"
        )
    samples = read_samples(
        options.file,
        options.goal,
        options.x,
        options.y,
        options.prior,
        standardize=options.standardize,
        drop_missing=options.drop_missing,
        form=table_format(options),
    )
    return problem_of_samples(samples, options.goal, options.weight), samples


def _bounds_fields(bounds: cop.Bounds) -> dict[str, Any]:
    sender_cost = bounds.sender_cost._asdict()
    return {
        "lower": bounds.lower,
        "upper": bounds.upper,
        "gap": bounds.gap,
        "sender_cost": sender_cost,
    }
