"""From a file's bytes to rows of cells."""

import codecs
import importlib.util
import io
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType

from copositive.limits import TooLarge, memory_budget
from copositive.reading.workbooks import WORKBOOK_STARTS, Sheet, read_sheets
from primal_recovery.basics.options import FilePath

MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
# Digits are the same in all of these, so only a column's name can tell them apart.
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac_roman", "cp850", "cp437"]
CODE_PAGES += ["koi8_r", "cp932", "gb18030", "cp949", "cp950"]
DELIMITERS = (",", ";", "\t", "|", " ")
# Cells take many times the room of the text that they come from.
GROWTH = 16
# The most that the parser takes on every platform.
MAX_CELL_LENGTH = 2**31 - 1

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Source:
    """One way to read a file: a text with a delimiter, or a sheet of a workbook."""

    where: str
    text: str = ""
    delimiter: str = ""
    sheet: Sheet | None = None

    def rows(self) -> Iterator[Row]:
        """The rows, numbered from 1 as an editor or a spreadsheet would.

        A row of empty cells is among them. A line of text with no delimiter and no cell is not.
        """
        if self.sheet is not None:
            yield from enumerate(map(list, self.sheet.cells), 1)
            return
        csv = _own_csv()
        lines: Iterable[str] = io.StringIO(self.text, newline=None)
        if self.delimiter == " ":
            lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        number = 0
        try:
            for number, cells in enumerate(reader, 1):
                if len(cells) > 1 or (cells and cells[0].strip()):
                    yield number, cells
        except csv.Error as error:
            raise ValueError(
                f"{self.where}, row {number + 1}: a quote is misplaced or never closed ({error})"
            ) from error


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that have something in them."""
    return (row for row in rows if any(map(str.strip, row[1])))


@cache
def _own_csv() -> ModuleType:
    """A second instance of the standard parser, since its limit on a cell's length is global."""
    spec = importlib.util.find_spec("_csv")
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.field_size_limit(MAX_CELL_LENGTH)
    return module


def read_bytes(path: FilePath) -> bytes:
    """The content of a file that is neither empty nor too large."""
    limit = int(memory_budget() / GROWTH)
    try:
        too_large = os.path.getsize(path) > limit
        with open(os.fspath(path), "rb") as stream:
            content = b"" if too_large else b"".join(_chunks(stream, limit))
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from error
    if too_large or len(content) > limit:
        raise TooLarge(f"{path} is too large: the limit here is {limit / 1e6:,.0f} MB")
    if not content.strip():
        raise ValueError(f"{path} is empty")
    return content


def _chunks(stream: io.BufferedReader, limit: int) -> Iterator[bytes]:
    """A pipe has no size, so reading stops just past the limit."""
    while limit >= 0 and (chunk := stream.read(1 << 22)):
        limit -= len(chunk)
        yield chunk


def decodings(content: bytes, path: FilePath) -> Iterator[str]:
    """The text, if the file marks or shows its encoding. If not, each code page that fits."""
    encoding = next((name for mark, name in MARKS if content.startswith(mark)), None)
    if encoding is None and content[:400].count(0) > len(content[:400]) / 4:
        encoding = (
            "utf-16-be" if content[:400:2].count(0) > content[1:400:2].count(0) else "utf-16-le"
        )
    if encoding is None and 0 in content.rstrip(b"\0"):
        line = content.count(b"\n", 0, content.index(0)) + 1
        raise ValueError(f"{path} is not a text file: line {line} has a NUL byte")
    try:
        yield _trimmed(content.decode(encoding or "utf-8"))
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise ValueError(
                f"{path} is damaged: it is not all {encoding} ({error.reason})"
            ) from error
        # The last guess is UTF-8 with a few damaged bytes.
        for page in (*CODE_PAGES, "utf-8"):
            yield _trimmed(content.decode(page, errors="replace"))


def _trimmed(text: str) -> str:
    return text.lstrip("\ufeff").rstrip("\x1a\0")


def sources(path: FilePath, sheet: str | None, decimal: str | None) -> Iterator[Source]:
    """Every way in which the file might be read, likeliest first."""
    content = read_bytes(path)
    if content.startswith(WORKBOOK_STARTS):
        for found in read_sheets(content, path, sheet, decimal or "."):
            yield Source(f"{path}, sheet {found.name!r}", sheet=found)
        return
    if sheet is not None:
        raise ValueError(f"sheet is {sheet!r}, but {path} is not a workbook")
    if Path(path).suffix.lower() in (".gz", ".bz2", ".xz", ".zst") and not content.isascii():
        raise ValueError(f"{path} is compressed: unpack it first")
    for text in decodings(content, path):
        for delimiter in DELIMITERS:
            yield Source(str(path), text, delimiter)
