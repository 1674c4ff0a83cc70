"""Data as users hold it, run over every forecaster."""

import copy
import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal
from sktime.base import load
from sktime.forecasting.base import ForecastingHorizon
from sktime.split import ExpandingGreedySplitter

import sktime_comb as sc
from tests.classes import COMBINERS, NAMED, on_a_few, on_classes, on_each_kind
from tests.helpers import ar1, monthly, panel
from tests.pretrained import TINY

pytestmark = [
    # No stray warnings from dependencies.
    pytest.mark.filterwarnings("error"),
    pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning"),
]

FH = [1, 2, 3]
ALL = (10 * ar1(54) + np.resize([20, 0, -25, 5], 54)).round()
Y, NEW = ALL[:48], ALL[48:]
MEMBERS = [
    ("ar", sc.ARForecaster(1)),
    ("théta 4", sc.DynamicThetaForecaster(4)),
    ("level", sc.ARForecaster(0)),
]
# Searches are narrowed to keep this file quick; tests/models runs the full defaults.
QUICK = {
    sc.ARIMAForecaster: {"order": (1, 0, 1)},
    sc.ETSForecaster: {"trend": "none"},
    sc.NeuralARForecaster: {"hidden": 2, "n_networks": 2},
    sc.SVRForecaster: {"lags": 4, "epsilon": 0.1},
    sc.PooledNeuralForecaster: {"hidden": 16, "max_steps": 20},
    sc.PretrainedForecaster: {"model": TINY},
    sc.ResidualHybridForecaster: {
        "base": sc.ARForecaster(),
        "residual": sc.SVRForecaster(2, C=1.0, epsilon=0.1),
    },
}

# Kernels and networks level off outside the data. The last value would be up to 3 away.
LINE_TOLERANCE = {
    sc.LSSVMForecaster: 0.2,
    sc.PooledNeuralForecaster: 0.2,
    sc.PooledTreesForecaster: 0.2,
    sc.NeuralARForecaster: 2,
    sc.SVRForecaster: 2,
    sc.PretrainedForecaster: 2,
}


def make(cls, members=MEMBERS, **arguments):
    """AutoCombiner chooses its own members, and only Combiner is given a splitter."""
    if cls in NAMED:
        arguments = {"forecasters": members} | arguments
    if cls is sc.Combiner:
        cv = ExpandingGreedySplitter(test_size=1, folds=10)
        arguments = {"forecasters": members, "rule": sc.rules.BatesGranger(2), "cv": cv} | arguments
    return cls(**QUICK.get(cls, {}) | arguments)


@cache
def _fitted(cls):
    return make(cls).fit(Y, fh=FH)


def fitted(cls):
    return copy.deepcopy(_fitted(cls))


@cache
def clean(cls):
    forecast = fitted(cls).predict().to_numpy()
    # assert_allclose takes NaN to equal NaN.
    assert np.isfinite(forecast).all()
    return forecast


def rtol_across_calendars(cls):
    """AutoCombiner's plain members repeat the season that the spacing suggests."""
    return 2e-3 if cls is sc.AutoCombiner else 1e-7


def dates(freq, start="2019-01-01", **options):
    return pd.date_range(start, periods=51, freq=freq, **options)


INDEXES = {
    **{freq: dates(freq) for freq in ("MS", "ME", "QS", "QE", "W", "B")},
    "clock change": dates("h", "2021-03-26", tz="Europe/London"),
    "range": pd.RangeIndex(51),
    "years": pd.Index(np.arange(1950, 2001)),
    "decades": pd.Index(np.arange(1500, 2010, 10)),
}


@on_a_few
def test_any_regular_index(cls):
    for name, index in INDEXES.items():
        for seen in (index[:48], pd.Index(list(index[:48]))):
            forecast = make(cls).fit(Y.set_axis(seen), fh=FH).predict()
            assert_allclose(forecast, clean(cls), rtol_across_calendars(cls), err_msg=name)
            assert list(forecast.index) == list(index[48:]), name


@on_a_few
def test_absolute_dates_and_updates_on_dates_without_a_frequency(cls):
    expected = fitted(cls).update(NEW[:1], update_params=False).predict([1, 2])
    rtol = rtol_across_calendars(cls)
    for name in ("MS", "QS", "B", "clock change"):
        index = INDEXES[name]
        y = ALL[:51].set_axis(pd.Index(list(index)))
        forecaster = make(cls).fit(y[:48], fh=FH)
        absolute = ForecastingHorizon(index[48:], is_relative=False)
        assert_allclose(forecaster.predict(absolute), clean(cls), rtol, err_msg=name)
        forecast = forecaster.update(y[48:49], update_params=False).predict([1, 2])
        assert_allclose(forecast, expected, rtol, err_msg=name)
        assert list(forecast.index) == list(index[49:])


@on_a_few
def test_any_numeric_container(cls):
    for y in (
        *(Y.astype(dtype) for dtype in (int, "float32", "Int64", "Float64", object)),
        Y.rename(None),
        Y.rename("Umsatz €"),
        Y.to_frame(),
        Y.to_numpy(),
    ):
        forecast = make(cls).fit(y, fh=FH).predict()
        assert type(forecast) is type(y)
        assert getattr(forecast, "name", None) == getattr(y, "name", None)
        rtol = rtol_across_calendars(cls) if isinstance(y, np.ndarray) else 1e-7
        assert_allclose(np.ravel(forecast), clean(cls), rtol)


@on_a_few
def test_an_array_in_update_continues_the_series(cls):
    numbered = ALL.reset_index(drop=True)
    expected = make(cls).fit(numbered[:48], fh=FH).update(numbered[48:], None, False).predict()
    for new in (NEW, ALL):
        forecaster = make(cls).fit(Y.to_numpy(), fh=FH).update(new.to_numpy(), update_params=False)
        assert_allclose(np.ravel(forecaster.predict()), expected)


@pytest.mark.parametrize("unit", [1e9, 1e-9])
def test_any_unit(cls, unit):
    scaled = make(cls).fit(Y * unit, fh=FH)
    assert_allclose(scaled.predict() / unit, clean(cls), rtol=1e-6)
    assert_allclose(scaled.predict_interval() / unit, fitted(cls).predict_interval(), rtol=1e-5)


@on_classes(COMBINERS)
def test_member_order(cls):
    forwards, backwards = (make(cls, forecasters=m).fit(Y, fh=FH) for m in (MEMBERS, MEMBERS[::-1]))
    assert list(backwards.members_) == list(forwards.members_)[::-1]
    assert_allclose(backwards.predict(), forwards.predict(), rtol=1e-6, equal_nan=False)


@on_each_kind
def test_any_spelling_of_the_horizon(cls):
    for fh in (3, range(1, 4), np.array(FH), ForecastingHorizon(NEW.index[:3], is_relative=False)):
        assert_allclose(make(cls).fit(Y, fh=fh).predict(), clean(cls))
    longer = make(cls).fit(Y, fh=[1, 2, 3, 4, 5]).predict()
    assert_series_equal(make(cls).fit(Y, fh=[2, 5]).predict(), longer.iloc[[1, 4]])
    late = make(cls).fit(Y)
    assert_allclose(late.predict([2, 5]), late.predict(5).iloc[[1, 4]])


@pytest.mark.parametrize("update_params", [False, True])
def test_any_path_of_updates(cls, update_params):
    expected = fitted(cls).update(NEW[:3], update_params=update_params).predict()
    assert_index_equal(expected.index, NEW.index[3:])
    paths = [
        [ALL[40:51]],
        [ALL[:51]],
        [NEW[:1], NEW[1:2], NEW[2:3]],
        [ALL[45:48], NEW[:3]],
        [NEW + 100, NEW[:3]],
    ]
    for path in paths:
        forecaster = fitted(cls)
        for part in path:
            forecaster.update(part, update_params=update_params)
        assert_series_equal(forecaster.predict(), expected)


@pytest.mark.parametrize("update_params", [False, True])
def test_update_uses_the_new_values(cls, update_params):
    same, shifted = (fitted(cls).update(NEW + s, update_params=update_params) for s in (0, 30))
    least = 0.1 if cls is sc.PooledTreesForecaster else 1
    assert abs(shifted.predict().iloc[0] - same.predict().iloc[0]) > least


@on_each_kind
def test_a_failed_update_changes_nothing(cls):
    forecaster = fitted(cls)
    for bad, message in [
        (ALL[-1:].set_axis(ALL.index[-1:] + 500), "over half"),
        (NEW.where(NEW.index != NEW.index[1], np.inf), "infinite"),
        (NEW.iloc[[0, 0]], "duplicate"),
        (NEW.reset_index(drop=True), "same type of index"),
        (NEW.iloc[[1, 1]].to_frame("other"), "duplicate"),
    ]:
        for method in (forecaster.update, forecaster.update_predict_single):
            with pytest.raises((ValueError, TypeError), match=message):
                method(bad)
        assert forecaster.cutoff[0] == Y.index[-1]
        assert_series_equal(forecaster.predict(), fitted(cls).predict())


def test_saved_copies_continue(cls, tmp_path):
    original = fitted(cls)
    original.save(tmp_path / "saved").close()
    copies = [pickle.loads(pickle.dumps(original)), load(tmp_path / "saved.zip")]
    for forecaster in (original, *copies):
        assert_allclose(forecaster.predict(), clean(cls))
        forecaster.update(NEW[:3], update_params=False).update(NEW[3:])
    for forecaster in copies:
        assert_frame_equal(forecaster.predict_interval(), original.predict_interval())


@on_each_kind
def test_refitting_forgets_and_inputs_stay_unchanged(cls):
    y = Y.copy()
    forecaster = make(cls).fit(ar1(70, seed=5), fh=[1]).fit(y, fh=FH)
    assert_series_equal(y, Y)
    y.iloc[:] = 0
    assert_allclose(forecaster.predict(), clean(cls))


@pytest.mark.parametrize("constant", [0.0, 7.3, -2.0])
def test_constant_series(cls, constant):
    forecaster = make(cls).fit(Y * 0 + constant, fh=FH)
    assert_allclose(forecaster.predict(), constant, atol=1e-9)
    assert_allclose(forecaster.predict_interval(), constant, atol=1e-6)


def test_a_straight_line_goes_on(cls):
    members = [("ar", sc.ARForecaster(1)), ("arima", sc.ARIMAForecaster((0, 2, 0)))]
    arguments = {"forecasters": members} if cls in COMBINERS else {}
    if cls in (sc.AutoCombiner, sc.PretrainedForecaster):
        arguments = QUICK.get(cls, {})
    line = cls(**arguments).fit(monthly(np.arange(48.0)), fh=FH).predict()
    assert_allclose(line, [48, 49, 50], atol=LINE_TOLERANCE.get(cls, 0.01))


def test_values_around_zero(cls):
    signed = Y - Y.median().round()
    forecast = make(cls).fit(signed, fh=FH).predict()
    assert_allclose(forecast + Y.median().round(), clean(cls), atol=Y.std() / 4)


def test_each_series_of_a_panel_from_its_own_end(cls):
    short = monthly(Y.to_numpy()[:40] * 3, "1999-05")
    forecaster = make(cls).fit(panel(b=Y, a=short), fh=FH)
    forecast = forecaster.predict()["y"]
    assert list(forecast["a"].index) == [short.index[-1] + h for h in FH]
    assert list(forecast["b"].index) == list(NEW.index[:3])
    if cls not in (sc.PooledNeuralForecaster, sc.PooledTreesForecaster, sc.AutoCombiner):
        # A batch changes the rounding of a network that works in float32.
        rtol = 1e-5 if cls is sc.PretrainedForecaster else 1e-7
        assert_allclose(forecast["b"], clean(cls), rtol=rtol)
    assert_index_equal(forecaster.predict_interval().index, forecast.index)
    updated = forecaster.update(panel(b=NEW), update_params=False).predict()["y"]
    assert_series_equal(updated["a"], forecast["a"])
    assert updated["b"].index[0] == NEW.index[-1] + 1
    assert re.search(r"2 series|40 points in series 'a'", forecaster.summary())


@on_each_kind
def test_exogenous(cls):
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=54)}, ALL.index)
    forecaster = make(cls).fit(Y + 40 * X["x"][:48], X=X[:48], fh=FH)
    forecast, other = forecaster.predict(X=X[48:51]), forecaster.predict(X=X[48:] + 1)
    if not forecaster.get_tag("capability:exogenous"):
        assert_series_equal(forecast, other)
        return
    assert not np.allclose(forecast, other)
    assert_allclose(forecaster.predict(X=X[48:51].to_numpy()), forecast)
    for missing in (None, X[48:50]):
        with pytest.raises(ValueError, match=r"X is missing at .* Pass X to predict"):
            forecaster.predict(X=missing)
    with pytest.raises(ValueError, match="same columns"):
        forecaster.predict(X=X[48:].rename(columns={"x": "z"}))
    with pytest.raises(ValueError, match="Pass X to fit or update"):
        forecaster.update(NEW)
    with pytest.raises(ValueError, match="X is missing at 2004-12"):
        forecaster.fit(Y, X[:47], FH)


def test_intervals(cls):
    forecaster, fh = fitted(cls), [-1, 0, 1, 2, 9]
    alpha = [0.01, 0.1, 0.3, 0.5, 0.9, 0.99]
    quantiles, point = forecaster.predict_quantiles(fh, alpha=alpha), forecaster.predict(fh)
    assert (np.diff(quantiles) >= 0).all()
    assert ((quantiles["y", 0.1] < point) & (point < quantiles["y", 0.9])).all()
    width = (quantiles["y", 0.9] - quantiles["y", 0.1]) / 2.563
    assert (np.sqrt(forecaster.predict_var(fh)["y"]) / width).between(0.5, 2.5).all()


def test_summary(cls):
    forecaster = fitted(cls)
    title, *details = forecaster.summary().splitlines()
    assert title.startswith(cls.__name__)
    assert details
    assert not re.search(r"(?i)\bnan\b", forecaster.summary())
    for name in forecaster.members_ if cls in COMBINERS else []:
        assert any(line.startswith(name) for line in details)


def test_clean_data_needs_no_fallback(cls):
    forecaster = fitted(cls)
    forecaster.update(NEW, update_params=False).predict_interval()
    assert forecaster.fallbacks_ == []


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (Y[:0], "y is empty"),
        (Y.where(Y.index != Y.index[5], np.inf), "infinite value at 2001-06"),
        (Y * np.nan, "only missing values"),
        (Y.astype(str), "must be numeric"),
        (Y.iloc[[0, 1, 1, *range(2, 48)]], "duplicate time stamps"),
        (Y.set_axis(Y.index.astype(str)), "time index"),
        (panel(a=Y, b=Y.iloc[[0, 0, 1]]), "duplicate time stamps in series 'b'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@on_each_kind
def test_bad_series(cls, y, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make(cls).fit(y, fh=FH)


def test_too_short(cls):
    with pytest.raises(ValueError, match=r"needs at least \d+ points"):
        # AutoCombiner's own members take a single value.
        make(cls, **{"forecasters": MEMBERS} if cls in COMBINERS else {}).fit(Y[:1], fh=FH)


@on_each_kind
def test_horizon_before_the_start(cls):
    with pytest.raises(ValueError, match="before the first observation"):
        fitted(cls).predict([-48])
