"""Holes, odd spellings, regressors of any kind and new series, run over every forecaster."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal
from sktime.split import ExpandingGreedySplitter, ExpandingWindowSplitter, SlidingWindowSplitter

import sktime_comb as sc
from sktime_comb.exceptions import (
    ExplosiveForecastWarning,
    ExtrapolationWarning,
    FallbackWarning,
    MissingDataWarning,
    RewindWarning,
    ShortSeriesWarning,
)
from tests.classes import COMBINERS, on_a_few, on_classes, on_each_kind
from tests.helpers import monthly, panel
from tests.test_inputs import ALL, FH, NEW, Y, clean, fitted, make

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning"),
]

NOISE = np.random.default_rng(0).normal(size=1000)
#: Members that can follow a season, and X.
SEASONAL = [
    ("theta", sc.DynamicThetaForecaster()),
    ("regression", sc.SeasonalRegressionForecaster()),
]
LINEAR = [("ar", sc.ARForecaster(1)), ("level", sc.ARForecaster(0))]
#: They have no notion of a season beyond their lags.
WITHOUT_SEASONS = (sc.ARForecaster, sc.SETARForecaster, sc.STARForecaster, sc.ExpARForecaster)


def categories(forecaster):
    return [category for category, _ in forecaster.fallbacks_]


def full_size(cls, members):
    """With its default searches, which the quick arguments would cut short."""
    if cls in COMBINERS:
        return make(cls, members)
    return make(cls) if cls is sc.PretrainedForecaster else cls()


@on_a_few
def test_the_same_spacing_spelled_otherwise(cls):
    spellings = ["7D", "24h", "C", "CBMS", "WOM-1FRI", pd.DateOffset(months=1)]
    for spelling in spellings:
        index = pd.date_range("2019-01-15", periods=51, freq=spelling)
        # Without its frequency, the last is the 15th of each month.
        for seen in (index[:48], pd.Index(list(index[:48]))):
            forecast = make(cls).fit(Y.set_axis(seen), fh=FH).predict()
            # AutoCombiner's plain members repeat the seasons of the spacing.
            tolerance = 0.02 if cls is sc.AutoCombiner else 1e-7
            assert_allclose(forecast, clean(cls), rtol=tolerance, err_msg=str(spelling))
            assert list(forecast.index) == list(index[48:]), spelling


@on_a_few
def test_rows_in_any_order_and_blank_rows(cls):
    dated = Y.to_timestamp()
    blank = pd.concat([dated, pd.Series([np.nan] * 2, pd.DatetimeIndex([None] * 2), name="y")])
    for y in (Y[::-1], dated.sample(frac=1, random_state=0), blank):
        assert_allclose(make(cls).fit(y, fh=FH).predict(), clean(cls))
    frame = panel(a=Y, b=2 * Y[:40])
    expected = make(cls).fit(frame, fh=FH).predict()["y"]
    assert_series_equal(make(cls).fit(frame["y"], fh=FH).predict(), expected)
    shuffled = frame.sample(frac=1, random_state=0)
    assert_series_equal(make(cls).fit(shuffled, fh=FH).predict()["y"], expected)


def test_a_short_series_takes_the_panels_frequency():
    # Monday to Friday also fits daily data. Only AutoCombiner and the smallest models take so few.
    y = pd.Series(100 + NOISE[:35], pd.date_range("2024-01-01", periods=35, freq="B"))
    for forecaster in (sc.ARForecaster(0), sc.DynamicThetaForecaster(), sc.AutoCombiner()):
        forecast = forecaster.fit(panel(old=y, new=y[-5:]), fh=FH).predict()
        assert list(forecast.loc["new"].index.dayofweek) == [0, 1, 2]


def test_holes_are_counted_once_and_never_closed_up(cls):
    holes = Y.index[[0, 1, 17, 30, 47]]
    with pytest.warns(MissingDataWarning, match=r"5 missing.*mean zero") as caught:
        forecaster = make(cls).fit(Y.mask(Y.index.isin(holes)), fh=FH)
    assert [w.category for w in caught].count(MissingDataWarning) == 1
    forecast = forecaster.predict()
    assert list(forecast.index) == list(NEW.index[:3])
    tolerance = (2 if cls is sc.SVRForecaster else 1) * Y.std()
    assert_allclose(forecast, clean(cls), rtol=0, atol=tolerance)
    assert np.isfinite(forecaster.predict_interval()).all(axis=None)
    assert forecaster.predict([-47, -46]).isna().all()
    inner = Y.index[[17, 30]]
    with_nan, absent = (
        make(cls).fit(y, fh=FH).predict() for y in (Y.mask(Y.index.isin(inner)), Y.drop(inner))
    )
    assert_series_equal(absent, with_nan)


@pytest.mark.parametrize("update_params", [False, True])
def test_holes_in_update(cls, update_params):
    with_nan, absent = fitted(cls), fitted(cls)
    with_nan.update(NEW.mask(NEW.index < NEW.index[2]), update_params=update_params)
    with pytest.warns(MissingDataWarning, match="2 missing"):
        absent.update(NEW[2:], update_params=update_params)
    assert_series_equal(absent.predict(), with_nan.predict())
    assert absent.predict().between(ALL.min() - 30, ALL.max() + 30).all()


def test_no_hole_is_filled_from_later_values(cls):
    new = NEW.mask(NEW.index == NEW.index[2])
    same, changed = (
        fitted(cls)
        .update(new + shift * (new.index > new.index[2]), update_params=False)
        .predict([-3, -2])
        for shift in (0, 50)
    )
    # The second is the fitted value of the first point after the hole.
    assert_allclose(changed, same, rtol=1e-5)
    assert np.isfinite(same).all()


@on_classes(COMBINERS)
def test_no_hole_is_scored(cls):
    table = make(cls).fit(Y.mask(Y.index == Y.index[-4]), fh=[1]).backtest()
    assert list(table["origin"][table["actual"].isna()]) == [Y.index[-5]]


@on_each_kind
def test_regressors_of_any_kind(cls):
    if not make(cls, LINEAR).get_tag("capability:exogenous") or cls is sc.PretrainedForecaster:
        X = pd.DataFrame({"text": list("ab") * 27}, ALL.index)
        assert_allclose(make(cls).fit(Y, X[:48], FH).predict(X=X[48:51]), clean(cls))
        return
    index = monthly(range(103)).index
    is_on = np.append(np.random.default_rng(1).random(100) < 0.3, [False, True, False])
    y = pd.Series(100 + 40 * is_on + NOISE[:103], index)[:100]
    text = pd.Series(np.where(is_on, "sale", "none"), index)
    with_holes = pd.Series(is_on, index, dtype=float).mask(np.isin(np.arange(103), [0, 20, 21]))
    for column in (text.astype("category"), pd.Series(is_on, index), with_holes, text):
        X = pd.DataFrame({"promotion": column, "shop": "north", "size": 3.0})
        forecaster = full_size(cls, LINEAR).fit(y, X[:100], FH)
        assert_allclose(forecaster.predict(X=X[100:]), [100, 140, 100], atol=12)
    unseen = forecaster.predict(X=X[100:].assign(promotion="clearance"))
    assert unseen.between(95, 130).all()
    with pytest.raises(ValueError, match="no missing values"):
        forecaster.predict(X=X[100:].assign(size=[3, np.nan, 3]))


@on_each_kind
def test_a_regressor_that_leaves_its_range(cls):
    if not make(cls, LINEAR).get_tag("capability:exogenous"):
        pytest.skip("It takes no X.")
    y = monthly(100 + NOISE[:48])
    rounded = np.where(np.arange(48) % 5, 9.99, float(np.float32(9.99)))
    for past in (rounded, 9.99 + 1e-3 * NOISE[100:148]):
        X = monthly(np.append(past, [10.99] * 3)).to_frame("price")
        forecaster = make(cls, LINEAR).fit(y, X[:48], FH)
        with pytest.warns(ExtrapolationWarning, match="'price'"):
            assert forecaster.predict(X=X[48:]).between(80, 120).all()


def wave(n, period):
    return 100 + 30 * np.sin(2 * np.pi * np.arange(n) / period) + 2 * NOISE[:n]


SEASONS = {
    "three cycles": (wave(42, 12), "MS", 6),
    "an outlier": (wave(66, 12) + 400 * (np.arange(66) == 31), "MS", 6),
    "empty slots": (np.where(np.arange(91) % 7 == 6, 0, 100 + 2 * NOISE[:91]), "D", 7),
    "above 52 points": (wave(96 * 5, 96), "15min", 24),
    "two at once": (wave(24 * 34, 24) - 40 * (np.arange(24 * 34) // 24 % 7 > 4), "h", 24),
}


@pytest.mark.parametrize("case", SEASONS)
def test_a_clear_season_is_used(cls, case):
    if cls in (*WITHOUT_SEASONS, sc.PretrainedForecaster):
        pytest.skip("It has no seasons of its own.")
    values, freq, horizon = SEASONS[case]
    y = pd.Series(values, pd.date_range("2024-01-01", periods=len(values), freq=freq))
    forecast = full_size(cls, SEASONAL).fit(y[:-horizon], fh=horizon).predict()
    # The mean of the history would be 19 or more away.
    assert np.abs(forecast - y[-horizon:]).mean(skipna=False) < (14 if case == "an outlier" else 9)


def test_a_splitter_whose_windows_hold_two_cycles_keeps_the_season():
    y, cv = monthly(wave(42, 12)), ExpandingGreedySplitter(test_size=1, folds=10)
    forecast = sc.SubsetRegressionCombiner(SEASONAL, cv=cv).fit(y[:36], fh=6).predict()
    assert np.abs(forecast - y[36:]).mean(skipna=False) < 9


def test_an_sp_that_cannot_be_used_warns(cls):
    if "sp" not in cls.get_param_names():
        pytest.skip("It has no sp.")
    with pytest.warns(ShortSeriesWarning, match="sp=12"):
        cls(sp=12).fit(Y[:18], fh=FH)


@on_each_kind
def test_mixed_frequencies_and_a_new_series(cls):
    weekly = Y.set_axis(pd.date_range("2020-01-05", periods=48, freq="W"))
    dated = Y.to_timestamp()
    forecaster = make(cls).fit(panel(a=dated, b=weekly), fh=FH)
    before = forecaster.predict()["y"]
    assert before["b"].index[0] == weekly.index[-1] + pd.Timedelta(days=7)
    after = forecaster.update(panel(c=3 * dated), update_params=False).predict()["y"]
    assert_allclose(after[["a", "b"]], before, rtol=1e-5)
    assert_allclose(after["c"], 3 * before["a"], rtol=0.03)
    assert np.isfinite(forecaster.predict_interval()).all(axis=None)
    relearned = forecaster.update(panel(d=dated)).predict()
    assert list(relearned.index.unique("id")) == ["a", "b", "c", "d"]


@on_each_kind
def test_a_correction_of_an_old_value_warns_of_the_rewind(cls):
    with pytest.warns(RewindWarning, match="revise"):
        forecaster = fitted(cls).update(Y[40:41] + 1, update_params=False)
    assert forecaster.cutoff[0] == Y.index[40]
    with pytest.warns(RewindWarning, match="later points"):
        fitted(cls).update(Y[40:41], update_params=False)
    replaying = fitted(cls)
    cv = ExpandingWindowSplitter(1, initial_window=1)
    replaying.update_predict(ALL[45:49] + 1, cv, update_params=False, reset_forecaster=False)
    assert RewindWarning not in categories(replaying)


@on_each_kind
def test_update_predict_from_an_empty_window_inside_the_history(cls):
    cv = SlidingWindowSplitter(1, window_length=2, start_with_window=False)
    forecasts = fitted(cls).update_predict(ALL[45:50], cv, update_params=False)
    assert list(forecasts.index) == list(ALL.index[45:50])
    assert forecasts.iloc[3] == pytest.approx(clean(cls)[0], rel=1e-5)


@on_a_few
def test_an_array_that_repeats_most_of_the_history_warns(cls):
    revised = ALL.to_numpy().copy()
    revised[3] += 1
    for values in (revised, ALL.to_numpy()[6:]):
        forecaster = make(cls).fit(Y.to_numpy(), fh=FH)
        with pytest.warns(FallbackWarning, match="repeats most of the history"):
            forecaster.update(values, update_params=False)


@pytest.mark.parametrize(
    "values",
    [
        np.append(100 + 5 * NOISE[:35], 500),
        100 * 0.7 ** np.arange(36),
        np.repeat([9.99, 12.99], [58, 2]),
    ],
    ids=["outlier at the end", "decay", "almost constant"],
)
def test_no_absurd_forecast_without_a_warning(cls, values):
    forecaster = make(cls).fit(monthly(values), fh=12)
    forecast = forecaster.predict()
    is_excused = ExplosiveForecastWarning in categories(forecaster) and cls is not sc.AutoCombiner
    assert (forecast.abs() < (3 if is_excused else 1.5) * values.max()).all()


@on_a_few
def test_stamps_that_leave_their_grid_empty(cls):
    days = pd.date_range("2024-01-01", periods=60)
    swapped = pd.to_datetime(days[days.day <= 12].strftime("%d/%m/%Y"), format="%m/%d/%Y")
    as_numbers = pd.Index(pd.date_range("2020", periods=24, freq="MS").strftime("%Y%m").astype(int))
    for index in (swapped, as_numbers):
        with pytest.raises(ValueError, match=r"swapped.*as numbers.*zero sales"):
            make(cls).fit(Y[:24].set_axis(index), fh=FH)


def test_the_fix_for_zero_sales_works_on_a_panel():
    days = pd.date_range("2024-01-01", periods=100)
    y = panel(a=pd.Series(2.0, days[NOISE[:100] > 0.5]), b=pd.Series(1.0, days))
    with pytest.raises(ValueError, match="series 'a'") as caught:
        sc.AutoCombiner().fit(y)
    fixed = eval(str(caught.value).split("on a panel ")[1].split(". To treat")[0])
    assert sc.AutoCombiner().fit(fixed, fh=[1]).predict().loc["a", "y"].between(0.1, 1.5).all()


@on_classes(COMBINERS)
def test_an_impossible_splitter_gives_its_own_message(cls):
    with pytest.raises(ValueError, match="step_length"):
        make(cls, cv=ExpandingWindowSplitter(step_length=0)).fit(Y, fh=FH)


def test_absurd_sizes_are_refused(cls):
    for name in {"hidden", "n_networks", "n_paths", "lags", "sp"} & set(cls.get_param_names()):
        with pytest.raises(ValueError, match=f"{name}.* limit of"):
            make(cls, **{name: 10**9}).fit(Y, fh=FH)
    for fh in (10**9, range(1, 10**9), [10**9]):
        with pytest.raises(ValueError, match=r"horizon.* limit of"):
            make(cls).fit(Y, fh=fh)
    with pytest.raises(ValueError, match=r"time steps.* limit of"):
        make(cls).fit(Y.reset_index(drop=True)).update(pd.Series([1.0], [10**12]))
