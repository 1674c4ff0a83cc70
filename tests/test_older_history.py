"""An update that brings values from before the history."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal

import sktime_comb as sc
from sktime_comb.exceptions import MissingDataWarning, RewindWarning
from tests.classes import on_each_kind
from tests.helpers import ar1, panel
from tests.test_inputs import make

Y = ar1(60)


@on_each_kind
def test_a_refit_equals_a_fit_to_all_of_it(cls):
    updated = make(cls).fit(Y[20:55], fh=2).update(Y)
    assert_series_equal(updated.predict(), make(cls).fit(Y, fh=2).predict())


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(60),
        pd.date_range("2020-01-31", periods=60, freq="ME"),
        pd.date_range("2020-01-01", periods=60, freq="B"),
        # Only the older part has the change of clocks.
        pd.date_range("2024-03-28", periods=60, freq="6h").tz_localize("Europe/Vienna"),
    ],
)
def test_any_time_axis_grows_backwards(index):
    y = Y.set_axis(index)
    updated = sc.ARForecaster(1).fit(y.iloc[30:], fh=2).update(y)
    assert_series_equal(updated.predict(), sc.ARForecaster(1).fit(y, fh=2).predict())


def test_X_stays_beside_its_values_on_a_panel():
    X = panel(a=ar1(62, seed=1), b=ar1(62, seed=2)).set_axis(["x"], axis=1)
    y = (panel(a=Y, b=Y) + 3 * X.to_numpy()[np.r_[0:60, 62:122]]).astype(float)
    late, older = y.iloc[25:], X.iloc[:25]
    updated = sc.ARForecaster(1).fit(late, X.iloc[25:], fh=2).update(y, older)
    assert_allclose(updated.predict(), sc.ARForecaster(1).fit(y, X, fh=2).predict())


def test_a_frozen_update_ignores_it():
    model = sc.ARForecaster(1).fit(Y[30:], fh=2)
    assert_series_equal(model.predict(), model.update(Y, update_params=False).predict())


def test_only_new_holes_are_counted_and_a_rewind_is_seen():
    y = Y.drop(Y.index[[5, 6, 40]])
    with pytest.warns(MissingDataWarning, match="y has 1 missing"):
        model = sc.ARForecaster(1).fit(y[28:])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.update(y[:-4])
    messages = {one.category: str(one.message) for one in caught}
    assert "y has 2 missing" in messages[MissingDataWarning]
    assert "the 4 later points" in messages[RewindWarning]


@pytest.mark.parametrize(
    ("older", "later", "words"),
    [
        ("2019-12-17", True, "not on the time axis"),
        ("1970-01-01", True, "half of their grid"),
        ("2019-12-01", False, "together with the later ones"),
    ],
)
def test_stamps_that_do_not_fit_change_nothing(older, later, words):
    y = Y.set_axis(pd.date_range("2020-01-01", periods=60, freq="MS"))
    model = sc.ARForecaster(1).fit(y, fh=2)
    before, stray = model.predict(), pd.Series(50.0, pd.to_datetime([older]), name="y")
    with pytest.raises(ValueError, match=words):
        model.update(pd.concat([stray, y]) if later else stray)
    assert_series_equal(model.predict(), before)
