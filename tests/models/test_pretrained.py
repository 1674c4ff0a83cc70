"""PretrainedForecaster against the chronos package called directly."""

import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sktime_comb
from sktime_comb import ARForecaster, AutoCombiner, MeanCombiner, PretrainedForecaster
from sktime_comb._forecast.quantiles import at_levels
from sktime_comb._joint import paths
from sktime_comb.exceptions import FallbackWarning, MissingDataWarning
from sktime_comb.models.pretrained._fit import mean_of
from sktime_comb.models.pretrained._network import Network, network_of
from tests.fits import at_steps, from_origins
from tests.helpers import monthly, panel
from tests.pretrained import FULL, TINY, require

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.MissingDataWarning")

FH = [1, 2, 3]
DECILES = np.arange(1, 10) / 10
NOISE = np.random.default_rng(0).normal(size=63)
Y = monthly(100 + 20 * np.sin(np.arange(60) * np.pi / 6) + 3 * NOISE[:60])
X = monthly(np.r_[np.random.default_rng(1).random(60) < 0.25, 0, 1, 0]).to_frame("promotion")
PROMOTED = Y + 100 * X["promotion"][:60]


@pytest.fixture(params=[TINY, FULL])
def model(request):
    require(request.param)
    return request.param


def direct(model, values, horizon=3, **covariates):
    """Deciles, a row per step."""
    import torch

    target = torch.tensor(np.asarray(values), dtype=torch.float32)
    inputs = [{"target": target, **covariates} if covariates else target]
    found, _ = network_of(model).pipeline.predict_quantiles(inputs, horizon, DECILES.tolist())
    return np.sort(found[0].numpy().reshape(horizon, 9))


def test_matches_chronos_with_holes(model):
    y = Y.copy()
    y.iloc[[7, 30, 31, 59]] = np.nan
    forecaster, expected = PretrainedForecaster(model).fit(y, fh=FH), direct(model, y)
    assert_allclose(forecaster.predict_quantiles(alpha=list(DECILES)), expected, rtol=1e-4)
    assert_allclose(forecaster.predict(), expected[:, 4], rtol=1e-4)


def test_fitted_values_see_only_the_past(model):
    found = PretrainedForecaster(model).fit(Y).predict([-59, -20, 0, 2])
    expected = [direct(model, Y[:n], h)[-1, 4] for n, h in [(39, 1), (59, 1), (60, 2)]]
    assert_allclose(found, [Y.iloc[0], *expected], rtol=1e-4)


def test_a_batch_changes_no_forecast(model):
    series = {"a": Y, "b": 1e6 * Y[:21], "c": Y[:1], "d": monthly(NOISE.cumsum())}
    together = PretrainedForecaster(model).fit(panel(**series), fh=FH).predict()["y"]
    assert_allclose(together["c"], Y.iloc[0])
    for name in "abd":
        alone = PretrainedForecaster(model).fit(series[name], fh=FH).predict()
        assert_allclose(together[name], alone, atol=1e-4 * series[name].std())


def test_small_changes_around_a_large_level(model):
    plain, moved = (PretrainedForecaster(model).fit(y, fh=FH).predict() for y in (Y, Y + 1e10))
    assert_allclose(moved - 1e10, plain, atol=0.01)


def test_many_origins_match_a_loop(model):
    forecaster = PretrainedForecaster(model).fit(panel(a=Y, b=Y[:30]))
    origins, n_steps = np.array([20, 41, 58]), np.array([20, 3, 2])
    found = from_origins(forecaster._learned, forecaster._panel, origins, n_steps, DECILES)
    expected = np.vstack(
        [direct(model, Y[:n], int(h)) for n, h in zip(origins, n_steps, strict=True)]
    )
    assert_allclose(found, np.column_stack([expected[:, 4], expected]), rtol=1e-4)


def test_chronos_2_uses_X():
    require(FULL)
    x = X["promotion"].to_numpy(np.float32)
    expected = direct(
        FULL, PROMOTED, past_covariates={"x": x[:60]}, future_covariates={"x": x[60:]}
    )
    forecaster = PretrainedForecaster().fit(PROMOTED, X=X[:60], fh=FH)
    assert_allclose(forecaster.predict(X=X[60:]), expected[:, 4], rtol=1e-4)
    assert forecaster.predict(X=X[60:]).iloc[1] > forecaster.predict(X=0 * X[60:]).iloc[1] + 50
    with pytest.raises(ValueError, match="Pass X to predict"):
        forecaster.predict()
    text = X.map({0: "none", 1: "flyer"}.get)
    forecaster.fit(PROMOTED, X=text[:60], fh=FH)
    assert_allclose(forecaster.predict(X=text[60:]), expected[:, 4], rtol=1e-4)


def test_categories_and_past_only_columns_reach_the_network_as_such():
    require(FULL)
    codes, lead = np.random.default_rng(2).integers(5, size=63), NOISE
    kinds, y = np.array(list("abcde"))[codes], Y + 30 * np.sin(codes[:60])
    rows = X.assign(promotion=kinds, lead=lead)
    past = {"kind": kinds[:60], "lead": lead[:60]}
    expected = direct(FULL, y, past_covariates=past, future_covariates={"kind": kinds[60:]})
    forecaster = PretrainedForecaster(past_only="lead").fit(y, rows[:60], FH)
    assert_allclose(forecaster.predict(X=rows[60:][["promotion"]]), expected[:, 4], rtol=1e-4)
    # A fitted value must not see the indicator at its own time.
    changed = rows.assign(lead=np.where(np.arange(63) < 50, lead, 9))
    assert_allclose(forecaster.predict(-9), forecaster.clone().fit(y, changed[:60]).predict(-9))


def test_a_flag_that_is_off_throughout_the_context():
    require(FULL)
    x = np.isin(np.arange(63), [3, 4, 5, 61]).astype(float)
    flags = {"past_covariates": {"x": x[20:60]}, "future_covariates": {"x": x[60:]}}
    rows = X.assign(promotion=x)
    found = PretrainedForecaster(context=40).fit(Y, rows[:60], FH).predict(X=rows[60:])
    assert_allclose(found, direct(FULL, Y[20:], **flags)[:, 4], rtol=1e-4)


def test_a_folder_and_a_model_that_ignores_X(tmp_path):
    require(TINY)
    network_of(TINY).pipeline.model.save_pretrained(tmp_path)
    forecaster = PretrainedForecaster(tmp_path)
    assert not forecaster.get_tag("capability:exogenous")
    assert_allclose(forecaster.fit(Y, X[:60], FH).predict(), direct(TINY, Y)[:, 4], rtol=1e-4)


def test_X_is_not_dropped_in_silence(monkeypatch):
    require(TINY)
    monkeypatch.setattr(
        "sktime_comb.models.pretrained._forecaster.looks_like_bolt", lambda _: False
    )
    with pytest.warns(FallbackWarning, match="cannot use X"):
        PretrainedForecaster(TINY).fit(Y, X[:60], FH)


def test_context_is_bounded():
    require(TINY)
    forecaster = PretrainedForecaster(TINY, context=24).fit(Y, fh=FH)
    assert_allclose(forecaster.predict(), direct(TINY, Y[-24:])[:, 4], rtol=1e-4)
    forecaster.fit(Y.where(np.arange(60) < 30), fh=FH)
    with pytest.warns(MissingDataWarning, match="last value seen was repeated"):
        assert_allclose(forecaster.predict(), Y.iloc[29])


@pytest.mark.filterwarnings("ignore:We recommend keeping")
def test_a_new_series_and_a_long_horizon():
    require(TINY)
    forecaster = PretrainedForecaster(TINY).fit(panel(a=Y))
    forecast = forecaster.update(panel(b=Y[:40]), update_params=False).predict(70)["y"]
    assert_allclose(forecast["b"], direct(TINY, Y[:40], 70)[:, 4], rtol=1e-3)


def test_a_mean_where_it_is_asked_for():
    require(TINY)
    y = pd.Series(np.random.default_rng(0).exponential(size=500))
    forecaster = PretrainedForecaster(TINY).fit(y, fh=FH)
    (mean,) = at_steps(forecaster._learned, forecaster._panel[0], FH, wants_mean=True).T
    assert (mean > forecaster.predict()).all()
    assert_allclose(mean, 1, atol=0.25)


def test_as_a_member():
    require(TINY)
    combiner = MeanCombiner([PretrainedForecaster(TINY)]).fit(Y, fh=FH)
    assert_allclose(combiner.predict(), direct(TINY, Y)[:, 4], rtol=1e-4)


def in_a_combiner(y, X=None, future=None, **arguments):
    """The pretrained member's forecasts, with a row for each series."""
    combiner = AutoCombiner([ARForecaster(1)], pretrained=FULL, repair=False, **arguments)
    found = combiner.fit(y, X, fh=FH).predict_members(X=future)["pretrained"]
    return combiner, found.to_numpy().reshape(-1, len(FH))


def test_auto_combiner_has_related_series_read_together():
    require(FULL)
    rows = np.array([Y, 3 * Y[::-1], 50 + NOISE[:60].cumsum()])
    y = panel(a=Y, b=monthly(rows[1]), c=monthly(rows[2]))
    pipeline = network_of(FULL).pipeline
    together, _ = pipeline.predict_quantiles(list(rows), 3, [0.5], cross_learning=True)
    combiner, found = in_a_combiner(y)
    assert_allclose(found, np.concatenate(together)[:, :, 0], rtol=1e-4)
    apart = [direct(FULL, row)[:, 4] for row in rows]
    assert not np.allclose(found, apart, rtol=1e-3)
    assert_allclose(in_a_combiner(y, pooling="series")[1], apart, rtol=1e-4)
    # A series that joins a frozen fit changes no other.
    combiner.update(panel(d=2 * Y), update_params=False)
    assert_allclose(combiner.predict_members()["pretrained"][:9], found.ravel(), rtol=1e-4)


def test_half_precision_moves_a_long_series_little():
    require(FULL)
    y = pd.Series(100 + np.random.default_rng(0).normal(size=600).cumsum())
    deciles = direct(FULL, y)
    assert_allclose(in_a_combiner(y)[1][0], deciles[:, 4], atol=0.05 * np.ptp(deciles[0]))
    assert_allclose(in_a_combiner(y, pooling="series")[1][0], deciles[:, 4], rtol=1e-4)


def test_only_series_with_the_same_regressors_are_read_together():
    require(FULL)
    y, all_X = panel(a=PROMOTED, b=Y, c=Y), pd.concat({"a": X, "b": X, "c": 1 - X})
    all_X.index.names = y.index.names
    found = in_a_combiner(y, all_X.loc[y.index], all_X.drop(y.index))[1]
    x = X["promotion"].to_numpy(np.float32)
    columns = {"past_covariates": {"x": x[:60]}, "future_covariates": {"x": x[60:]}}
    inputs = [{"target": np.array([PROMOTED, Y]), **columns}]
    together, _ = network_of(FULL).pipeline.predict_quantiles(inputs, 3, [0.5])
    assert_allclose(found[:2], together[0][:, :, 0], rtol=1e-4)
    alone = PretrainedForecaster().fit(Y, 1 - X[:60], fh=FH).predict(X=1 - X[60:])
    assert_allclose(found[2], alone, rtol=1e-4)


def test_holes_in_y_and_X_do_not_part_a_group(monkeypatch):
    require(FULL)
    y, price = panel(a=Y.mask(NOISE[:60] > 1), b=Y), monthly(NOISE.cumsum()).to_frame("price")
    price.iloc[20:25] = np.nan
    all_X = pd.concat({"a": price, "b": price}, names=y.index.names)
    sizes, quantiles = [], Network.quantiles

    def counted(network, prompts, may_round):
        sizes.extend(len(prompt.contexts) for prompt in prompts)
        return quantiles(network, prompts, may_round)

    monkeypatch.setattr(Network, "quantiles", counted)
    in_a_combiner(y, all_X.loc[y.index], all_X.drop(y.index))
    assert set(sizes) == {2}


def test_a_group_is_read_whole_and_as_it_was_at_the_origin(monkeypatch):
    require(FULL)
    y = panel(a=Y[:48], b=3 * Y[6:], c=2 * Y)
    combiner, found = in_a_combiner(y)
    assert_allclose(found[0], in_a_combiner(y.drop(Y.index[48:], level=1))[1][0], rtol=1e-4)
    # Paths ask about a few series at a time.
    whole = combiner.predict_paths(n_paths=5)
    monkeypatch.setattr(paths, "_ROWS_AT_ONCE", len(FH))
    assert_allclose(combiner.predict_paths(n_paths=5), whole, rtol=1e-4)


def test_a_save_holds_no_weights():
    require(TINY)
    forecaster = PretrainedForecaster(TINY).fit(Y, fh=FH)
    forecast, blob = forecaster.predict(), pickle.dumps(forecaster)
    assert len(blob) < 20_000
    assert_allclose(pickle.loads(blob).predict(), forecast)


def test_tails_and_means_of_known_distributions():
    alpha = np.array([0.001, 0.05, 0.1, 0.33, 0.9, 0.999])
    logistic = stats.logistic(5, 2)
    assert_allclose(at_levels(logistic.ppf(DECILES)[None], DECILES, alpha)[0], logistic.ppf(alpha))
    assert_allclose(mean_of(stats.expon.ppf(DECILES)[None], DECILES), 1, atol=0.03)


def test_a_missing_model(tmp_path):
    pytest.importorskip("chronos")
    with pytest.raises(ValueError, match=r"no such folder.*config\.json"):
        PretrainedForecaster(tmp_path / "absent").fit(Y)
    with pytest.raises(ValueError, match="model must be a hub name"):
        PretrainedForecaster(None).fit(Y)
    with pytest.raises(ValueError, match=r"could not be loaded.*config\.json"):
        PretrainedForecaster(tmp_path).fit(Y)


@pytest.mark.filterwarnings("ignore:.*chronos-forecasting")
def test_a_missing_extra(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "chronos", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[pretrained\]"'):
        AutoCombiner(pretrained=tmp_path).fit(Y)
    # sktime speaks first if the package is not installed at all.
    with pytest.raises(ImportError, match=r"(?s)chronos-forecasting.*pip install"):
        PretrainedForecaster(tmp_path).fit(Y)


def test_no_module_imports_torch_or_chronos_at_its_top():
    # sys.modules cannot tell, because sktime imports torch wherever it is installed.
    for path in Path(sktime_comb.__file__).parent.rglob("*.py"):
        assert not re.search(r"^(import|from) (torch|chronos)", path.read_text("utf-8"), re.M)
