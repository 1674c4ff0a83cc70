"""The default's members, weights and point forecasts."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from sktime.datasets import load_airline
from sktime.split import ExpandingGreedySplitter

import sktime_comb as sc
from sktime_comb._weighting.stacking import Errors, stack
from sktime_comb.exceptions import WeakForecastWarning
from tests.helpers import Spy, ar1, monthly, panel
from tests.pretrained import TINY, require

AIRLINE = load_airline()
FH = list(range(1, 13))
AR, LEVEL = ("ar", sc.ARForecaster(1)), ("level", sc.ARForecaster(0))


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def wave(n, period=12, seed=0):
    return 100 + 30 * np.sin(2 * np.pi * np.arange(n) / period) + 3 * noise(n, seed)


@pytest.mark.filterwarnings("error")
def test_one_line_on_the_airline_series():
    combiner = sc.AutoCombiner().fit(AIRLINE[:-12], fh=FH)
    error = (combiner.predict() - AIRLINE[-12:]).abs().mean()
    assert error < (AIRLINE.diff(12)[-12:]).abs().mean() / 2
    assert "Season: 12" in combiner.summary()
    assert_allclose(combiner.predict(), combiner.predict_members() @ combiner.weights_)
    rescaled = sc.AutoCombiner().fit(AIRLINE[:-12].to_numpy() * 1e9, fh=FH)
    assert_allclose(rescaled.predict().ravel() / 1e9, combiner.predict(), rtol=1e-5)


@pytest.mark.filterwarnings("error", "ignore::sktime_comb.exceptions.ShortSeriesWarning")
@pytest.mark.parametrize("n", [1, 3, 5, 9, 13, 25])
def test_any_length_and_constants(n):
    assert sc.AutoCombiner().fit(ar1(n), fh=[1, 2]).predict().between(40, 60).all()
    assert_allclose(sc.AutoCombiner().fit(ar1(n) * 0, fh=[1, 2]).predict_interval(), 0)


def test_each_series_gets_the_members_and_seasons_that_suit_it():
    def dated(values, freq):
        return pd.Series(values, pd.date_range("2020-01-01", periods=len(values), freq=freq))

    y = panel(months=dated(wave(48), "MS"), days=dated(wave(48, 7), "D"), new=dated([5.0, 6], "D"))
    combiner = sc.AutoCombiner().fit(y, fh=1)
    assert combiner.members_["theta"].sp_ == {"months": 12, "days": 7}
    used = combiner.predict_members().notna().droplevel("time")
    assert used["naive"].to_dict() == {"months": False, "days": False, "new": True}
    assert used["ets"].equals(~used["naive"])


@pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.ShortSeriesWarning")
def test_a_product_with_one_sale_joins_a_frozen_panel():
    combiner = sc.AutoCombiner().fit(panel(a=AIRLINE, b=AIRLINE / 2), fh=2)
    before = combiner.predict_interval()
    after = combiner.update(panel(c=AIRLINE[-1:]), update_params=False).predict_interval()
    assert_allclose(after.loc[["a", "b"]], before)
    # It goes on from that sale with the others' season, in which January is 2% above December.
    assert_allclose(combiner.predict().loc["c"].iloc[0], 1.02 * AIRLINE.iloc[-1], rtol=0.02)
    assert (np.diff(after.loc["c"]) > 0).all()


@pytest.mark.parametrize(("sp", "periods"), [((6, 9), (6, 9)), (12.5, (12.5,))])
def test_sp_takes_tuples_and_fractions(sp, periods):
    y = pd.Series(sum(wave(130, period, seed) for seed, period in enumerate(periods)))
    forecast = sc.AutoCombiner(sp=sp).fit(y[:118], fh=12).predict()
    assert np.abs(forecast - y[118:]).mean() < 7


def test_a_promotion_is_not_diluted():
    X = monthly(np.append(noise(48) > 1, [0, 1, 0])).to_frame("promotion")
    y = 100 + 100 * X["promotion"] + 3 * noise(51, 1)
    combiner = sc.AutoCombiner().fit(y[:48], X[:48], fh=3)
    assert_allclose(combiner.predict(X=X[48:]), [100, 200, 100], atol=8)


def test_a_member_that_is_far_worse_gets_almost_nothing():
    combiner = sc.AutoCombiner([AR, Spy(50)]).fit(ar1(), fh=[1, 2])
    assert combiner.weights_["Spy"] < 0.01
    assert combiner.evidence_["chosen"].idxmax() == "evidence"
    assert combiner.evidence_.loc["evidence", "gain"] > 0.9


def test_weights_leave_the_mean_as_evidence_grows():
    def weight(folds):
        cv = ExpandingGreedySplitter(test_size=1, folds=folds)
        series = [ar1(150, seed) for seed in range(4)]
        return np.mean([sc.AutoCombiner([AR, LEVEL], cv=cv).fit(y).weights_["ar"] for y in series])

    few, many = weight(2), weight(100)
    assert abs(few - 0.5) < 0.2 and many > 0.8


def test_a_series_own_evidence_adds_to_the_panels():
    walks = {f"s{i}": monthly(noise(120, i).cumsum()) for i in range(3)}
    y = panel(**walks, still=monthly(noise(120, 9)), short=monthly([1.0, 3.0]))
    combiner = sc.AutoCombiner([Spy(), LEVEL], bounds=None).fit(y, fh=1)
    members = combiner.predict_members()
    share = (combiner.predict()["y"] - members["level"]) / (members["Spy"] - members["level"])
    share = share.droplevel("time")
    assert share["still"] < share["short"] - 0.1
    assert min(share["short"], share["s0"]) > 0.65


def test_stacking_minimises_its_stated_objective():
    errors = noise((200, 2)) * [1, 2] + noise((200, 1), 1)

    def objective(first):
        weights = np.array([first, 1 - first])
        return np.log(np.mean((errors @ weights) ** 2)) / 2 + weights @ np.log(2 * weights) / 10

    scaled = Errors.of(errors, np.zeros(200, int), np.array([True]))
    found = stack(scaled, np.zeros(1, int), np.full((1, 2), 0.5), np.array([10.0]))
    best = minimize_scalar(objective, bounds=(0.01, 0.99), method="bounded")
    assert found[0, 0] == pytest.approx(best.x, abs=1e-3)


def test_by_horizon_and_keep_best():
    y = ar1(150)
    weights = sc.AutoCombiner([Spy(), LEVEL], by_horizon=True).fit(y, fh=8).weights_
    assert weights.loc[1, "Spy"] > weights.loc[8, "Spy"] + 0.1
    kept = sc.AutoCombiner([Spy(9), AR, LEVEL], keep_best=1).fit(y, fh=1)
    assert kept.weights_.to_dict() == {"Spy": 0, "ar": 1, "level": 0}


def test_mean_forecasts_add_up_on_sparse_counts():
    counts = np.random.default_rng(0).poisson(0.4, (40, 48)).astype(float)
    y = panel(**{f"s{i}": monthly(row) for i, row in enumerate(counts)})
    totals = {
        p: sc.AutoCombiner(point=p).fit(y, fh=3).predict()["y"].mean() for p in ("auto", "median")
    }
    assert totals["auto"] == pytest.approx(0.4, rel=0.1)
    assert totals["median"] < 0.3


def test_quiet_spells_do_not_hand_the_weights_to_a_member_that_decays_to_zero():
    counts = np.random.default_rng(0).poisson(0.15, (30, 120)).astype(float)
    y = panel(**{f"s{i}": monthly(row) for i, row in enumerate(counts)})
    members = [("theta", sc.DynamicThetaForecaster(1)), ("level", sc.ARForecaster(0))]
    assert sc.AutoCombiner(members).fit(y, fh=4).weights_["level"] > 0.5


def test_the_summary_compares_with_seasonal_naive_and_warns_of_a_loss():
    with pytest.warns(WeakForecastWarning, match="seasonal naive"):
        combiner = sc.AutoCombiner([LEVEL]).fit(AIRLINE, fh=1)
    table = combiner.backtest()
    naive = AIRLINE[table["origin"] - 11].to_numpy()
    ratio = (table["actual"] - table["level"]).abs().sum() / (table["actual"] - naive).abs().sum()
    bias = 100 * (table["level"].sum() / table["actual"].sum() - 1)
    for label in ("level", "(combination)"):
        (line,) = [line for line in combiner.summary().splitlines() if line.startswith(label)]
        assert line.split()[-2:] == [f"{ratio:.4g}", f"{bias:.4g}"]


def test_a_nested_default_is_backtested_with_the_members_that_it_is_fitted_with():
    y = panel(**{f"s{i}": monthly(wave(60, seed=i)) for i in range(12)})
    inner = sc.AutoCombiner(pooling="series")
    outer = sc.MeanCombiner([("inner", inner)], cv=ExpandingGreedySplitter(1, folds=1)).fit(y, fh=1)
    alone = inner.fit(y.groupby("id").head(59), fh=1)
    assert "neural" in alone.members_
    assert_allclose(outer.backtest()["inner"], alone.predict()["y"])


def test_a_pretrained_member_is_added_on_request(tmp_path):
    require(TINY)
    combiner = sc.AutoCombiner(pretrained=TINY).fit(AIRLINE, fh=3)
    assert 0.02 < combiner.weights_["pretrained"] < 0.8
    assert (np.diff(combiner.predict_interval()) > 0).all()
    assert "pretrained" not in sc.AutoCombiner().fit(AIRLINE[:30]).members_
    with pytest.raises((ValueError, OSError), match="model"):
        sc.AutoCombiner(pretrained=str(tmp_path)).fit(AIRLINE)


@st.composite
def messy_series(draw):
    n, rng = draw(st.integers(1, 60)), np.random.default_rng(draw(st.integers(0, 10**6)))
    season = 1 + draw(st.sampled_from([0, 0.3, 0.95])) * np.sin(2 * np.pi * np.arange(n) / 12)
    level = draw(st.sampled_from([0.3, 5, 1e4])) * season
    level[draw(st.integers(0, n)) :] *= draw(st.sampled_from([1, 0, 0.1, 10]))
    values = rng.poisson(level) * (rng.random(n) >= draw(st.sampled_from([0, 0.7]))).astype(float)
    if draw(st.booleans()):
        values[draw(st.integers(-n, -1))] = 50 * (values.max() + 1)
    values[1:][rng.random(n - 1) < draw(st.sampled_from([0, 0.1, 0.4]))] = np.nan
    return monthly(values)


@pytest.mark.filterwarnings("error", "ignore::sktime_comb.exceptions.FallbackWarning")
@settings(max_examples=30)
@given(st.lists(messy_series(), min_size=1, max_size=14))
def test_every_series_of_a_messy_panel_gets_a_plausible_forecast(series):
    y = panel(**{f"s{i}": one for i, one in enumerate(series)})
    combiner = sc.AutoCombiner().fit(y, fh=6)
    forecast, quantiles = combiner.predict()["y"], combiner.predict_quantiles(alpha=[0.1, 0.5, 0.9])
    highest = y["y"].groupby("id").max().reindex(forecast.index, level="id")
    assert forecast.between(0, 4 * highest + 1).all()
    assert quantiles.min(axis=None, skipna=False) >= 0
    assert (np.diff(quantiles) >= 0).all()
    assert not combiner.failures_


@pytest.mark.filterwarnings("error")
def test_a_first_zero_late_in_the_backtest_is_no_cause_for_a_warning():
    y = AIRLINE.mask(AIRLINE.index == "1960-08", 0)
    combiner = sc.AutoCombiner().fit(y, fh=3)
    assert "ets" in combiner.members_
    assert combiner.fallbacks_ == []


@pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")
@pytest.mark.parametrize("is_revised", [False, True])
def test_an_update_decides_the_seasons_as_a_fresh_fit_does(is_revised):
    y = pd.Series(wave(98))
    combiner = sc.AutoCombiner().fit(y[:97], fh=2)
    if is_revised:
        y = pd.Series(wave(98, period=7))
    combiner.update(y)
    assert f"Season: {7 if is_revised else 12}" in combiner.summary()
    assert_allclose(combiner.predict(), sc.AutoCombiner().fit(y, fh=2).predict())


def test_a_lone_random_walk_is_not_forecast_from_its_last_year():
    days = pd.date_range("2021-01-04", periods=400)
    walks = 1000 + 5 * np.random.default_rng(9).normal(size=(2, 400)).cumsum(axis=1)
    a, b = (pd.Series(walk, days) for walk in walks)
    combiner = sc.AutoCombiner(effort="fast")
    assert "shared" not in combiner.fit(a, fh=7).members_
    assert "shared" in combiner.fit(panel(a=a, b=b), fh=7).members_
