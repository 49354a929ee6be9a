"""From a file's bytes to rows of cells."""

import codecs
import csv
import io
import os
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

from copositive.extras import missing_extra
from copositive.files import FilePath
from copositive.limits import TooLarge, memory_budget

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
WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Cells take many times the room of the text that they come from.
GROWTH = 16

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Source:
    """One way to read a file: a text with a delimiter, or a sheet of a workbook."""

    where: str
    text: str = ""
    delimiter: str = ""
    sheet: list[list[object]] | None = None

    def rows(self) -> Iterator[Row]:
        """The rows that are not blank, numbered from 1 as an editor or a spreadsheet would."""
        if self.sheet is not None:
            for number, values in enumerate(self.sheet, 1):
                if any(cells := [_cell_text(value) for value in values]):
                    yield number, cells
            return
        lines: Iterable[str] = io.StringIO(self.text, newline=None)
        if self.delimiter == " ":
            lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        number = 0
        try:
            for number, cells in enumerate(reader, 1):
                if cells and (cells[0].strip() or "".join(cells).strip()):
                    yield number, cells
        except csv.Error as error:
            raise ValueError(
                f"{self.where}, row {number + 1}: a quote is misplaced or never closed ({error})"
            ) from error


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
        raise ValueError(f"{path} is not a text file")
    try:
        yield _trimmed(content.decode(encoding or "utf-8"))
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise ValueError(
                f"{path} is damaged: it is not all {encoding} ({error.reason})"
            ) from error
        for page in CODE_PAGES:
            yield _trimmed(content.decode(page, errors="replace"))


def _trimmed(text: str) -> str:
    return text.lstrip("\ufeff").rstrip("\x1a\0")


def sources(path: FilePath, sheet: str | None = None) -> Iterator[Source]:
    """Every way in which the file might be read, likeliest first."""
    content = read_bytes(path)
    if content.startswith(WORKBOOK_STARTS):
        yield from _sheets(content, path, sheet)
        return
    if sheet is not None:
        raise ValueError(f"sheet is {sheet!r}, but {path} is not a workbook")
    if Path(path).suffix.lower() in (".gz", ".bz2", ".xz", ".zst") and not content.isascii():
        raise ValueError(f"{path} is compressed: unpack it first")
    for text in decodings(content, path):
        for delimiter in DELIMITERS:
            yield Source(str(path), text, delimiter)


def _sheets(content: bytes, path: FilePath, wanted: str | None) -> Iterator[Source]:
    try:
        from python_calamine import CalamineWorkbook
    except ImportError as error:
        raise ImportError(missing_extra("The reader of workbooks", "excel")) from error
    try:
        if content.startswith(b"PK"):
            _require_room(zipfile.ZipFile(io.BytesIO(content)), path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [name for name in book.sheet_names if wanted in (None, name)]
        sheets = [book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names]
    except (KeyboardInterrupt, TooLarge):
        raise
    except BaseException as error:
        # The reader is written in Rust, whose panics are no Exception.
        raise ValueError(f"{path} is not a workbook, or is damaged or locked ({error})") from error
    if not names:
        raise ValueError(f"{path} has no sheet {wanted!r}. It has {book.sheet_names}")
    for name, cells in zip(names, sheets, strict=True):
        yield Source(f"{path}, sheet {name!r}", sheet=list(map(list, cells)))


def _require_room(book: zipfile.ZipFile, path: FilePath) -> None:
    """The reader fills each sheet's whole rectangle, which one stray cell can make vast."""
    size = sum(part.file_size for part in book.infolist())
    for name in book.namelist():
        with book.open(name) as part:
            corner = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', part.read(4096))
        if corner:
            columns = reduce(lambda total, letter: 26 * total + letter - 64, corner[1], 0)
            size = max(size, 16 * columns * int(corner[2]))
    if size > memory_budget() / 4:
        raise TooLarge(f"{path} is too large once unpacked: delete stray cells, or save it as CSV")


def _cell_text(value: object) -> str:
    """A number in a cell is written with an exponent, which no rule on separators can misread."""
    if isinstance(value, float) and not value.is_integer():
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    return str(int(value)) if isinstance(value, float) else str(value).strip()
