"""Standard errors, information criteria and threshold intervals, against independent fits."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.optimize import curve_fit
from scipy.special import expit
from sktime.datasets import load_lynx
from statsmodels.regression.linear_model import OLS

import sktime_comb as sc
from tests import reference
from tests.helpers import panel, simulate
from tests.test_saved import CASES, unpacked

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")

LYNX = np.log10(load_lynx()).reset_index(drop=True)
X = pd.DataFrame({"price": 50 + 7 * np.random.default_rng(0).normal(size=len(LYNX))})
Y = LYNX + 0.01 * X["price"].to_numpy()
every_model = pytest.mark.parametrize(
    "model",
    [
        sc.ARForecaster(2),
        sc.SETARForecaster(2, delay=2),
        sc.STARForecaster(2, delay=2),
        sc.ExpARForecaster(2, delay=2),
    ],
    ids=lambda model: type(model).__name__,
)


def regression(y):
    """The complete rows of y on an intercept, two lags and the price."""
    rows = pd.DataFrame({"y": y, "const": 1.0, "lag1": y.shift(1), "lag2": y.shift(2)})
    rows = rows.join(X).dropna()
    return rows.pop("y"), rows


def assert_matches_ols(model, ols, n_more_parameters):
    expected = np.column_stack([ols.params, ols.bse, ols.tvalues, ols.pvalues])
    assert_allclose(model.coef_table(), expected, rtol=1e-6)
    assert_allclose(model.aic_, ols.aic + 2 * n_more_parameters)
    assert_allclose(model.bic_, ols.bic + np.log(ols.nobs) * n_more_parameters)


@pytest.mark.parametrize("holes", [[], [20, 21, 70]])
def test_ar_is_ordinary_least_squares(holes):
    y = Y.mask(Y.index.isin(holes))
    model = sc.ARForecaster(2).fit(y, X)
    assert_matches_ols(model, OLS(*regression(y)).fit(), 1)
    assert list(model.coef_table()) == ["estimate", "standard_error", "t", "pvalue"]
    assert list(model.coef_table().index) == ["const", "lag1", "lag2", "price"]


@pytest.mark.parametrize("holes", [[], [20, 21, 70]])
@pytest.mark.parametrize(("thresholds", "n_more"), [(None, 3), ((3.0, 3.8), 1)])
def test_setar_is_one_regression_on_all_regimes(holes, thresholds, n_more):
    y = Y.mask(Y.index.isin(holes))
    model = sc.SETARForecaster((2, 1, 2), 2, thresholds).fit(y, X)
    target, rows = regression(y)
    regime = np.searchsorted(model.thresholds_, rows["lag2"])
    low, middle, high = (rows.mul(regime == i, axis=0) for i in range(3))
    design = np.hstack([low, middle.drop(columns="lag2"), high])
    assert_matches_ols(model, OLS(target, design).fit(), n_more)
    assert list(model.coef_table().index[4:7]) == ["middle: const", "middle: lag1", "middle: price"]


@pytest.mark.parametrize("name", ["log10_lynx", "sqrt_sunspots"])
def test_setar_matches_r(name):
    reference.require_shared()
    case = json.loads((reference.SHARED / "reference/inference.json").read_text())["cases"][name]
    model = sc.SETARForecaster(case["order"], case["delay"], trim=case["trim"])
    table = model.fit(pd.Series(case["y"])).coef_table()
    assert_allclose(model.thresholds_, case["threshold"], rtol=1e-6)
    assert_allclose(table["estimate"], case["coef"], rtol=1e-6)
    assert_allclose(table["standard_error"], case["standard_errors"], rtol=1e-6)


def assert_matches_curve_fit(model, curve, target, transition, n_more_parameters):
    start = [*np.concatenate(model.coef_), *transition.values()]
    bounds = np.tile([[-np.inf], [np.inf]], len(start))
    if "threshold" in transition:
        bounds[:, -1] = Y[:-2].quantile([0.1, 0.9]) + np.array([-1e-9, 1e-9])
    found, covariance = curve_fit(curve, None, target, start, bounds=bounds, method="trf")
    table, errors = model.coef_table(), np.sqrt(np.diag(covariance))
    assert_allclose(table["estimate"], found[: len(table)], rtol=2e-3)
    assert_allclose(table["standard_error"], errors[: len(table)], rtol=2e-3)
    for name, error in zip(transition, errors[len(table) :], strict=True):
        line = next(line for line in model.summary().splitlines() if line.startswith(f"  {name} "))
        assert_allclose(float(line.split()[-1]), error, rtol=2e-3)
    n = len(target)
    misfit = n * (1 + np.log(2 * np.pi * np.mean((target - curve(None, *found)) ** 2)))
    assert_allclose(model.aic_, misfit + 2 * (len(start) + n_more_parameters), atol=1e-4)


@pytest.mark.parametrize("kind", ["logistic", "exponential"])
@pytest.mark.parametrize("given", [{}, {"gamma": 3.0}, {"gamma": 3.0, "threshold": 3.5}])
def test_star_is_nonlinear_least_squares(kind, given):
    model = sc.STARForecaster((2, 1), 2, kind, **given).fit(Y, X)
    target, rows = regression(Y)
    free = {n: getattr(model, f"{n}_") for n in ("gamma", "threshold") if n not in given}

    def curve(_, *p):
        values = given | dict(zip(free, p[6:], strict=True))
        gamma, distance = values["gamma"], rows["lag2"] - values["threshold"]
        G = expit(gamma * distance) if kind == "logistic" else 1 - np.exp(-gamma * distance**2)
        return rows @ np.array(p[:4]) + G * (p[4] + p[5] * rows["lag1"])

    assert_matches_curve_fit(model, curve, target, free, 1)


@pytest.mark.parametrize("gamma", [None, 2.0])
def test_expar_is_nonlinear_least_squares(gamma):
    model = sc.ExpARForecaster(2, 2, gamma).fit(Y, X)
    target, rows = regression(Y - Y.mean())
    lags, price = rows[["lag1", "lag2"]].to_numpy(), rows["price"] - X["price"].mean()

    def curve(_, *p):
        damping = np.exp(-(gamma or p[5]) * lags[:, 1] ** 2)
        return lags @ p[:2] + p[2] * price + damping * (lags @ p[3:5])

    assert_matches_curve_fit(model, curve, target, {} if gamma else {"gamma": model.gamma_}, 2)


@every_model
def test_a_change_of_unit_keeps_the_t_values(model):
    one, other = model.clone().fit(Y, X), model.clone().fit(1e6 * Y, 1e-4 * X)
    assert_allclose(one.coef_table()["t"], other.coef_table()["t"], rtol=1e-3)
    assert_allclose(other.aic_ - one.aic_, 2 * 112 * np.log(1e6))


@every_model
def test_a_frozen_update_changes_nothing(model):
    model = model.clone().fit(Y[:90], X[:90])
    table, aic = model.coef_table(), model.aic_
    for new in (Y[90:], 2 * Y[40:60]):
        model.update(new, X.loc[new.index], update_params=False)
        assert_frame_equal(pickle.loads(pickle.dumps(model)).coef_table(), table)
        assert model.aic_ == aic
    assert not model.update(Y[60:], X[60:]).coef_table().equals(table)


@every_model
def test_a_panel_gives_dictionaries(model):
    series = {"a": LYNX, "b": Y.mask(Y.index % 9 == 4)[:80]}
    together = model.clone().fit(panel(**series))
    for name, y in series.items():
        alone = model.clone().fit(y)
        assert_frame_equal(together.coef_table()[name], alone.coef_table())
        assert (together.aic_[name], together.bic_[name]) == (alone.aic_, alone.bic_)
        assert f"Coefficients in series {name!r}" in together.summary()


@every_model
def test_what_the_data_do_not_determine_is_nan(model):
    table = model.clone().fit(Y, X.assign(zero=0.0)).coef_table()
    is_zero = table.index.str.endswith("zero")
    assert table.loc[is_zero, "standard_error"].isna().all()
    assert_allclose(table[~is_zero], model.clone().fit(Y, X).coef_table(), rtol=1e-3)


@every_model
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("values", [np.zeros(30), np.arange(30.0), np.arange(30.0) % 2])
def test_exact_fits_have_a_summary(model, values):
    model = model.clone().fit(pd.Series(values))
    assert "AIC" in model.summary()
    assert all(name.split()[-1] in model.summary() for name in model.coef_table().index)
    assert_allclose(model.predict(range(-9, 1)), values[-10:], atol=1e-6)


def test_a_failed_series_has_none():
    combiner = sc.MeanCombiner([("large", sc.ARForecaster(12)), ("small", sc.ARForecaster(1))])
    member = combiner.fit(panel(a=LYNX, b=LYNX[:20]), fh=1).members_["large"]
    assert member.coef_table()["b"] is None
    assert member.aic_["b"] is None
    assert len(member.coef_table()["a"]) == 13


def test_format_1_has_the_table_of_a_new_fit():
    saved = [
        model for model, _ in pickle.loads(unpacked("format_1")) if hasattr(model, "coef_table")
    ]
    assert len(saved) >= 4
    for model in saved:
        refitted = model.clone().fit(pd.Series(model._panel[0].y))
        assert_allclose(model.coef_table(), refitted.coef_table(), rtol=1e-3)
        assert_allclose(model.aic_, refitted.aic_, rtol=1e-6)


def test_format_1_after_updates():
    case = CASES["forecasters"]["SETAR with X"]
    model = pickle.loads(case["pickle"])
    table, interval = model.coef_table(), model.threshold_interval()
    model.update(case["new"], case["X"], update_params=False)
    assert_frame_equal(model.coef_table(), table)
    assert model.threshold_interval() == interval
    model.update(pd.Series(1.0, case["X"].index[50:62], name="y"), case["X"], update_params=False)
    with pytest.raises(ValueError, match="Fit it again"):
        model.coef_table()
    assert "Fit it again" in model.summary()


def interval_by_loop(y, thresholds, which, coverage):
    target, rows = regression(y)
    values, sse = np.unique(rows["lag2"]), {}
    for value in values:
        tried = [*thresholds[:which], value, *thresholds[which + 1 :]]
        regime = np.searchsorted(tried, rows["lag2"])
        masks = [regime == i for i in range(len(tried) + 1)]
        if tried == sorted(tried) and min(map(np.sum, masks)) >= 0.15 * len(rows):
            sse[value] = sum(OLS(target[m].to_numpy(), rows[m].to_numpy()).fit().ssr for m in masks)
    ratio = len(rows) * (pd.Series(sse) / min(sse.values()) - 1)
    accepted = ratio.index[ratio <= -2 * np.log(1 - np.sqrt(coverage))]
    return accepted.min(), values[values > accepted.max()][0]


@pytest.mark.parametrize(("coverage", "holes"), [(0.5, []), (0.95, []), (0.99, [20, 21, 70])])
def test_threshold_interval_inverts_the_likelihood_ratio(coverage, holes):
    y = Y.mask(Y.index.isin(holes))
    two = sc.SETARForecaster(2, 2).fit(y, X)
    assert two.threshold_interval(coverage) == interval_by_loop(y, two.thresholds_, 0, coverage)
    three = sc.SETARForecaster(2, 2, n_regimes=3).fit(y, X)
    expected = [interval_by_loop(y, three.thresholds_, i, coverage) for i in range(2)]
    assert three.threshold_interval(coverage) == expected


def test_threshold_interval_on_a_panel_with_a_constant_series():
    model = sc.SETARForecaster().fit(panel(a=LYNX, b=0 * LYNX))
    (low, high), unsplit = model.threshold_interval().values()
    assert low <= model.thresholds_["a"][0] < high
    assert unsplit == (-np.inf, np.inf)


def test_threshold_interval_refuses_bad_requests():
    with pytest.raises(ValueError, match="coverage must be"):
        sc.SETARForecaster().fit(LYNX).threshold_interval(95)
    with pytest.raises(ValueError, match="thresholds=None"):
        sc.SETARForecaster(thresholds=3.0).fit(LYNX).threshold_interval()


def test_summary_warns_exactly_on_the_trimming_boundary():
    seen = set()
    for seed in range(25):
        y = simulate(lambda y: 0.5 * y[-1], 66, seed)
        model = sc.SETARForecaster(trim=0.3).fit(y)
        # The search holds back 6 lags, and leaves at least 18 of its 60 rows in each regime.
        below = (y.shift(model.delay_)[6:] <= model.thresholds_[0]).sum()
        assert ("trimming boundary" in model.summary()) == (below in (18, 42))
        assert "no evidence of a threshold" in model.summary()
        assert model.fallbacks_ == []
        seen.add(below in (18, 42))
    assert seen == {True, False}


def test_summary_warns_of_a_transition_at_the_limits_of_its_search():
    assert "Warning" not in sc.STARForecaster(2, 2).fit(LYNX).summary()
    y = simulate(lambda y: -3.0 if y[-1] > 1.9 else 0.0, 400)
    assert "trimming boundary" in sc.STARForecaster(0, 1).fit(y).summary()
    y = simulate(lambda y: -3.0 if y[-1] > 0 else 0.0, 400)
    assert "gamma is the highest" in sc.STARForecaster(0, 1).fit(y).summary()
