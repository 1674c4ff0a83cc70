"""Scores and tests of quantiles, and the rule that combines them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binomtest, f, norm, poisson
from sklearn.metrics import mean_pinball_loss

import sktime_comb as sc
from sktime_comb import stats
from sktime_comb.rules import Online, OnlineQuantiles
from tests.helpers import ar1, panel

LEVELS = np.arange(1, 20) / 20
Y = np.random.default_rng(0).normal(size=300)


def quantiles(values, n=300):
    return pd.DataFrame(np.tile(values, (n, 1)), columns=LEVELS)


NORMAL = quantiles(norm.ppf(LEVELS))
TABLE = NORMAL.assign(actual=Y)


def test_scores_against_their_closed_forms():
    wide = (2 * NORMAL).assign(actual=Y)[10:]
    losses = stats.pinball_table({"right": TABLE, "wide": wide})
    expected = [mean_pinball_loss(Y[10:], NORMAL[level][10:], alpha=level) for level in LEVELS]
    assert_allclose(losses.loc["right"], expected)
    exact = Y * (2 * norm.cdf(Y) - 1) + 2 * norm.pdf(Y) - np.pi**-0.5
    assert stats.crps_table(TABLE)["forecast"].mean() == pytest.approx(exact.mean(), rel=0.02)


def test_backtests_of_a_panel_give_a_table_by_horizon():
    y = panel(a=ar1(), b=ar1(seed=1))
    combiners = {p: sc.MeanCombiner([sc.ARForecaster(p)]).fit(y, fh=2) for p in (0, 1)}
    tables = {p: one.backtest(alpha=LEVELS.tolist()) for p, one in combiners.items()}
    losses = stats.crps_table(tables)
    assert losses.index.names == ["id", "origin", "step"]
    assert stats.horizon_table(losses, 0, power=None).loc[(1, 1), "ratio"] < 0.9
    assert stats.pit_test(tables[1]).pvalue > 0.01


def test_coverage_at_one_step_is_binomial():
    n_covered = int((np.abs(Y) <= norm.ppf(0.95)).sum())
    assert stats.coverage_test(TABLE, 0.9).pvalue == pytest.approx(
        binomtest(n_covered, 300, 0.9).pvalue
    )
    assert stats.coverage_test(TABLE.assign(actual=2 * Y)).statistic < -5
    assert stats.coverage_test(TABLE.assign(actual=0)[:10], horizon=2).pvalue > 0.1


def test_misses_that_come_in_runs_fail_only_the_conditional_test():
    table = TABLE.assign(actual=np.resize([0] * 40 + [9] * 10, 300))
    assert stats.coverage_test(table).pvalue > 0.9
    assert stats.coverage_test(table, conditional=True).pvalue < 0.001


def test_the_pit_test_at_one_step_uses_the_moments_of_a_uniform_distribution():
    middles = (np.arange(20) + 0.5) / 20 - 0.5
    pit = middles[(20 * norm.cdf(1.2 * Y)).astype(int)]
    scores = [(np.mean(pit**k) - np.mean(middles**k)) / np.std(middles**k) for k in (1, 2)]
    statistic = 299 * max(np.square(scores))
    found = stats.pit_test(TABLE.assign(actual=1.2 * Y))
    assert_allclose([found.statistic, found.pvalue], [statistic, 2 * f.sf(statistic, 1, 299)])


def test_outcomes_that_all_fall_in_one_bin_count_by_their_number():
    table = TABLE[[0.05, 0.5, 0.95]].assign(actual=0.1)
    assert stats.pit_test(table[:4], horizon=3).pvalue > 0.1
    assert stats.pit_test(table, horizon=3).pvalue < 0.001


def test_counts_on_their_quantiles_pass_the_pit_test():
    counts = np.random.default_rng(0).poisson(1.5, 300)
    table = quantiles(poisson.ppf(LEVELS, 1.5))
    assert stats.pit_test(table.assign(actual=counts)).pvalue > 0.05
    assert stats.pit_test(table.assign(actual=counts + 1)).pvalue < 0.001


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stats.pit_test(TABLE.rename(columns=str)), "from text to numbers"),
        (lambda: stats.coverage_test(TABLE, 0.95), "needs the levels 0.025 and 0.975"),
        (lambda: stats.crps_table({"a": TABLE, "b": TABLE.drop(columns=0.5)}), "same levels"),
        (lambda: stats.crps_table({"a": TABLE[:9], "b": TABLE[9:]}), "share no row"),
        (
            lambda: OnlineQuantiles().fit({"a": NORMAL, "b": NORMAL.iloc[:, 1:]}, Y),
            "each of the lev",
        ),
        (lambda: OnlineQuantiles(bandwidth=-1).fit({"a": NORMAL}, Y), "bandwidth"),
    ],
)
def test_bad_tables(call, message):
    with pytest.raises(ValueError, match=message):
        call()


#: Each is right in one half of the distribution, and three times too wide in the other.
MEMBERS = {
    "lower": NORMAL * np.where(LEVELS < 0.5, 1, 3),
    "upper": NORMAL * np.where(LEVELS > 0.5, 1, 3),
}


def test_the_rule_takes_each_members_good_half():
    rule = OnlineQuantiles().fit(MEMBERS, Y)
    assert rule.weights_.loc[0.1, "lower"] > 0.8 < rule.weights_.loc[0.9, "upper"]
    assert_allclose(rule.weights_.sum(axis=1), 1)
    tables = MEMBERS | {
        "mean": sum(MEMBERS.values()) / 2,
        "rule": rule.predictions_,
        "true": NORMAL,
    }
    crps = stats.crps_table({name: one.assign(actual=Y) for name, one in tables.items()}).mean()
    assert crps["rule"] < 1.02 * crps["true"] < crps[["lower", "upper", "mean"]].min()
    assert (np.diff(rule.predictions_) >= 0).all()


def test_without_smoothing_each_level_has_its_own_online_rule():
    weights = OnlineQuantiles("mlpol", bandwidth=0).fit(MEMBERS, Y).weights_
    F = np.column_stack([one[0.3] for one in MEMBERS.values()])
    assert_allclose(weights.loc[0.3], Online(loss="pinball", quantile=0.3).fit(F, Y).weights_)


def test_a_row_uses_only_outcomes_a_step_before_it_however_they_come():
    F = pd.concat(MEMBERS, axis=1)[:40]
    F.loc[5:9, "upper"] = np.nan
    whole = OnlineQuantiles(step=3).fit(F, Y[:40]).predictions_
    assert_allclose(whole[5:10], MEMBERS["lower"][5:10])
    rule = pickle.loads(pickle.dumps(OnlineQuantiles(step=3).fit(F[:20], Y[:20])))
    assert_allclose(rule.predict(F[22:23]), whole[22:23])
    assert_allclose(rule.partial_fit(F.iloc[20:, ::-1], Y[20:40]).predictions_, whole)
