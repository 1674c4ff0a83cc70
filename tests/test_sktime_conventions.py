"""What sktime's own tools and settings expect of a forecaster, beyond `check_estimator`."""

import inspect
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.base import load
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.forecasting.reconcile import ReconcilerForecaster
from sktime.forecasting.residual_booster import ResidualBoostingForecaster
from sktime.forecasting.trend import TrendForecaster
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.boxcox import LogTransformer
from sktime.transformations.hierarchical.aggregate import Aggregator

import sktime_comb as sc
from sktime_comb.exceptions import ExtrapolationWarning, MissingDataWarning
from tests.classes import on_a_few, on_each_kind
from tests.helpers import ar1, monthly, panel
from tests.test_inputs import FH, Y, fitted, make

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")


@on_each_kind
def test_every_step_has_a_fitted_value_and_an_interval(cls):
    forecaster, steps = fitted(cls), range(-47, 1)
    point, interval = forecaster.predict(steps), forecaster.predict_interval(steps)
    assert np.isfinite(interval).all(axis=None)
    assert (np.abs(point - Y) < 4 * Y.std()).all()
    assert_allclose(forecaster.predict_residuals(Y), Y - point)


def test_a_warm_up_repeats_the_value_before():
    assert_allclose(sc.ARForecaster(3).fit(Y).predict(range(-47, -44)), Y.iloc[[0, 0, 1]])


@pytest.mark.parametrize("wrap", [lambda model: model, lambda m: TransformedTargetForecaster([m])])
def test_in_sample_weights_and_residuals_skip_the_warm_up(wrap):
    member = wrap(sc.ARForecaster(5))
    combiner = sc.RegressionCombiner([member, sc.ARForecaster(1)], cv="insample").fit(Y)
    assert combiner.backtest()["origin"].iloc[0] == Y.index[4]
    hybrid = sc.ResidualHybridForecaster(member, sc.ARForecaster(1)).fit(Y)
    assert hybrid.residuals_.index[0] == Y.index[5]


def test_mint_shrink_shrinks():
    groups = {
        g: panel(**{f"s{i}": ar1(12, 10 * j + i) for i in range(6)}) for j, g in enumerate("ab")
    }
    reconciler = ReconcilerForecaster(sc.ARForecaster(1), "mint_shrink")
    covariance = reconciler.fit(pd.concat(groups, names=["group"]), fh=[1]).error_cov_matrix_
    # With fewer times than series, only shrinkage gives full rank.
    assert np.linalg.matrix_rank(covariance.to_numpy()) == len(covariance) == 15


def test_residual_boosting():
    booster = ResidualBoostingForecaster(sc.ARForecaster(2), TrendForecaster()).fit(Y, fh=FH)
    base = sc.ARForecaster(2).fit(Y)
    trend = TrendForecaster().fit(base.predict_residuals(Y))
    assert_allclose(booster.predict(), base.predict(FH) + trend.predict(FH))


def as_read(**series):
    """A panel as it comes from a file: dates without a frequency."""
    dated = panel(**{key: one.to_timestamp() for key, one in series.items()})
    return dated.reset_index().set_index(["id", "time"])


UNEQUAL = as_read(b=Y, a=2 * Y[:40])
PAST, LATEST = UNEQUAL.groupby(level=0).head(-4), UNEQUAL.groupby(level=0).tail(4)


@on_a_few
def test_residuals_of_a_panel(cls):
    forecaster = make(cls).fit(PAST, fh=4)
    expected = LATEST - forecaster.predict()
    assert_frame_equal(forecaster.predict_residuals(LATEST), expected)
    assert_allclose(forecaster.predict_residuals(LATEST["y"][::-1]), expected["y"][::-1])
    assert_allclose(forecaster.predict_residuals(UNEQUAL.loc[["a"]]).tail(4), expected.loc["a"])
    assert list(forecaster.fh) == [1, 2, 3, 4]
    with pytest.raises(ValueError, match="series 'c'"):
        forecaster.predict_residuals(as_read(c=Y))


@on_a_few
def test_update_predict_on_a_panel(cls):
    forecaster, cv = make(cls).fit(PAST, fh=2), ExpandingWindowSplitter([1, 2], initial_window=1)
    table = forecaster.update_predict(LATEST, cv, update_params=False)
    assert table.shape == (6, 2)
    for n, (_, column) in enumerate(table.items(), 1):
        expected = forecaster.update(LATEST.groupby(level=0).head(n), update_params=False).predict()
        assert_allclose(column.dropna(), expected["y"].sort_index())


def test_warnings_can_be_switched_off_and_are_still_recorded():
    with warnings.catch_warnings(action="error"):
        combiner = sc.AutoCombiner().set_config(warnings="off").fit(Y.drop(Y.index[10]), fh=FH)
    assert MissingDataWarning in dict(combiner.fallbacks_)


@pytest.mark.parametrize("y", [Y, Y.to_frame(), UNEQUAL], ids=["series", "frame", "panel"])
def test_a_member_remembers_data(y):
    member = sc.ARForecaster(1).set_config(remember_data=True)
    within = sc.MeanCombiner([("a", member)]).fit(y).members_["a"]
    assert within.predict_residuals().equals(sc.ARForecaster(1).fit(y).predict_residuals(y))


def test_each_class_has_its_category(cls):
    special = {
        "deep_learning": (sc.NeuralARForecaster, sc.PooledNeuralForecaster),
        "foundation_model": (sc.PretrainedForecaster,),
        "machine_learning": (sc.LSSVMForecaster, sc.SVRForecaster, sc.PooledTreesForecaster),
        "composition": [getattr(sc.combiners, name) for name in sc.combiners.__all__],
    }
    expected = [category for category, classes in special.items() if cls in classes]
    assert cls.get_class_tag("category") == (expected or ["statistical"])
    needs = ["chronos-forecasting>=3.0"] if cls is sc.PretrainedForecaster else None
    assert cls.get_class_tag("python_dependencies") == needs


#: As released. A combiner takes only its forecasters by position.
POSITIONAL = {
    "ARForecaster": "order max_order",
    "ARIMAForecaster": "order seasonal_order sp",
    "ColumnForecaster": "column",
    "DynamicThetaForecaster": "sp",
    "ETSForecaster": "error trend damped_trend seasonal sp combine",
    "ExpARForecaster": "order delay gamma",
    "LSSVMForecaster": "lags gamma sigma2",
    "NeuralARForecaster": "lags hidden n_networks random_state",
    "PooledNeuralForecaster": "random_state",
    "PooledTreesForecaster": "sp random_state",
    "PretrainedForecaster": "model",
    "ResidualHybridForecaster": "base residual",
    "SETARForecaster": "orders delay thresholds n_regimes max_order max_delay trim criterion",
    "STARForecaster": "orders delay transition gamma threshold",
    "SVRForecaster": "lags kind kernel C epsilon nu sigma",
    "SeasonalRegressionForecaster": "sp",
}


def test_positional_arguments_keep_their_places():
    for cls in sc.all_forecasters():
        parameters = inspect.signature(cls).parameters.values()
        positional = [one.name for one in parameters if one.kind is not one.KEYWORD_ONLY]
        assert positional == POSITIONAL.get(cls.__name__, "forecasters").split()


@pytest.mark.parametrize("name", ["model", "model.v1.2"])
def test_a_save_takes_any_name_and_touches_nothing_else(name, tmp_path):
    (tmp_path / name).mkdir()
    for order in (1, 2):
        model = sc.ARForecaster(order).fit(Y, fh=2)
        with model.save(tmp_path / name) as file:
            assert file.filename == str(tmp_path / f"{name}.zip")
        assert_allclose(load(str(tmp_path / name)).predict(), model.predict())
    assert sorted(path.name for path in tmp_path.iterdir()) == [name, f"{name}.zip"]


def test_a_floor_under_logs_is_warned_of_and_the_fix_works():
    y = np.exp(monthly(np.linspace(4, 0.1, 40) + np.random.default_rng(0).normal(0, 0.01, 40)))
    pipeline = LogTransformer() * sc.AutoCombiner([sc.ARForecaster(1)])
    with pytest.warns(ExtrapolationWarning, match="bounds=None"):
        pipeline.fit(y, fh=10).predict()
    with pytest.warns(ExtrapolationWarning, match="bounds=None"):
        pipeline.predict_quantiles(alpha=[0.1, 0.5])
    pipeline.set_params(AutoCombiner__bounds=None)
    assert pipeline.fit(y, fh=10).predict().iloc[-1] == pytest.approx(np.exp(-0.9), rel=0.1)


@pytest.mark.filterwarnings("error::sktime_comb.exceptions.ExtrapolationWarning")
@pytest.mark.parametrize(
    ("values", "bounds"),
    [
        (np.arange(80.0, 0, -2), "auto"),
        (np.linspace(8, 0, 40), "auto"),
        (np.linspace(8, 0.1, 40), (0, None)),
        (np.random.default_rng(0).exponential(5, 40), "auto"),
    ],
    ids=["counts", "has a zero", "asked for", "lower quantiles only"],
)
def test_a_floor_under_sales_is_not(values, bounds):
    combiner = sc.AutoCombiner([sc.ARForecaster(1)], bounds=bounds).fit(monthly(values), fh=6)
    assert combiner.predict().min() >= 0
    assert combiner.predict_quantiles(alpha=[0.001, 0.5]).iloc[-1, 0] == 0


def test_totals_that_only_X_has_are_not_forecast():
    y = pd.concat({shop: panel(a=ar1(), b=ar1(seed=1)) for shop in "NS"}, names=["shop"])
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=len(y))}, y.index)
    is_past = y.index.get_level_values(-1) < ar1().index[-2]
    combiner = sc.AutoCombiner([sc.ARForecaster(1)]).fit(y[is_past], X[is_past], fh=2)
    with_totals = Aggregator().fit_transform(X[~is_past])
    assert_frame_equal(combiner.predict(X=with_totals), combiner.predict(X=X[~is_past]))


def test_a_column_of_countries_needs_no_member_that_takes_X():
    days = pd.date_range("2021-01-01", "2024-10-26")
    is_closed = (days.month == 10) & (days.day == 26)
    y = pd.Series(np.where(is_closed, 20, 100) + np.random.default_rng(0).normal(size=len(days)))
    y, X = y.set_axis(days)[:-1], pd.DataFrame({"land": "AT", "x": np.sin(range(len(days)))}, days)

    def fit(holidays):
        combiner = sc.AutoCombiner([sc.DynamicThetaForecaster()], holidays=holidays)
        return combiner.fit(y, X[:-1], fh=1)

    by_column, by_code = fit("land"), fit("AT")
    assert by_column.predict(X=X[-1:]).item() < 40
    assert_allclose(by_column.predict(), by_code.predict(), rtol=0.01)
    # With a code, nothing reads X, so an update needs none.
    assert by_code.update(pd.Series(20.0, days[-1:])).predict().item() > 80
