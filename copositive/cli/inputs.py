"""What the command line says about the file to read."""

from argparse import Namespace
from collections.abc import Collection

from copositive.problem.model import Problem, problem_of_samples
from copositive.reading.columns import TableFormat
from copositive.reading.samples import Samples, read_samples
from copositive.reading.sources import STANDARD_INPUT, name_of, read_bytes, suffix_of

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


def read_problem(path: str, options: Namespace) -> tuple[Problem, Samples | None]:
    """A problem file, or the problem that the flags make of a table."""
    if is_problem_file(path):
        refuse_table_flags(options, f"{name_of(path)} is a problem file")
        return Problem.load(path), None
    if not (options.goal and options.x and options.y):
        raise ValueError(
            "a table needs --goal, -x and -y, as in: --goal privacy -x visits -y illness"
        )
    samples = read_samples(
        path,
        options.goal,
        options.x,
        options.y,
        options.prior,
        standardize=options.standardize,
        drop_missing=options.drop_missing,
        form=table_format(options),
    )
    return problem_of_samples(samples, options.goal, options.weight), samples


def refuse_table_flags(options: Namespace, reason: str, but: Collection[str] = ()) -> None:
    """A flag that would be ignored is an error."""
    for flag in TABLE_FLAGS:
        value = getattr(options, flag)
        if flag not in but and value is not None and value is not False:
            spelled = f"-{flag}" if len(flag) == 1 else f"--{flag.replace('_', '-')}"
            raise ValueError(f"{spelled} is for a table, and {reason}")


def table_format(options: Namespace) -> TableFormat:
    """The format that the reading flags describe."""
    missing = tuple(options.missing or ())
    return TableFormat(not options.no_header, missing, options.decimal, options.sheet)


def is_problem_file(path: str) -> bool:
    """Standard input has no suffix, so its first character decides."""
    if path == STANDARD_INPUT:
        return read_bytes(path)[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    return suffix_of(path) == ".json"
