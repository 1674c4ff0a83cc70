import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.forecasting.compose import make_reduction
from sktime.forecasting.naive import NaiveForecaster
from sktime.transformations.boxcox import LogTransformer

import sktime_comb as sc
from tests.helpers import Spy, ar1, calls, panel

SERIES = {"a": ar1(30, 1), "b": 1000 * ar1(44, 2)[4:], "c": ar1(24, 3)}
PANEL = panel(**SERIES)
FAST = [("ar", sc.ARForecaster(1)), ("level", sc.ARForecaster(0))]


class PanelSpy(BaseForecaster):
    """Learns across series: forecasts the mean of all it sees."""

    _tags = {"y_inner_mtype": "pd-multiindex", "requires-fh-in-fit": False}

    def _fit(self, y, X, fh):
        Spy.log.append(("fit", y.copy(), X))
        self.y_ = y

    def _predict(self, fh, X):
        return pd.DataFrame(self.y_.mean().to_dict(), fh.get_expected_pred_idx(self.y_))


@pytest.mark.parametrize("by_horizon", [False, True])
def test_each_series_gets_what_it_would_alone(by_horizon):
    members = [*FAST, ("log", LogTransformer() * NaiveForecaster())]
    combiner = sc.BatesGrangerCombiner(members, by_horizon=by_horizon).fit(PANEL, fh=[1, 2])
    table = combiner.backtest()
    for key, y in SERIES.items():
        alone = combiner.clone().fit(y, fh=[1, 2])
        assert_allclose(combiner.predict_interval().loc[key], alone.predict_interval())
        assert_allclose(combiner.weights_.loc[key], alone.weights_)
        own = table[table["id"] == key].drop(columns="id").reset_index(drop=True)
        pd.testing.assert_frame_equal(own, alone.backtest())
    assert list(combiner.members_["log"]) == list(combiner.rule_) == ["a", "b", "c"]


def test_pooled_weights_ignore_each_series_unit():
    combiner = sc.RegressionCombiner(FAST, pooling="panel").fit(PANEL, fh=[1, 2])
    rescaled = combiner.clone().fit(panel(**SERIES | {"b": SERIES["b"] / 1e6}), fh=[1, 2])
    assert list(combiner.weights_.index) == ["ar", "level"]
    assert_allclose(rescaled.weights_, combiner.weights_)
    assert_allclose(
        rescaled.predict_interval().loc["b"] * 1e6, combiner.predict_interval().loc["b"]
    )


@pytest.mark.filterwarnings("error")
def test_pooling_serves_short_and_flat_series():
    y = panel(**SERIES, short=ar1(5), flat=ar1() * 0 + 4)
    forecast = sc.RegressionCombiner(FAST, pooling="panel").fit(y, fh=[1]).predict()["y"]
    assert_allclose(forecast["flat"], 4)
    assert forecast["short"].between(40, 60).all()


def test_a_pooled_member_sees_the_panel_cut_at_one_date_in_each_fold():
    table = sc.BatesGrangerCombiner([PanelSpy(), *FAST]).fit(PANEL, fh=[1]).backtest()
    final, *folds = (y for y, _ in calls("fit"))
    assert final.equals(PANEL)
    for y, (origin, rows) in zip(folds, table.groupby("origin"), strict=True):
        ends = y.reset_index().groupby("id")["time"].max().to_dict()
        assert ends == dict.fromkeys(rows["id"], origin)
        assert_allclose(rows["PanelSpy"], y.mean().iloc[0])


def test_a_stock_global_model_forecasts_each_series_from_its_own_end():
    y = panel(a=SERIES["a"], c=SERIES["c"] + 5)
    model = make_reduction(LinearRegression(), window_length=1, pooling="global")
    forecast = sc.MeanCombiner([model], on_error="raise").fit(y, fh=[1]).predict()
    pairs = y.assign(lag=y.groupby("id")["y"].shift()).dropna()
    line = np.polyfit(pairs["lag"], pairs["y"], 1)
    assert_allclose(forecast["y"], np.polyval(line, y.groupby("id")["y"].last()))


def test_hierarchies_with_mixed_frequencies_and_interleaved_rows():
    values = ar1(30).to_numpy()
    parts = {
        ("north", freq): pd.Series(values, pd.date_range("2020-01-01", periods=30, freq=freq))
        for freq in ("MS", "W", "B")
    }
    y = pd.concat(parts, names=["region", "shop", "time"]).to_frame("y").sort_index(level="time")
    combiner = sc.BatesGrangerCombiner([*FAST, ("last", NaiveForecaster())]).fit(y, fh=[1])
    forecast = combiner.predict()["y"]
    assert_allclose(forecast, forecast.iloc[0])
    assert set(forecast.index) == {(*key, s.index[-1] + s.index.freq) for key, s in parts.items()}
    assert list(combiner.backtest())[:3] == ["region", "shop", "origin"]
    assert combiner.weights_.index.names == ["region", "shop"]


def test_absolute_horizon_and_X_on_unequal_ends():
    X = panel(**{key: ar1(70, 9) for key in SERIES}).rename(columns={"y": "x"})
    combiner = sc.BatesGrangerCombiner([*FAST, Spy()]).fit(PANEL, X.loc[PANEL.index])
    fh = ForecastingHorizon(pd.PeriodIndex(["2004-10"], freq="M"), is_relative=False)
    forecast = combiner.predict(fh, X)["y"]
    assert_allclose(forecast["b"], combiner.predict([2], X)["y"]["b"])
    assert_allclose(forecast["c"], combiner.predict([22], X)["y"]["c"])


@pytest.mark.parametrize("pooling", ["series", "panel"])
def test_a_new_series_takes_the_pooled_weights_or_learns_its_own(pooling):
    combiner = sc.BatesGrangerCombiner([*FAST, Spy()], pooling=pooling).fit(PANEL, fh=1)
    expected = (
        combiner.weights_ if pooling == "panel" else combiner.clone().fit(ar1(), fh=1).weights_
    )
    combiner.update(panel(z=ar1()), update_params=False)
    assert_allclose(
        combiner.predict().loc["z", "y"], combiner.predict_members().loc["z"] @ expected
    )


def test_progress_is_shown_on_request(capsys):
    sc.BatesGrangerCombiner(FAST).fit(PANEL)
    assert capsys.readouterr().err == ""
    sc.BatesGrangerCombiner(FAST, verbose=True).fit(PANEL)
    assert "backtest ar" in capsys.readouterr().err


def test_a_level_named_like_a_column_of_the_backtest():
    table = sc.MeanCombiner(FAST).fit(PANEL.rename_axis(["origin", "time"]), fh=1).backtest()
    assert list(table)[:3] == ["origin_", "origin", "step"]
