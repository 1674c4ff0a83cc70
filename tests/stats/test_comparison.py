import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ttest_rel

import sktime_comb as sc
from sktime_comb import rules, stats
from tests import reference
from tests.helpers import ar1, panel

FAST = [("ar", sc.ARForecaster(1)), ("level", sc.ARForecaster(0))]


def losses(n=200):
    errors = np.random.default_rng(0).normal(size=(n, 3)) * [1, 1, 2]
    return pd.DataFrame(errors**2, columns=["a", "b", "bad"])


@pytest.mark.parametrize(
    "case", reference.cases("linearity", lambda case: case["params"]["test"] == "diebold_mariano")
)
def test_diebold_mariano_matches_r(case):
    given, expected = case["params"], case["expected"]
    if case["data"] == "electricity":
        F, y = reference.electricity()
        errors = F.rsub(y, axis=0)
    else:
        y = reference.series(case["data"])
        errors = pd.DataFrame({"naive": y.diff(), "trend": y.diff().diff()}).dropna()
    result = stats.diebold_mariano_test(
        errors,
        given["forecast_1"],
        given["forecast_2"],
        horizon=given["h"],
        power=given["power"],
        variance=given["variance"],
    )
    assert_allclose([result.statistic, result.pvalue], [expected["statistic"], expected["p_value"]])
    assert [result.df] == expected["df"]


def test_diebold_mariano_one_step_ahead_is_a_paired_t_test():
    table = losses(15)
    result, expected = (
        stats.diebold_mariano_test(table, "bad", "a"),
        ttest_rel(table["bad"], table["a"]),
    )
    assert_allclose([result.statistic, result.pvalue], [expected.statistic, expected.pvalue])
    assert stats.diebold_mariano_test(table, "a", "a").pvalue == 1


@pytest.mark.parametrize("loss", ["mse", "mae"])
def test_friedman_on_aras_and_gulays_table(loss):
    case = reference.case("papers", f"aras2017_friedman_{loss}")
    result = stats.friedman_test(np.transpose(case["table"]))
    assert result.statistic == pytest.approx(case["computed"]["statistic"])
    assert result.pvalue == pytest.approx(case["computed"]["p_value"])


def test_ranks_and_kendalls_w():
    table = pd.DataFrame([[1, 2, 3], [10, 30, 20], [5, 6, 7], [2, 2, 9]], columns=list("abc"))
    assert stats.rank_summary(table).loc["b"].tolist() == [2.125, 2]
    sums = table[:3].rank(axis=1).sum()
    expected = 12 * ((sums - sums.mean()) ** 2).sum() / (3**2 * (3**3 - 3))
    assert stats.friedman_test(table[:3]).kendalls_w == pytest.approx(expected)
    assert stats.friedman_test(table.iloc[[0, 2]]).kendalls_w == pytest.approx(1)


def test_nemenyi_ranks_within_rows():
    table = losses().mul(np.geomspace(1e-9, 1e9, 200), axis=0)
    result = stats.nemenyi_test(table)
    # Demšar's (2006) critical value for three methods.
    assert result.critical_difference == pytest.approx(2.343 * np.sqrt(12 / 1200), abs=1e-3)
    assert result.pvalues.loc["a", "bad"] < 0.05 < result.pvalues.loc["a", "b"]


def test_model_confidence_set():
    pytest.importorskip("arch")
    result = stats.model_confidence_set(losses().assign(copy=lambda table: table["a"]))
    assert result["included"].to_dict() == {"a": True, "b": True, "copy": True, "bad": False}


def test_the_confidence_set_of_two_methods_agrees_with_a_paired_t_test():
    pytest.importorskip("arch")
    table = losses(1000)[["a", "b"]]
    # A method that is off the scale must not drown the others.
    found = stats.model_confidence_set(table.assign(wild=1e12 * table["a"]), block_size=1)
    expected = ttest_rel(table["a"], table["b"]).pvalue
    assert_allclose(found["pvalue"], [1, expected, 0], atol=0.03)


def test_cumulative_rmse():
    result = stats.cumulative_rmse([1, 1, 1], pd.DataFrame({"a": [2, 8, 1], "b": [1, 1, 4]}))
    assert_allclose(result, np.sqrt([[1, 0], [25, 0], [50 / 3, 3]]))


@pytest.mark.parametrize(
    ("results", "message"),
    [
        (losses().assign(b=np.nan), "column 'b'"),
        (losses()[["a"]], "two distinctly named columns"),
        (pd.DataFrame({"test_MAE": [1, 2], "fit_time": 0, "cutoff": [1, 2]}), "one forecaster"),
        ({n: pd.DataFrame({"test_A": 1, "test_B": 2, "cutoff": [1, 2]}) for n in "ab"}, "metric"),
        (
            {n: pd.DataFrame({"test_A": 1, "cutoff": [n, 9]}) for n in (1, 2)},
            "same series or folds",
        ),
    ],
)
def test_bad_results(results, message):
    with pytest.raises(ValueError, match=message):
        stats.rank_summary(results)


def test_rules_are_scored_on_outcomes_they_could_not_know():
    table = sc.MeanCombiner(FAST).fit(ar1(40), fh=[1, 2]).backtest()
    errors = stats.held_out_errors(table, {"ols": rules.Regression()}, n_train=8, n_refits=99)
    target = table["origin"] + table["step"]
    assert errors.index[0][0] == table["origin"].unique()[8]
    for (origin, step), error in errors["ols"].items():
        known, row = (
            table[target <= origin],
            table[(table["origin"] == origin) & (table["step"] == step)],
        )
        rule = rules.Regression().fit(known[["ar", "level"]], known["actual"])
        assert error == pytest.approx(row["actual"].item() - rule.predict(row[["ar", "level"]])[0])


def test_leaderboard():
    y = ar1(80).to_timestamp()
    combiner = sc.MeanCombiner(FAST).fit(y, fh=[1, 2])
    board, errors = stats.compare_combiners(combiner), stats.held_out_errors(combiner)
    assert board["kind"].value_counts().to_dict() == {"rule": 17, "member": 2}
    assert board["rmse"].is_monotonic_increasing
    assert board.loc["level", "mae"] == pytest.approx(errors["level"].abs().mean())
    assert board.loc["Mean", "relative_rmse"] == pytest.approx(1)


def test_a_panels_leaderboard_ignores_each_series_unit():
    boards = [
        stats.compare_combiners(
            sc.MeanCombiner(FAST).fit(panel(a=ar1(40), b=unit * ar1(30, 1))), [rules.BatesGranger()]
        )
        for unit in (1, 1e6)
    ]
    pd.testing.assert_series_equal(*(board["relative_rmse"] for board in boards))
