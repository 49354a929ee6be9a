"""Files with no header, codes for missing cells, packed files, pipes, and other programs' files."""

import bz2
import gzip
import io
import lzma
import sqlite3
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from matrices import HORN, PUBLIC

import copositive as cop
from copositive.reading import sources
from copositive.reading.columns import TableFormat, read_columns
from copositive.reading.matrices import read_matrix

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FRAME = pd.DataFrame({"x": [1.5, 3], "y": [True, False], "town": ["Ely", "Rye"]})
STATES = [[1.5, 1], [3, 0]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


def states(path, content=None, x="x", y="y", **options):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return cop.Problem.from_table(path, "privacy", x, y, **options).states.tolist()


@pytest.mark.parametrize(
    "content",
    [
        "1.5,1\n3,0\n",
        "1.5, 1, Ann Lee\n3, 0, Bo Day\n\n",
        "1.5, 1\n3, 0\n",
        "1.5,1,2020-01-01 10:00\n3,0,2020-01-02 11:00\n",
        "1,5;1\n3,0;0\n",
        "1,5\t1\ta,b\n3,0\t0\tc,d\n",
        "1,5 1,0\n3,0 0,0\n",
        "1,5 1,0 a\n3,0 0,0 b\n",
        '1.5,yes,"a;b"\n3,no,"c;d"\n',
        " 1.5  TRUE\n 3    FALSE\n",
    ],
)
def test_columns_by_number(content, path):
    assert states(path, content, "1", "2", header=False) == STATES


def test_a_workbook_with_no_header(tmp_path):
    FRAME.to_excel(tmp_path / "a.xlsx", header=False, index=False)
    assert states(tmp_path / "a.xlsx", None, "1", "2", header=False) == STATES


def test_doubts_about_a_header(path):
    for content in ("5,7\n3,4\n", "1,2\n3,4\n", "a,b\nc,d\n", "1,1,2\n3,4,5\n"):
        with pytest.raises(ValueError, match=r"by number with header=False$"):
            states(path, content, "1", "2")
    with pytest.raises(ValueError, match=r"no column '3'.*from 1 to 2"):
        states(path, "5,7\n", "1", "3", header=False)
    with pytest.raises(ValueError, match="row 3: it has 3 cells"):
        states(path, "1,2\n3,4\n5,6,7\n", "1", "2", header=False)
    with pytest.raises(ValueError, match="header is None"):
        states(path, header=None)
    path.write_text("age,sex\n30,m\n")
    with pytest.warns(UserWarning, match="first row looks like a header"):
        read_columns(path, ["2"], TableFormat(header=False))


def test_codes_for_missing_cells(path):
    content = "x;y\n1,5;yes\n-99,0;no\n?;no\n2;unsure\n3;NO\n"
    with pytest.raises(ValueError, match="row 3, column 'x': '-99,0' marks a missing cell"):
        states(path, content, missing=["-99", "unsure"])
    with pytest.warns(UserWarning, match="dropped 3 of 5"):
        assert states(path, missing=[-99, "unsure"], drop_missing=True) == STATES


@pytest.mark.parametrize("drop_missing", [False, True])
def test_a_text_column_is_called_text(drop_missing, path):
    with pytest.raises(ValueError, match=r"row 3, column 'y': 'f'.*is text") as caught:
        states(path, "x,y\n,?\n1,f\n2,m\n", drop_missing=drop_missing)
    assert "drop_missing" not in str(caught.value)


@pytest.mark.parametrize(
    ("write", "module", "extra"),
    [("to_parquet", "pyarrow", "parquet"), ("to_stata", "pandas", "stata")],
)
def test_parquet_and_stata(write, module, extra, path, monkeypatch):
    getattr(FRAME, write)(path)
    assert states(path) == STATES
    with pytest.raises(ValueError, match=r"no column 'z'. Its columns are .*'town'"):
        states(path, y="z")
    with pytest.raises(ValueError, match=f"(?i)is a {extra} file"):
        read_matrix(path)
    with pytest.raises(ValueError, match=f"(?i){extra} file that cannot be read"):
        states(path, path.read_bytes()[:200])
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"copositive\[{extra}\]"):
        states(path)


def test_gzip_is_unpacked_within_the_limit(path, monkeypatch):
    packed = gzip.compress(FRAME.to_csv().encode() + b"\n" * 5000)
    assert states(path, packed) == STATES
    with pytest.raises(ValueError, match="damaged gzip"):
        states(path, packed[:-9])
    monkeypatch.setattr(sources, "memory_budget", lambda: 1000 * sources.GROWTH)
    with pytest.raises(ValueError, match="once unpacked, is too large"):
        states(path, packed)


@pytest.mark.parametrize("save", [np.save, np.savetxt])
def test_a_matrix_packed_or_piped(save, path, monkeypatch):
    save(stream := io.BytesIO(), HORN)
    path.write_bytes(gzip.compress(stream.getvalue()))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stream.getvalue())))
    for source in (path, "-", "-"):
        assert np.array_equal(read_matrix(source), HORN)


def zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.csv", "x,y\n1,2\n")


def database(path):
    FRAME.to_sql("survey", connection := sqlite3.connect(path))
    connection.close()


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"$FL2@(#) IBM SPSS STATISTICS\x02\0\0\0", "an SPSS file"),
        (bytes(12) + b"\xc2\xea\x81\x60\xb3\x14", "a SAS file"),
        (b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!", "a SAS file"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\x03", mtime=0), "an R data file"),
        (gzip.compress(b"X\n\0\0\0\x03\0\x04", mtime=0), "an R data file"),
        (bz2.compress(b"x,y"), "compressed with bzip2"),
        (lzma.compress(b"x,y"), "compressed with xz"),
        (FRAME.to_feather, "a Feather file"),
        (lambda path: FRAME.to_csv(path, compression="tar"), "a tar archive"),
        (zipped, "a zip archive"),
        (database, "an SQLite database"),
    ],
)
def test_a_sound_file_of_another_kind_is_named(content, kind, path):
    content(path) if callable(content) else path.write_bytes(content)
    for read in (states, read_matrix):
        with pytest.raises(ValueError, match=f"table is {kind}"):
            read(path)


@pytest.mark.skipif(not (PUBLIC / "adult.data").exists(), reason="needs the Adult data")
def test_the_adult_data_as_published():
    path = PUBLIC / "adult.data"
    expected = pd.read_csv(path, header=None, skipinitialspace=True, na_values="?")
    read = read_columns(path, [str(i + 1) for i in expected], TableFormat(header=False))
    for column, (_, cells) in zip(read.columns, expected.items(), strict=True):
        if column.categories is not None:
            cells = cells.map({label: i for i, label in enumerate(column.categories)})
            assert cells.nunique() == len(column.categories)
        np.testing.assert_array_equal(column.values, cells)
    with pytest.raises(ValueError, match=r"header=False$"):
        read_columns(path, ["1", "13", "10"])
