"""Rows are matched by label, and columns that hold no forecasts are refused by name."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from sktime_comb import rules
from tests.rules.test_contract import every_rule, forecasts

F, Y = forecasts()
Y = pd.Series(Y)
SHUFFLED = Y.sample(frac=1, random_state=0)
DATES = pd.date_range("2020", periods=len(F))


def weights(F, y):
    return rules.BatesGranger().fit(F, y).weights_


@every_rule
def test_fit_and_score_align_labels_in_the_order_of_the_forecasts(rule):
    expected = clone(rule).fit(F[::-1], Y[::-1].to_numpy())
    fitted = clone(rule).fit(F[::-1], SHUFFLED)
    assert_allclose(fitted.predict(F), expected.predict(F))
    assert_allclose(
        fitted.score(F, SHUFFLED.to_frame(), sample_weight=Y[::-1]),
        expected.score(F, Y.to_numpy(), sample_weight=Y.to_numpy()),
    )


def test_partial_fit_aligns_labels():
    fitted = rules.Online().fit(F[:20], Y[:20]).partial_fit(F[20:], Y[20:][::-1])
    expected = rules.Online().fit(F[:20], Y[:20]).partial_fit(F[20:], Y[20:])
    assert_allclose(fitted.predictions_, expected.predictions_)


@pytest.mark.filterwarnings("ignore:A column-vector y")
@pytest.mark.parametrize("best", [rules.best_member, rules.best_convex_mix])
@pytest.mark.parametrize("y", [SHUFFLED, SHUFFLED.to_frame()])
def test_hindsight_aligns_labels(best, y):
    assert best(F, y).mse == pytest.approx(best(F, Y.to_numpy()).mse)


@pytest.mark.parametrize("labels", [DATES, F.index[::-1] + 1, F.index // 2])
def test_other_labels_are_matched_by_position(labels):
    assert_allclose(weights(F, Y.set_axis(labels)), weights(F, Y))


def test_repeated_labels_must_be_in_one_order():
    labels = F.index // 2
    assert_allclose(weights(F.set_axis(labels), Y.set_axis(labels)), weights(F, Y))
    with pytest.raises(ValueError, match="labels repeat"):
        weights(F.set_axis(labels), Y.set_axis(labels)[::-1])


@pytest.mark.parametrize(
    "column",
    [
        "text",
        pd.Categorical(["text"] * len(F)),
        [*Y[1:], "n/a"],
        DATES,
        DATES.tz_localize("UTC"),
        DATES.to_period(),
        DATES.date,
        DATES - DATES[0],
    ],
)
def test_text_and_date_columns_are_named(column):
    fitted = rules.Online().fit(F, Y)
    for call in (
        rules.Mean().fit,
        fitted.partial_fit,
        lambda table, y: fitted.predict(table),
        rules.best_member,
        rules.best_convex_mix,
    ):
        with pytest.raises(ValueError, match=r"column 'c'.*set_index"):
            call(F.assign(c=column), Y)


def test_a_text_column_of_an_array_is_numbered():
    for rows in ([[1, "a"]], np.array([[1, "a"]])):
        with pytest.raises(ValueError, match="column 1"):
            rules.Mean().fit(rows)


@pytest.mark.parametrize("dtype", [object, "Float64", str])
def test_numbers_of_other_types_are_used(dtype):
    assert_allclose(weights(F.astype(dtype), Y), weights(F, Y))
