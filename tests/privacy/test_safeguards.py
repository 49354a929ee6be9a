"""What holds a plan to its limits when the fit falls short, and how its figures are rounded."""

from dataclasses import replace

import numpy as np
import pytest
from releases import survey, words

import copositive as cop
from copositive.privacy import report
from copositive.privacy.fit import measuring, questions

TABLE = survey(300)


def planned():
    return cop.plan_release(TABLE, "pay", "sex", max_signals=4)


@pytest.fixture(scope="module")
def fitted():
    """A plan, and the softmax and questions that its fit ended with."""
    seen, within_limits = [], measuring.within_limits
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            measuring, "within_limits", lambda *given: seen.append(given) or within_limits(*given)
        )
        return planned(), *seen[-1][:2]


def test_a_rule_that_leaks_too_much_is_brought_just_inside_the_limit(fitted):
    _, softmax, asked = fitted
    _, moments = measuring.within_limits(softmax, asked, 1e-4, 1)
    assert 0.999e-4 < measuring.worst_leak(asked.whitened(moments)) < 1e-4


def test_a_pool_that_is_just_too_small_is_dropped(fitted):
    _, softmax, asked = fitted
    before = measuring.within_limits(softmax, asked, 1, 1)[1][:, -1] * len(TABLE)
    after = measuring.within_limits(softmax, asked, 1, before.min() + 0.01)[1][:, -1] * len(TABLE)
    assert len(after) < len(before)
    assert after.min() >= before.min() + 0.01


def test_signals_are_drawn_with_the_chances_of_a_rule_that_often_ignores_the_row(fitted):
    _, softmax, asked = fitted
    rule, _ = measuring.within_limits(softmax, asked, 1e-4, 1)
    row = asked.terms(next(iter(asked.blocks())))[:1]
    signals = rule.sample(np.repeat(row, 20_000, axis=0), np.random.default_rng(0))
    shares = np.bincount(signals, minlength=len(rule.background)) / len(signals)
    assert rule.background.sum() > 0.5
    assert shares == pytest.approx(rule.chances(row)[0], abs=0.02)


def with_figures(plan, **figures):
    return words(replace(plan, _figures=replace(plan._figures, **figures)))


def test_each_claim_is_rounded_in_its_safe_direction(fitted):
    text = with_figures(fitted[0], shares=[0.81299, 0.004301], best_possible=0.90101)
    assert "pay keeps 81.2%" in text
    assert "sex leaks 0.44%" in text
    assert "at most 90.2%" in text


@pytest.mark.parametrize(("leak", "warned"), [(0.02, False), (0.0201, True)])
def test_new_rows_get_a_warning_from_twice_the_limit(leak, warned, fitted):
    text = with_figures(fitted[0], new_leak=report.NewLeak(leak, 2))
    assert ("new rows will leak about" in text) == warned


def test_too_many_rows_for_the_hidden_cells_are_refused(monkeypatch):
    monkeypatch.setattr(questions, "MAX_QUESTION_ENTRIES", 3 * len(TABLE) - 1)
    with pytest.raises(ValueError, match="300 rows and 3 hidden cells"):
        planned()


def test_a_pool_of_under_one_row_is_refused():
    with pytest.raises(ValueError, match=r"min_pool is 0\.5"):
        cop.plan_release(TABLE, "pay", "sex", min_pool=0.5)
