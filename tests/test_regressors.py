"""X as arrays under a schema."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import sktime_comb as sc
from sktime_comb._data import read_panel
from sktime_comb._data.encoding import Encoding
from sktime_comb._data.reading import read_update, with_future
from sktime_comb._data.schema import Column
from sktime_comb._data.writing import X_from
from tests.helpers import Spy, calls, monthly, panel

Y = monthly(np.arange(12.0))
X = pd.DataFrame(
    {
        "float": np.linspace(0, 1, 12, dtype="float32"),
        "integer": np.arange(12),
        "flag": np.arange(12) % 2 == 0,
        "nullable": pd.array([1, None, 3] * 4, "Int64"),
        "nullable flag": pd.array([True, None, False] * 4, "boolean"),
        "text": ["b", None, "a"] * 4,
        "category": pd.Categorical([3, 1, None] * 4, categories=[1, 2, 3]),
        "ordered": pd.Categorical(["low", "high"] * 6, ["low", "high"], ordered=True),
        "date": pd.date_range("2020", periods=12),
    },
    Y.index,
)


def test_a_frame_comes_back_as_it_was_given():
    assert_frame_equal(X_from(read_panel(Y, X), [0]), X)
    several = pd.concat({"a": X, "b": X[6:]}, names=["id", "time"])
    assert_frame_equal(X_from(read_panel(panel(a=Y, b=Y[6:]), several), [0, 0]), several)


def test_later_rows_may_bring_categories_and_fractions():
    first = X[["integer", "text"]][:6]
    later = pd.DataFrame({"text": ["c", "a"] * 3, "integer": 0.5}, Y.index[6:])
    (before,) = read_panel(Y[:6], first)
    (after,) = read_update([before], Y[6:], later)
    assert after.continues(before)
    assert_frame_equal(X_from([after], [0]), pd.concat([first, later]))


def test_each_row_is_read_once(monkeypatch):
    lengths, read = [], Column.read

    def counted(column, values):
        lengths.append(len(values))
        return read(column, values)

    monkeypatch.setattr(Column, "read", counted)
    x = monthly(np.random.default_rng(0).normal(size=153))
    rows = panel(a=x, b=x, c=x).rename(columns={"y": "x"})
    past = rows.groupby(level=0).head(150)
    sc.AutoCombiner().fit(past.rename(columns={"x": "y"}), past, fh=3).predict_interval(X=rows)
    assert lengths == [450, 459]


def test_columns_that_are_constant_within_each_series_are_static():
    rows = pd.concat({key: X[["integer"]].assign(shop=key, size=len(key)) for key in ("a", "bb")})
    schema = read_panel(panel(a=Y, bb=Y), rows)[0].X.schema
    assert [column.role for column in schema.columns] == ["known", "static", "static"]


def test_a_cut_series_holds_no_future_value_of_a_past_only_column():
    (series,) = read_panel(Y, X[["float", "integer"]])
    schema = series.X.schema.marked("past only", ["integer"])
    cut = replace(series, X=replace(series.X, schema=schema)).cut(2, 8, horizon=3)
    assert_allclose(cut.X.values[:, 0], X["float"][2:11])
    assert_array_equal(cut.X.values[:, 1], [2, 3, 4, 5, 6, 7, np.nan, np.nan, np.nan])
    # Its unknown future is no hole.
    assert with_future([cut], None, [np.arange(1, 4)])[0].X.has_rows(6, 9)


def test_an_outside_member_gets_no_filled_value_from_a_later_row():
    rows = pd.DataFrame({"x": [1, np.nan, np.nan, 7] * 3}, Y.index)
    sc.MeanCombiner([Spy()]).fit(Y, rows)
    assert list(calls("fit")[0][1]["x"]) == [1, 1, 1, 7] * 3


@pytest.mark.parametrize(
    ("future", "message"), [(np.inf, "'x' of X has an infinite"), ("a", "'x' of X held numbers")]
)
def test_a_bad_value_names_its_column(future, message):
    model = sc.ARForecaster(1).fit(Y[:11], X[["float"]][:11].set_axis(["x"], axis=1))
    with pytest.raises((TypeError, ValueError), match=message):
        model.predict([1], pd.DataFrame({"x": future}, Y.index[11:]))


@given(arrays(float, (9, 3), elements=st.sampled_from([np.nan, -2.0, 0.0, 1.0, 5.0])))
def test_persistence_is_that_of_a_loop_over_the_known_values(table):
    found = Encoding.of_regressors(dict.fromkeys("abc"), table, len(table))
    for j, column in enumerate(table.T):
        known = column[~np.isnan(column)]
        changes = [((b - a) / found.spread[j]) ** 2 for a, b in pairwise(known)]
        assert_allclose(
            found.persistence[j], max(1 - np.mean(changes) / 2, 0) if changes else 0, atol=1e-9
        )
