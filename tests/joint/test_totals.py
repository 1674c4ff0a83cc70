import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sktime.transformations.hierarchical.aggregate import Aggregator

import sktime_comb as sc
from sktime_comb._joint import paths
from tests.helpers import ar1, panel
from tests.joint.data import counts, grouped_noise, hierarchy

MONTH = pd.Grouper(level="time", freq="MS")


@pytest.fixture(scope="module")
def combiner():
    # The last series ends two days before the others.
    return sc.AutoCombiner([sc.ARForecaster(1)], point="mean").fit(counts().iloc[:-2], fh=35)


@pytest.mark.parametrize(
    ("by", "per", "keys"),
    [
        (None, None, ["group", "series"]),
        (None, "step", ["group", "series", "time"]),
        ("group", None, ["group"]),
        ([0], "MS", ["group", MONTH]),
        (["series", "group"], "W", ["series", "group", pd.Grouper(level="time", freq="W")]),
        (["group", "time"], None, ["group", "time"]),
        ([], "step", ["time"]),
        ([], None, lambda _: "__total"),
    ],
)
def test_totals_are_those_of_the_paths(combiner, by, per, keys, monkeypatch):
    sums = combiner.predict_paths(n_paths=1000).groupby(keys).sum()
    expected = sums.quantile([0.2, 0.95], axis=1).T
    expected.insert(0, "mean", sums.mean(axis=1))
    # However the work is cut into pieces.
    monkeypatch.setattr(paths, "_ROWS_AT_ONCE", 80)
    found = combiner.predict_totals(by=by, per=per, alpha=[0.2, 0.95])
    pd.testing.assert_frame_equal(found, expected, check_freq=False)


@pytest.mark.parametrize("per", ["M", "MS", "ME"])
@pytest.mark.parametrize("kind", ["dates", "periods", "zoned"])
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_months_from_days_in_any_spelling(per, kind):
    y = counts().loc[("g1", "s05"), "y"]
    y = {"dates": y, "periods": y.to_period(), "zoned": y.tz_localize("Europe/Vienna")}[kind]
    totals = sc.ARForecaster(0).fit(y).predict_totals(31, per=per)
    assert list(totals.index.month) == [3, 4]
    assert_allclose(totals["mean"], y.mean() * np.array([1, 30]), rtol=0.02)


def test_a_lead_time_of_a_random_walk():
    y = pd.Series(np.random.default_rng(0).normal(size=3000).cumsum())
    totals = sc.ARIMAForecaster((0, 1, 0)).fit(y).predict_totals(10, alpha=0.9)
    spread = np.sqrt(sum(k**2 for k in range(1, 11)))
    assert totals[0.9].item() - totals["mean"].item() == pytest.approx(1.28 * spread, rel=0.1)


@pytest.mark.parametrize("memory", [0, 0.7])
def test_sums_over_groups_and_steps_have_their_true_spread(memory):
    responses = np.cumsum(memory ** np.arange(5))
    spread = np.sqrt((0.6 * 10**2 + 0.4 * 10) * (responses**2).sum())
    found = []
    for seed in range(8):
        y = hierarchy(grouped_noise(20, 200, memory=memory, seed=seed))
        totals = sc.AutoCombiner([sc.ARForecaster(1)]).fit(y, fh=5).predict_totals(by=["group"])
        found += list((totals[0.9] - totals[0.1]) / (2 * stats.norm.ppf(0.9)))
    assert np.mean(found) == pytest.approx(spread, rel=0.2)


@pytest.mark.parametrize("pooling", ["series", "panel"])
def test_a_week_of_steady_arrivals_has_about_the_poisson_buffer(pooling):
    hours = pd.date_range("2024-01-01", periods=168 * 52, freq="h")
    rows = np.random.default_rng(0).poisson(
        np.tile(8 + 5 * np.sin(hours.hour / 24 * 2 * np.pi), (5, 1))
    )
    y = panel(**{f"s{i}": pd.Series(row, hours) for i, row in enumerate(rows)})
    combiner = sc.AutoCombiner(effort="fast", point="mean", pooling=pooling)
    weeks = combiner.fit(y, fh=range(1, 169)).predict_totals(alpha=0.95)
    # The error in the level adds about a fifth.
    assert 0.9 < (weeks[0.95] - weeks["mean"]).median() / (1.645 * np.sqrt(8 * 168)) < 1.5


@pytest.mark.parametrize("reconcile", [False, True])
def test_an_item_that_has_ended_comes_back_for_good_or_not_at_all(reconcile):
    days = pd.date_range("2023-01-02", periods=300)
    rows = np.random.default_rng(0).poisson(20, (4, 300))
    rows[0, 260:] = 0
    y = panel(**{f"s{i}": pd.Series(row, days) for i, row in enumerate(rows)})
    combiner = sc.AutoCombiner(effort="fast", point="mean", reconcile=reconcile)
    drawn = combiner.fit(y, fh=range(1, 15)).predict_paths(n_paths=1000).loc["s0"].to_numpy()
    assert drawn.sum(axis=0).mean() == pytest.approx(combiner.predict().loc["s0", "y"].sum(), 0.05)
    assert 0.02 < np.mean(drawn[-1] > 0) < 0.2
    assert np.mean(drawn[-1, drawn[6] > 0] > 0) > 0.8


def test_totals_in_y_are_not_counted_twice():
    y = hierarchy(grouped_noise(4, 60))
    model = sc.ARForecaster(0).fit(Aggregator().fit_transform(y), fh=2)
    assert model.predict_totals(by=[])["mean"].item() == pytest.approx(400, rel=0.02)
    assert list(model.predict_totals(by=["group"]).index) == ["g0", "g1"]
    assert model.predict_totals().loc[("g0", "__total"), "mean"] == pytest.approx(200, rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": ["brand"]}, "by must list levels"),
        ({"per": "fortnight"}, "per must be None"),
        ({"alpha": [0.5, 95]}, "each of alpha"),
    ],
)
def test_bad_requests_are_explained(combiner, arguments, message):
    with pytest.raises(ValueError, match=message):
        combiner.predict_totals(**arguments)


def test_a_frequency_needs_dates():
    with pytest.raises(ValueError, match="needs dates"):
        sc.ARForecaster(1).fit(ar1().reset_index(drop=True)).predict_totals(3, per="W")


def test_levels_that_wandered_together_before_the_backtest_widen_the_grand_total():
    rng = np.random.default_rng(0)
    noise, walks = rng.normal(size=(2, 100, 300))
    walks = 0.15 * np.where(np.arange(300) < 260, walks, 0).cumsum(axis=1)

    def spread(levels):
        combiner = sc.AutoCombiner([sc.DynamicThetaForecaster(1)], sp=1)
        totals = combiner.fit(hierarchy(50 + levels + noise), fh=7).predict_totals(by=[])
        return (totals[0.9] - totals[0.1]).item() / 2.56 / np.sqrt(100 * 7)

    apart, together = spread(walks), spread(walks[:1])
    assert 1 < apart < 2
    assert together > 3 * apart
    assert spread(walks + 0.05 * np.arange(300)) < 1.2 * apart
