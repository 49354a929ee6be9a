import cvxpy
import numpy as np
import picos
import pytest
from matrices import HORN

import copositive as cop

SKEW = np.triu(np.ones((5, 5)), 1) - np.tril(np.ones((5, 5)), -1)


def in_cvxpy(Q, method, level):
    t = cvxpy.Variable()
    constraints = cop.copositive_constraints(Q - t, method, level)
    return cvxpy.Problem(cvxpy.Maximize(t), constraints).solve(solver="CLARABEL")


def in_picos(Q, method, level):
    t, model = picos.RealVariable("t"), picos.Problem()
    model.maximize = t
    model.add_list_of_constraints(cop.copositive_constraints(picos.Constant(Q) - t, method, level))
    model.solve(solver="cvxopt")
    return model.value


@pytest.mark.parametrize("model", [in_cvxpy, in_picos])
@pytest.mark.parametrize("method", ["parrilo", "polyhedral"])
@pytest.mark.parametrize("level", [0, 1, 2])
def test_a_model_agrees_with_the_checked_bound(model, method, level):
    expected = cop.minimize_on_simplex(HORN, method, level).lower
    assert model(HORN + SKEW, method, level) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("expression", "options", "cause"),
    [
        (np.eye(2), {}, "is_copositive"),
        (cvxpy.Variable((2, 3)), {}, "square"),
        (cvxpy.Variable((2, 2), complex=True), {}, "complex"),
        (cvxpy.Variable((2, 2)), {"method": "auto"}, "method is 'auto'"),
        (cvxpy.Variable((9, 9)), {"time_limit": 0}, "time_limit is 0"),
        (cvxpy.Variable((500, 500)), {"level": 3}, "would fit"),
    ],
)
def test_bad_arguments(expression, options, cause):
    with pytest.raises(ValueError, match=cause):
        cop.copositive_constraints(expression, **options)
