"""Input on each side of the edge of what is read, through public names and the command."""

import numpy as np
import pytest

import copositive as cop
from copositive.cli.main import main


def table_with(tmp_path, x=("1", "2", "4"), prior=("0.25", "0.25", "0.5")):
    path = tmp_path / "table.csv"
    lines = (f"{one},{y},{chance}" for one, y, chance in zip(x, (3, 1, 2), prior, strict=True))
    path.write_text("\n".join(["x,y,p", *lines]))
    return cop.Problem.from_table(path, "privacy", "x", "y", "p")


def test_a_bare_number_among_percentages_must_be_a_share(tmp_path):
    assert len(table_with(tmp_path, x=("10%", "20%", "1")).prior) == 3
    with pytest.raises(ValueError, match="has no % sign"):
        table_with(tmp_path, x=("10%", "20%", "1.01"))


def test_a_probability_may_be_zero_and_no_less(tmp_path):
    assert table_with(tmp_path, prior=("0", "0.5", "0.5")).prior.tolist() == [0, 0.5, 0.5]
    with pytest.raises(ValueError, match="is negative, and a probability cannot be"):
        table_with(tmp_path, prior=("-1e-9", "0.5", "0.5"))


def test_an_order_past_the_limit_is_refused_from_the_header_alone(tmp_path, capsys):
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (2001, 2001)}
        np.lib.format.write_array_header_1_0(file, header)
    assert main(["check", str(tmp_path / "a.npy")]) == 2
    assert "largest order is 2,000" in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize(("length", "exit_status"), [(2000, 0), (2001, 2)])
def test_a_fraction_may_have_two_thousand_characters(length, exit_status, tmp_path):
    fraction = ("1" * 999 + "/").ljust(length, "3")
    (tmp_path / "a.csv").write_text(f"1,0\n0,{fraction}\n")
    assert main(["check", str(tmp_path / "a.csv")]) == exit_status
