import numpy as np
import pytest
from scipy.sparse import csgraph

import copositive as cop


def test_a_wrong_split_into_blocks_is_not_trusted(monkeypatch):
    monkeypatch.setattr(csgraph, "connected_components", lambda *_, **__: (2, np.arange(2)))
    with pytest.raises(cop.CertificateError, match="cut through an entry"):
        cop.solve_program(b=[1], C=[[1, 0], [0, 4]], A=[[[0, 1], [1, 0]]])
