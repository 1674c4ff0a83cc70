import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sktime.split import ExpandingGreedySplitter
from sktime.transformations.hierarchical.aggregate import Aggregator

import sktime_comb as sc
from tests.helpers import ar1, monthly, simulate
from tests.joint.data import counts, grouped_noise, hierarchy

LEVEL, AR = sc.ARForecaster(0), sc.ARForecaster(1)


def ar_correlations(memory, horizon):
    responses = np.tril(memory ** np.subtract.outer(range(horizon), range(horizon)).clip(0))
    covariance = responses @ responses.T
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))


@pytest.mark.parametrize("kind", sc.all_forecasters())
def test_every_forecaster_has_paths_with_its_own_marginals(kind):
    y = hierarchy(grouped_noise(4, 50, memory=0.5))
    forecaster = kind.create_test_instance().fit(y, fh=[1, 3])
    paths = forecaster.predict_paths(n_paths=1000)
    assert paths.index.equals(forecaster.predict().index)
    assert list(paths) == list(range(1000))
    quantiles = forecaster.predict_quantiles(alpha=[0.1, 0.5, 0.9]).to_numpy()
    gaps = (paths.quantile([0.1, 0.5, 0.9], axis=1).T - quantiles) / np.ptp(quantiles, axis=1)[
        :, None
    ]
    # A model that simulates has the sampling error of both.
    assert gaps.abs().mean(axis=None) < 0.1
    assert paths.equals(forecaster.predict_paths(n_paths=1000))
    assert not paths.equals(forecaster.predict_paths(n_paths=1000, random_state=1))


@pytest.mark.parametrize("memory", [0, 0.7, 1])
@pytest.mark.parametrize(
    "forecaster",
    [AR, sc.ARIMAForecaster((1, 0, 0)), sc.MeanCombiner([AR], pooling="panel")],
    ids=["simulated", "implied", "learned"],
)
def test_steps_go_together_as_in_an_autoregression(forecaster, memory):
    y = hierarchy(grouped_noise(20, 300, 0, 0, memory))
    paths = forecaster.clone().fit(y, fh=6).predict_paths().to_numpy().reshape(20, 6, -1)
    found = np.mean([np.corrcoef(series) for series in paths], axis=0)
    assert_allclose(found, ar_correlations(memory, 6), atol=0.12)


@pytest.mark.parametrize("forecaster", [LEVEL, sc.MeanCombiner([LEVEL]), sc.AutoCombiner([LEVEL])])
def test_series_go_together_in_their_groups_and_in_the_panel(forecaster):
    rows = grouped_noise(4, 400)
    if hasattr(forecaster, "cv"):
        forecaster = forecaster.clone().set_params(cv=ExpandingGreedySplitter(1, folds=100))
    paths = forecaster.clone().fit(hierarchy(rows), fh=1).predict_paths(n_paths=4000)
    assert_allclose(np.corrcoef(paths), np.corrcoef(rows[:, -100:]), atol=0.12)


def test_series_that_take_sales_from_each_other_offset():
    shocks, other = np.random.default_rng(0).normal(size=(2, 200))
    y = hierarchy(50 + np.array([shocks, 0.3 * other - shocks]), n_groups=1)
    paths = sc.AutoCombiner([LEVEL]).fit(y, fh=1).predict_paths()
    assert np.corrcoef(paths)[0, 1] < -0.85


def test_series_that_begin_and_end_at_other_times_share_the_shock_of_each_date():
    y = hierarchy(grouped_noise(2, 900, in_panel=0.9, in_group=0), n_groups=1).iloc[37:-2]
    paths = sc.AutoCombiner([LEVEL]).fit(y, fh=5).predict_paths().droplevel(0)
    first, second = paths.loc["s00"], paths.loc["s01"]
    assert np.corrcoef(first.iloc[0], second.loc[first.index[0]])[0, 1] > 0.75
    assert abs(np.corrcoef(first.iloc[0], second.iloc[0])[0, 1]) < 0.3


def test_a_threshold_model_switches_within_each_path():
    y = simulate(lambda y: 3 if y[-1] <= 0 else -0.3, 2000)
    model = sc.SETARForecaster(1, delay=1, thresholds=0).fit(pd.concat([y, pd.Series({2000: 1})]))
    first, second = model.predict_paths([1, 2], n_paths=2000).to_numpy()
    assert second[first <= 0].mean() == pytest.approx(3, abs=0.2)
    assert second[first > 0].mean() == pytest.approx(-0.3, abs=0.2)


def test_a_simulated_path_passes_through_the_holes_at_the_end():
    y = ar1(300)
    y.iloc[-3:] = np.nan
    model = AR.clone().set_config(warnings="off").fit(y, fh=[1, 2])
    assert_allclose(model.predict_paths(n_paths=4000).var(axis=1), model.predict_var()["y"], 0.12)


@given(st.integers(0, 100), st.sampled_from([1, 7, 300]), st.sampled_from([4, 10.5, None]))
def test_counts_stay_whole_and_within_the_bounds(seed, n_paths, high):
    combiner = sc.MeanCombiner([LEVEL], bounds=(0, high)).fit(counts(3, 20, seed), fh=2)
    paths = combiner.predict_paths(n_paths=n_paths, random_state=seed)
    assert paths.shape == (6, n_paths)
    assert paths.equals(paths.round())
    assert paths.min(axis=None) >= 0
    assert paths.max(axis=None) <= np.ceil(high or np.inf)


def test_sparse_paths_have_the_mean_and_the_zeros_of_their_counts():
    y = hierarchy(np.random.default_rng(0).poisson(0.15, (20, 200)))
    combiner = sc.AutoCombiner(point="mean").fit(y, fh=4)
    paths = combiner.predict_paths()
    assert paths.mean(axis=None) == pytest.approx(combiner.predict()["y"].mean(), rel=0.1)
    # Doubt about each rate spreads the counts, which adds a few zeros.
    assert 0 < (paths == 0).mean(axis=None) - np.exp(-0.15) < 0.04


def test_the_order_of_the_series_changes_no_path():
    y = hierarchy(grouped_noise(6, 60))
    shuffled = pd.concat([part for _, part in y.groupby("series")][::-1])
    first, second = (
        sc.AutoCombiner([AR]).fit(data, fh=3).predict_paths() for data in (y, shuffled)
    )
    assert_allclose(second.loc[first.index], first, rtol=1e-3)


def test_a_series_that_joins_later_goes_with_its_group():
    y = hierarchy(grouped_noise(20, 100, 0, 0.7))
    is_new = y.index.get_level_values("series") == "s00"
    combiner = sc.AutoCombiner([LEVEL]).fit(y[~is_new], fh=1).update(y[is_new], update_params=False)
    paths = combiner.predict_paths().droplevel(["group", "time"]).T.corr()
    assert paths.loc["s00", "s01"] > 0.4 > paths.loc["s00", "s19"]


def test_a_total_rises_and_falls_with_its_parts():
    y = Aggregator().fit_transform(hierarchy(grouped_noise(4, 80)))
    paths = sc.AutoCombiner([LEVEL]).fit(y, fh=1).predict_paths().droplevel("time")
    parts = paths.drop("__total", level="series").sum()
    assert parts.corr(paths.loc[("__total", "__total")], "spearman") == pytest.approx(1)


def test_each_column_of_y_has_its_own_paths_and_totals():
    model = AR.clone().fit(pd.DataFrame({"a": ar1(), "b": ar1(seed=1, level=500)}), fh=2)
    assert_allclose(model.predict_paths()["b"].mean(axis=1), model.predict()["b"], rtol=0.001)
    assert_allclose(model.predict_totals()["a", "mean"], model.predict()["a"].sum(), rtol=0.01)


@pytest.mark.parametrize("y", [monthly([7.0] * 20), monthly([0.0] * 20), monthly([2.5])])
def test_series_without_change_have_paths(y):
    paths = sc.AutoCombiner().set_config(warnings="off").fit(y, fh=3).predict_paths()
    assert_allclose(paths.median(axis=1), y.iloc[-1], atol=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_paths": 10**9}, "use predict_totals"),
        ({"n_paths": 0}, "n_paths must be"),
        ({"random_state": "a"}, "random_state must be"),
        ({"fh": [0, 1]}, "of the future"),
    ],
)
def test_bad_requests_are_explained(arguments, message):
    with pytest.raises(ValueError, match=message):
        AR.clone().fit(ar1(), fh=3).predict_paths(**arguments)
