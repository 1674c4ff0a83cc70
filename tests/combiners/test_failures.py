import numpy as np
import pytest
from numpy.testing import assert_allclose

import sktime_comb as sc
from sktime_comb.exceptions import MemberFailureWarning
from tests.helpers import Spy, ar1, panel

Y = ar1(30)
GOOD = [("ar", sc.ARForecaster(1)), ("level", sc.ARForecaster(0))]
ONE_FOLD = ("fit", lambda y: len(y) == 22)
FAULTS = {
    "fit": ("fit", lambda y: True),
    "every fold": ("fit", lambda y: len(y) < 30),
    "nan in every fold": ("nan", lambda y: len(y) < 30),
    "predict": ("predict", lambda y: len(y) == 30),
    "nan at predict": ("nan", lambda y: len(y) == 30),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_failing_member_is_left_out_with_one_warning(fault):
    combiner = sc.RegressionCombiner([("bad", Spy(fails=FAULTS[fault])), *GOOD])
    with pytest.warns(MemberFailureWarning, match="'bad'") as caught:
        forecast = combiner.fit(Y, fh=[1, 2]).predict()
    assert len(caught) == len(combiner.fallbacks_) == 1
    assert_allclose(forecast, sc.RegressionCombiner(GOOD).fit(Y, fh=[1, 2]).predict())
    (failure,) = combiner.failures_["bad"]
    assert failure.stage == ("backtest" if "fold" in fault else fault.split()[-1])
    if "predict" not in fault:
        assert combiner.weights_["bad"] == 0
        assert list(combiner.members_) == ["ar", "level"]
        assert combiner.predict_members()["bad"].isna().all()


@pytest.mark.parametrize("fault", FAULTS)
def test_on_error_raise(fault):
    combiner = sc.RegressionCombiner([("bad", Spy(fails=FAULTS[fault])), *GOOD], on_error="raise")
    with pytest.raises(ValueError if "nan" in fault else RuntimeError, match="'bad'"):
        combiner.fit(Y, fh=[1, 2]).predict()


@pytest.mark.parametrize("fault", FAULTS)
def test_no_member_left_is_an_error(fault):
    with pytest.raises(ValueError, match="No member is left"):
        sc.BatesGrangerCombiner([Spy(fails=FAULTS[fault])]).fit(Y, fh=[1]).predict()


@pytest.mark.parametrize("cls", [sc.RegressionCombiner, sc.BatesGrangerCombiner, sc.AutoCombiner])
def test_a_member_that_fails_in_some_folds_is_kept(cls):
    with pytest.warns(MemberFailureWarning, match="gaps"):
        combiner = cls([("flaky", Spy(fails=ONE_FOLD)), *GOOD]).fit(Y, fh=[1])
    assert combiner.backtest()["flaky"].isna().sum() == len(combiner.failures_["flaky"]) == 1
    assert combiner.weights_["flaky"] != 0
    assert_allclose(combiner.predict_members()["flaky"], Y.iloc[-1])


def test_a_member_too_large_for_the_series_does_not_shorten_the_backtest():
    with pytest.warns(MemberFailureWarning, match="needs at least"):
        combiner = sc.BatesGrangerCombiner([*GOOD, ("huge", sc.ARForecaster(50))]).fit(Y)
    assert_allclose(combiner.weights_[:2], sc.BatesGrangerCombiner(GOOD).fit(Y).weights_)


def test_given_weights_are_shared_among_the_rest():
    combiner = sc.MeanCombiner([Spy(fails=FAULTS["fit"]), Spy(0), Spy(4)], weights=[5, 3, 1])
    with pytest.warns(MemberFailureWarning):
        assert combiner.fit(Y).predict([1]).iloc[0] == pytest.approx(Y.iloc[-1] + 1)


def test_a_failure_in_a_late_backtest_leaves_the_forecast_alone():
    combiner = sc.MeanCombiner([Spy(2, ONE_FOLD), Spy()]).fit(Y, fh=[1])
    with pytest.warns(MemberFailureWarning, match="gaps"):
        assert np.isfinite(combiner.predict_interval()).all(axis=None)
    assert combiner.backtest()["Spy_1"].isna().sum() == 1
    assert combiner.predict().iloc[0] == pytest.approx(Y.iloc[-1] + 1)


@pytest.mark.parametrize("pooling", ["series", "panel"])
def test_failures_are_isolated_by_series(pooling):
    y = panel(a=Y, b=-Y, c=-2 * Y)
    members = [("picky", Spy(fails=("fit", lambda y: y.min() < 0))), *GOOD]
    with pytest.warns(MemberFailureWarning, match="series 'b' and 1 more") as caught:
        combiner = sc.BatesGrangerCombiner(members, pooling=pooling).fit(y, fh=[1])
    assert len(caught) == 1
    assert [failure.series for failure in combiner.failures_["picky"]] == ["b", "c"]
    assert combiner.predict_members()["picky"].isna().tolist() == [False, True, True]
    assert np.isfinite(combiner.predict_interval()).all(axis=None)
    if pooling == "series":
        assert (combiner.weights_["picky"] > 0).tolist() == [True, False, False]


def test_a_nested_combiner_fails_only_on_its_own_series():
    inner = sc.MeanCombiner([Spy(fails=("fit", lambda y: y.min() < 0))])
    with pytest.warns(MemberFailureWarning):
        outer = sc.MeanCombiner([("inner", inner), *GOOD]).fit(panel(a=Y, b=-Y), fh=[1])
    assert_allclose(outer.weights_["inner"], [1 / 3, 0])


@pytest.mark.parametrize("update_params", [True, False])
def test_a_member_that_fails_in_update(update_params):
    fails = ("fit", lambda y: y.max() > 900)
    members, new = [*GOOD, ("spy", Spy()), ("bad", Spy(fails=fails))], ar1(33)[30:] + 1000
    strict = sc.BatesGrangerCombiner(members, on_error="raise").fit(Y, fh=[1])
    before = strict.predict_members()
    with pytest.raises(RuntimeError, match="broken"):
        strict.update(new, update_params=update_params)
    assert strict.cutoff[0] == Y.index[-1]
    assert strict.predict_members().equals(before)
    with pytest.warns(MemberFailureWarning, match="'bad'"):
        lenient = sc.BatesGrangerCombiner(members).fit(Y, fh=[1]).update(new, None, update_params)
    assert lenient.weights_["bad"] == 0


def test_a_failed_update_of_several_columns_rolls_all_back():
    y = Y.to_frame("a").assign(b=Y + 1)
    combiner = sc.MeanCombiner(GOOD).fit(y[:25], fh=[1])
    before = combiner.predict()
    with pytest.raises(ValueError, match="infinite"):
        combiner.update(y[25:].assign(b=np.inf))
    assert combiner.predict().equals(before)
    with pytest.raises(AttributeError, match="forecasters_"):
        combiner.summary()
