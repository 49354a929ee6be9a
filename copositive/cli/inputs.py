"""What the command line says about the file to read."""

from argparse import Namespace

from copositive.reading.columns import TableFormat
from copositive.reading.sources import STANDARD_INPUT, read_bytes, suffix_of


def table_format(options: Namespace) -> TableFormat:
    """The format that the reading flags describe."""
    missing = tuple(options.missing or ())
    return TableFormat(not options.no_header, missing, options.decimal, options.sheet)


def is_problem_file(path: str) -> bool:
    """Standard input has no suffix, so its first character decides."""
    if path == STANDARD_INPUT:
        return read_bytes(path)[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    return suffix_of(path) == ".json"
