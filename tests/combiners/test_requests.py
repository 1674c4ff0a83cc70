"""What a combiner asks of its members, and how often."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sktime.datasets import load_airline
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.forecasting.dummy_global import DummyGlobalForecaster
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingGreedySplitter

import sktime_comb as sc
from sktime_comb._base.fits import LocalFit
from sktime_comb.exceptions import AdaptedMemberWarning, MemberFailureWarning
from tests.helpers import ar1, monthly, panel

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")

AIRLINE = load_airline().rename("y")
AR, LEVEL = ("ar", sc.ARForecaster(1)), ("level", sc.ARForecaster(0))


@pytest.mark.parametrize("intervals", ["calibrated", "members", "stacked"])
def test_each_member_is_asked_once_for_points_and_quantiles(intervals, monkeypatch):
    combiner = sc.BatesGrangerCombiner([AR, LEVEL], intervals=intervals).fit(ar1(), fh=3)
    asked, forecast = [], LocalFit.forecast

    def logged(fit, history, request, run):
        asked.append(len(request.levels))
        return forecast(fit, history, request, run)

    monkeypatch.setattr(LocalFit, "forecast", logged)
    combiner.predict_interval()
    assert asked == [{"calibrated": 0, "members": 2, "stacked": 19}[intervals]] * 2


class Wider(sc.ARForecaster):
    def _predict_quantiles(self, fh, X, alpha):
        return super()._predict_quantiles(fh, X, alpha) + 100 * (np.array(alpha) - 0.5)


class WithoutQuantiles(sc.ARForecaster):
    def _predict_quantiles(self, fh, X, alpha):
        raise RuntimeError("no quantiles today")


def test_a_subclass_gives_its_own_quantiles():
    combiner = sc.MeanCombiner([Wider(1)], intervals="members").fit(ar1(), fh=2)
    assert_allclose(combiner.predict_interval(), Wider(1).fit(ar1(), fh=2).predict_interval())


def test_a_member_whose_quantiles_fail_still_counts_in_the_point():
    combiner = sc.MeanCombiner([WithoutQuantiles(0), AR], intervals="members").fit(ar1(), fh=2)
    with pytest.warns(MemberFailureWarning, match="no quantiles today"):
        interval = combiner.predict_interval()
    alone = AR[1].clone().fit(ar1(), fh=2)
    expected = alone.predict_interval().add(combiner.predict() - alone.predict(), axis=0)
    assert_allclose(interval, expected)


def test_a_member_added_for_a_new_series_gives_its_quantiles():
    # Without seasons, the new series borrows none.
    combiner = sc.AutoCombiner(sp=1, intervals="members")
    combiner.fit(panel(a=AIRLINE[:40], b=AIRLINE[:30]), fh=2)
    combiner.update(panel(c=AIRLINE[37:40]), update_params=False)
    expected = NaiveForecaster().fit(AIRLINE[37:40]).predict_interval([1, 2])
    assert_allclose(combiner.predict_interval().loc["c"], expected)


def test_member_order_does_not_decide_keep_best():
    y, members = monthly([1.0, 3, 4, 7, 8, 11, 12]), [LEVEL, ("theta", sc.DynamicThetaForecaster())]
    for order in (members, members[::-1]):
        assert sc.AutoCombiner(order, keep_best=1).fit(y, fh=1).weights_["level"] == 1


def test_a_wish_for_means_reaches_a_nested_member_and_warns_of_a_wrapped_one():
    y, cv = monthly(np.random.default_rng(0).poisson(0.4, 400) * 1.0), ExpandingGreedySplitter(1, 1)

    def fitted(member):
        return sc.AutoCombiner([("m", member)], point="mean", cv=cv).fit(y, fh=3)

    medians, means = (sc.PooledTreesForecaster(sp=1, point=point) for point in ("median", "mean"))
    expected = means.clone().fit(y, fh=3).predict()
    for member in (medians, sc.MeanCombiner([medians]), TransformedTargetForecaster([means])):
        assert_allclose(fitted(member).predict(), expected)
        assert AdaptedMemberWarning not in dict(fitted(member).fallbacks_)
    with pytest.warns(AdaptedMemberWarning, match="'m' gives medians"):
        fitted(TransformedTargetForecaster([medians]))


@pytest.mark.parametrize("names", [("far", "near"), None])
def test_an_update_keeps_differently_pretrained_members_apart(names):
    y, others = ar1(), panel(a=ar1(seed=1), b=ar1(seed=2))
    members = [DummyGlobalForecaster().pretrain(size * others) for size in (10, 1)]
    members = list(zip(names, members, strict=True)) if names else members
    fresh = sc.BatesGrangerCombiner(members).fit(y, fh=1)
    updated = sc.BatesGrangerCombiner(members).fit(y[:-1], fh=1).update(y[-1:])
    assert_allclose(updated.predict(), fresh.predict())
    assert_allclose(fresh.predict(), 50, atol=2)


MULTIPLICATIVE = sc.ETSForecaster("mul", "add", False, "mul", sp=12)


@pytest.mark.parametrize(
    "forecaster",
    [
        sc.ETSForecaster(combine=True),
        sc.AutoCombiner(),
        sc.BatesGrangerCombiner([MULTIPLICATIVE, AR]),
        sc.MeanCombiner([sc.MeanCombiner([MULTIPLICATIVE]), AR]),
        sc.MeanCombiner([sc.ResidualHybridForecaster(MULTIPLICATIVE, AR[1]), AR]),
        sc.MeanCombiner([TransformedTargetForecaster([MULTIPLICATIVE]), AR]),
        sc.MeanCombiner([NaiveForecaster("mean"), TransformedTargetForecaster([AR[1]])]),
    ],
    ids=range(7),
)
@pytest.mark.parametrize("wrong", [-1, -5], ids=["a new value", "an old value"])
def test_correcting_a_wrong_zero_undoes_all_its_effect(forecaster, wrong):
    old, latest = AIRLINE[:-2], AIRLINE[-6:]
    expected = forecaster.clone().fit(old, fh=12).update(latest, update_params=False)
    corrected = forecaster.clone().fit(old, fh=12)
    corrected.update(latest.mask(latest.index == latest.index[wrong], 0), update_params=False)
    assert not np.allclose(corrected.predict(), expected.predict())
    corrected.update(latest, update_params=False)
    assert_allclose(corrected.predict(), expected.predict())
    assert not getattr(corrected, "failures_", None)
