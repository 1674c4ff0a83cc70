"""What mending does to forecasts, updates and reports."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.forecasting.exp_smoothing import ExponentialSmoothing

import sktime_comb as sc
from sktime_comb.exceptions import ExtrapolationWarning, ShortSeriesWarning
from tests.events.series import WEEK, YEAR, days, mending, months, times
from tests.helpers import panel

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")


@st.composite
def scars(draw):
    """Factors for 96 months, which leave the level of the last ones as it is."""
    start, length, depth = (
        draw(st.integers(12, 70)),
        draw(st.integers(3, 12)),
        draw(st.floats(2, 9)),
    )
    before = np.ones(start)
    factors = [
        np.zeros(min(start, 60)),
        before * depth,
        before / depth,
        np.r_[before, depth],
        np.r_[before, np.zeros(length)],
        np.r_[before, np.linspace(1 / depth, 0.7, length)],
        np.r_[before, np.full(length, depth)],
        np.r_[np.ones(95), depth ** draw(st.sampled_from([-1, 1]))],
    ]
    return factors[draw(st.integers(0, len(factors) - 1))]


@given(st.integers(0, 1000), scars())
def test_a_scar_does_little_damage(seed, factors):
    y = months(108, seed)
    levels = np.array([0.1, 0.5, 0.9])

    def loss(past):
        quantiles = sc.AutoCombiner().fit(past, fh=12).predict_quantiles(alpha=list(levels))
        errors = y[96:].to_numpy()[:, None] - quantiles.to_numpy()
        return np.maximum(levels * errors, (levels - 1) * errors).mean()

    assert loss(times(y[:96], 0, factors)) < 1.5 * loss(y[:96])


def test_without_repair_a_lockdown_does_damage():
    y = times(months(), 74, [0.5, 0.05, 0.1, 0.2, 0.4, 0.6])
    on, off = (sc.AutoCombiner(repair=repair).fit(y, fh=12) for repair in (True, False))
    assert_allclose(on.predict(), 100 * YEAR, rtol=0.04)
    assert (off.predict() - 100 * YEAR).abs().max() > 8
    assert off.events_.empty
    assert list(off.events_) == list(on.events_) == ["kind", "start", "end", "size"]
    assert "Events: 1 dip" in on.summary()
    assert "Events" not in off.summary()


def test_only_the_default_repairs_unasked(cls):
    if cls.__name__ in sc.combiners.__all__ and cls is not sc.ResidualHybridForecaster:
        assert cls.get_param_defaults()["repair"] is (cls is sc.AutoCombiner)
    else:
        assert "repair" not in cls.get_param_names()


def test_a_clean_history_is_left_as_it_is():
    on, off = (sc.AutoCombiner(repair=repair).fit(months(), fh=6) for repair in (True, False))
    assert_frame_equal(on.predict_interval(), off.predict_interval())
    assert "Events: none found" in on.summary()


def test_mending_equals_masking_by_hand():
    y = times(times(months(), 0, [0] * 20), 85, [0, 0, 0])
    # The default's plain members would see the zeros.
    members = [sc.DynamicThetaForecaster(), sc.ETSForecaster(), sc.SeasonalRegressionForecaster()]
    mended, masked = sc.AutoCombiner(members).fit(y, fh=6), sc.AutoCombiner(members, repair=False)
    masked.fit(y.mask(y == 0)[20:], fh=6)
    assert_frame_equal(mended.predict_interval(), masked.predict_interval())
    # But the backtest shows the zeros that were hidden.
    assert masked.backtest()["actual"].isna().any()
    rows, expected = mended.backtest(), masked.backtest().fillna({"actual": 0})
    # After the third zero, live forecasts would have been near zero.
    is_out = rows["origin"] == y.index[87]
    assert_frame_equal(rows[~is_out], expected[~is_out])
    assert mended.fallbacks_ == []


def test_events_of_a_hierarchy_have_its_keys():
    stores = panel(a=months(), b=times(times(months(seed=1), 40, [9]), 0, [0] * 9))
    combiner = mending().fit(pd.concat({"north": stores}, names=["kind"]))
    first, typo = pd.Period("2012-01"), pd.Period("2015-05")
    assert combiner.events_.drop(columns="size").to_dict("list") == {
        "kind_": ["north", "north"],
        "id": ["b", "b"],
        "kind": ["launch", "outlier"],
        "start": [first, typo],
        "end": [first + 8, typo],
    }
    assert "Events: 1 launch, 1 outlier in 1 series" in combiner.summary()


def test_the_past_is_reported_at_the_level_that_it_had():
    y = times(times(months(), 84, [3] * 12), 0, [0] * 10)
    combiner = sc.AutoCombiner().fit(y, fh=1)
    rows, fitted = combiner.backtest(), combiner.predict(range(-95, 1))
    assert_allclose(rows["actual"], y[rows["origin"] + 1])
    # Nothing foretold the shift, and it took three values to confirm it.
    is_surprise = rows["origin"].between(y.index[83], y.index[85])
    assert_allclose(rows["ets"] * np.where(is_surprise, 3, 1), rows["actual"], rtol=0.15)
    assert (fitted[:10] == 0).all()
    assert_allclose(times(fitted, 84, [3] * 3)[30:], y[30:], rtol=0.15)


def test_an_item_that_has_ended_stays_at_zero_but_may_come_back():
    combiner = sc.AutoCombiner().fit(times(months(), 90, [0] * 6), fh=12)
    assert (combiner.predict() == 0).all()
    assert (combiner.predict_members() == 0).all(axis=None)
    high = combiner.predict_quantiles(alpha=0.9).iloc[:, 0]
    assert high.iloc[0] == 0 < 80 < high.iloc[-1]
    combiner.update(months(99)[96:], update_params=False)
    assert combiner.events_["kind"].tolist() == ["outage"]
    assert_allclose(combiner.predict(), 100 * np.roll(YEAR, -3), rtol=0.08)


def test_spikes_count_in_the_upper_tail_and_in_a_mean():
    y = days(300)
    y.iloc[[20, 61, 103, 150, 188, 239, 270]] += 1000
    median, mean = (sc.AutoCombiner(point=point).fit(y, fh=7) for point in ("median", "mean"))
    assert len(median.events_) == 7
    usual = 100 * np.roll(WEEK, -300)
    assert_allclose(median.predict(), usual, rtol=0.04)
    assert_allclose(mean.predict(), usual + 7000 / 300, rtol=0.04)
    quantiles = median.predict_quantiles(alpha=[0.95, 0.99]).to_numpy() - usual[:, None]
    assert_allclose(quantiles, [[0, 1000]] * 7, atol=60)


@pytest.mark.parametrize("update_params", [False, True])
@pytest.mark.parametrize("factor", [0.3, 3])
def test_one_odd_value_is_passed_over_and_a_lasting_jump_is_followed(factor, update_params):
    y, truth = times(days(), 210, [factor] * 70), 100 * np.resize(WEEK, 280)
    combiner = sc.AutoCombiner().fit(y[:210], fh=7)
    for n, level, kind in (
        (211, 1, "outlier"),
        (213, factor, "level shift"),
        (240, factor, "level shift"),
    ):
        combiner.update(y[:n], update_params=update_params)
        assert combiner.events_["kind"].tolist() == [kind]
        assert_allclose(combiner.predict(), level * truth[n : n + 7], rtol=0.1)


def test_a_frozen_update_is_undone_by_its_correction():
    y = times(times(days(), 100, [2] * 180), 0, [0] * 30)
    combiner = sc.AutoCombiner().fit(y[:200], fh=7)
    direct = pickle.loads(pickle.dumps(combiner)).update(y[200:], update_params=False)
    for wrong in (5 * y[200:230], y[:10], y):
        combiner.update(wrong, update_params=False)
        assert np.isfinite(combiner.predict_interval()).all(axis=None)
    assert_frame_equal(combiner.predict_interval(), direct.predict_interval())


def test_a_series_that_joins_in_a_frozen_update_is_mended():
    combiner = mending().fit(panel(a=months()), fh=12)
    combiner.update(panel(b=times(months(seed=1), 0, [0] * 50)), update_params=False)
    assert combiner.events_[["id", "kind"]].to_numpy().tolist() == [["b", "launch"]]
    assert_allclose(combiner.predict().loc["b", "y"], 100 * YEAR, rtol=0.06)


def test_sundays_that_open_are_learned_or_warned_of():
    y = times(days(), 0, np.resize([1, 1, 1, 1, 1, 1, 0], 252))
    combiner = sc.AutoCombiner().fit(y[:252], fh=7)
    with pytest.warns(ExtrapolationWarning, match="used to be zero.*update_params=True"):
        combiner.update(y[252:], update_params=False)
    assert_allclose(combiner.update(y[252:]).predict(), 100 * WEEK, rtol=0.1)


def test_events_stay_in_where_the_members_need_the_values():
    y, members = times(months(), 0, [0] * 86), [ExponentialSmoothing(seasonal="add", sp=12)]
    with pytest.warns(ShortSeriesWarning, match="Events were left in"):
        combiner = sc.AutoCombiner(members).fit(y, fh=3)
    assert combiner.predict().equals(sc.AutoCombiner(members, repair=False).fit(y, fh=3).predict())


def test_a_backtest_around_a_mending_combiner_sees_no_later_value():
    y = times(days(), 270, [3] * 10)
    outer = sc.MeanCombiner([("inner", mending()), ("level", sc.ARForecaster(0))]).fit(y, fh=1)
    forecasts = outer.backtest().set_index("origin")["inner"]
    assert forecasts[y.index[270]] < 150 < 250 < forecasts[y.index[275]]


@pytest.mark.parametrize("seed", range(12))
def test_sales_that_dwindled_before_an_outage_are_not_scaled_up_after_it(seed):
    rng = np.random.default_rng(seed)
    y = days(330) * 0 + np.round(60 * rng.lognormal(0, 0.9, 330))
    y.iloc[100:165] = np.append(rng.poisson(0.5, 40) * rng.poisson(4, 40), np.zeros(25))
    # The usual mean is 90. Scaling the early sales by the step over the outage gave up to 4,500.
    assert sc.MeanCombiner([sc.ARForecaster(0)], repair=True).fit(y).predict(1).item() < 140


@pytest.mark.parametrize("typos", [[500, 500], [99999, 99999], [9999, 5000, 99999, 8888]])
def test_a_few_typos_set_no_mean_and_no_order(typos):
    y = days(300) * 0 + np.random.default_rng(1).poisson(50, 300)
    y.iloc[[40, 120, 190, 251][: len(typos)]] = typos
    totals = sc.AutoCombiner(point="mean").fit(y, fh=14).predict_totals(alpha=0.95)
    assert_allclose(totals[["mean", 0.95]].iloc[0], [700, 745], rtol=0.07)


@pytest.mark.parametrize("rate", [0.2, 1])
def test_a_typo_does_not_lift_a_sparse_item(rate):
    clean = days(200) * 0 + np.random.default_rng(1).poisson(rate, 200)
    y = clean.mask(clean.index == clean.index[150], 999)
    combiner = sc.AutoCombiner().fit(y, fh=14)
    assert combiner.events_["kind"].tolist() == ["outlier"]
    assert combiner.predict().mean() == pytest.approx(clean.mean(), rel=0.3)
