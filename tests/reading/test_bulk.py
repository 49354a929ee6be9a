"""A large file is read by a quicker route, which must give what the careful one gives."""

import numpy as np
import pytest

from copositive.reading import market, matrices
from copositive.reading.matrices import read_matrix

BANNER = "%%MatrixMarket matrix "
FILES = [
    "0.1,-2\n-2,1e-3\n",
    ",a,b\na,0.10000000000000001,9007199254740993\nb,1e-1,1.e-999\n",
    "0.1234567890123456 1e23\n1E999 9007199254740993e0\n",
    "1,1/3\n1/3,x\n",
    "1,2\n2\n",
    BANNER + "array real general\n2 2\n1\n0.2\n% note\n3\n4\n",
    BANNER + "array real symmetric\n3 3\n1\n2\n3\n4\n5\n6\n",
    BANNER + "array real symmetric\n2 2\n1\n2\n3\n4\n",
    BANNER + "array integer general\n1 1\n1.5\n",
    BANNER + "coordinate real symmetric\n3 3 2\n3 1 0.1\n2 2 -7\n",
    BANNER + "coordinate real symmetric\n2 2 2\n2 1 1\n1 2 2\n",
    BANNER + "coordinate real general\n2 2 2\n2 1 1\n2 1 2\n",
    BANNER + "coordinate real general\n2 2 1\n2 1 1\n2 2 2\n",
    BANNER + "coordinate real general\n2 2 1\n3 1 1\n",
    BANNER + "coordinate pattern general\n2 2 1\n2 1\n",
    BANNER + "coordinate real general\n2 2 0\n",
]


def outcome(path):
    try:
        return read_matrix(path).tolist()
    except ValueError as error:
        return str(error)


@pytest.mark.filterwarnings("ignore:.*listed before")
@pytest.mark.parametrize("text", FILES)
def test_both_routes_agree(text, tmp_path, monkeypatch):
    (tmp_path / "m").write_text(text)
    careful = outcome(tmp_path / "m")
    for module in (market, matrices):
        monkeypatch.setattr(module, "BULK_ORDER", 1)
    assert outcome(tmp_path / "m") == careful


def test_a_file_past_order_500(tmp_path):
    A = np.random.default_rng(0).integers(-9, 9, (501, 501)) / 4
    np.savetxt(tmp_path / "m.csv", A, "%g", ",")
    assert np.array_equal(read_matrix(tmp_path / "m.csv"), A)


@pytest.mark.parametrize("name", ["g.clq", "g.txt"])
def test_a_dimacs_graph_is_told_what_to_pass(name, tmp_path):
    (tmp_path / name).write_text("c a path\np edge 3 2\ne 1 2\ne 2 3\n")
    with pytest.raises(ValueError, match=r"is a graph.*adjacency matrix"):
        read_matrix(tmp_path / name)
