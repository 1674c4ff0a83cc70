"""The leaderboard on plain tables, with absent members and with holes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import sktime_comb as sc
from sktime_comb import rules, stats
from sktime_comb.exceptions import MissingDataWarning
from tests.helpers import ar1
from tests.rules.test_contract import forecasts
from tests.stats.test_comparison import FAST

pytestmark = pytest.mark.filterwarnings("error::sktime_comb.exceptions.FallbackWarning")

TIMES = pd.period_range("2000", periods=40, freq="Q")
F = forecasts(k=3)[0].set_axis(TIMES)
Y = pd.Series(forecasts(k=3)[1], TIMES)
RULES = [rules.BatesGranger(), rules.Regression()]


def errors_of(table, **options):
    return stats.held_out_errors(table, RULES, **options)


def test_every_way_to_give_the_outcomes():
    expected = errors_of(F.assign(actual=Y))
    assert expected.index.equals(TIMES[20:])
    longer = Y.reindex(pd.period_range("1999", periods=60, freq="Q"), fill_value=0)
    for y in (Y[::-1], longer, Y.to_frame(), Y.to_numpy(), Y.tolist(), Y.reset_index(drop=True)):
        assert_frame_equal(errors_of(F, y=y), expected)
    table = F.assign(sales=Y)
    for y in ("sales", table["sales"]):
        assert_frame_equal(errors_of(table, y=y), expected)
    shuffled = table.sample(frac=1, random_state=0)
    assert_frame_equal(errors_of(shuffled, y="sales"), expected)
    assert_allclose(errors_of(table.astype("Float64"), y="sales"), expected)
    assert_allclose(errors_of(F.to_numpy(), y=Y), expected)


@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize("rule", [rules.BatesGranger(), rules.Online()], ids=repr)
def test_a_row_uses_exactly_the_outcomes_known_then(rule, step):
    gappy = F.mask(np.arange(40)[:, None] % 4 == np.arange(3))
    errors = stats.held_out_errors(gappy, {"rule": rule}, y=Y, step=step, n_refits=99)
    expected = [
        rule.for_step(step).fit(gappy[: t - step + 1], Y[: t - step + 1]).predict(gappy)[t]
        for t in range(20, 40)
    ]
    assert_allclose(errors["rule"], Y[20:] - expected)


def test_rules_that_need_complete_rows_are_left_out_when_there_are_none():
    gappy = F.mask(np.arange(40)[:, None] % 3 == np.arange(3))
    with pytest.warns(MissingDataWarning, match=r"40 of 40 rows.*'Regression'.* left out") as seen:
        board = stats.compare_combiners(gappy, y=Y)
    assert [warning.filename for warning in seen] == [__file__]
    assert "Regression" not in board.index
    assert (board.loc[["Mean", "BatesGranger", "InverseRank", "Greedy", "Online"], "n"] == 20).all()


def test_rules_that_need_complete_rows_are_scored_on_those():
    gappy = F.assign(a=F["a"].mask(np.arange(40) % 10 == 0))
    with pytest.warns(MissingDataWarning, match=r"4 of 40 rows.*'Regression': 18"):
        counts = errors_of(gappy, y=Y).count()
    assert counts.to_dict() == {"a": 18, "b": 20, "c": 20, "BatesGranger": 20, "Regression": 18}


def test_the_mean_never_stands_in_for_a_rule_that_learned_nothing():
    late = F.assign(a=F["a"][22:])
    with pytest.warns(MissingDataWarning):
        errors = errors_of(late, y=Y, n_refits=99)
    assert errors["Regression"].first_valid_index() == TIMES[23]


def test_an_easy_period_does_not_lift_a_member():
    size = np.repeat([1, 0.01, 1], [20, 10, 10])
    table = pd.DataFrame({"steady": size, "fair_weather": 3 * size, "retired": size})
    table.loc[30:, "fair_weather"] = table.loc[20:, "retired"] = np.nan
    board = stats.compare_combiners(table, [], y=np.zeros(40))
    assert board["n"].to_dict() == {"steady": 20, "fair_weather": 10, "retired": 0}
    assert board.index.tolist() == ["steady", "fair_weather", "retired"]
    assert board.loc["fair_weather", "relative_rmse"] == pytest.approx(1.5)


def test_rows_without_an_outcome_or_a_forecast_are_counted_and_not_closed_up():
    table = F.copy()
    table.iloc[30] = np.nan
    with pytest.warns(MissingDataWarning, match="2 of 40 rows"):
        errors = errors_of(table, y=Y.drop(TIMES[25]), step=2, n_train=20, n_refits=99)
    assert errors.index.equals(TIMES[20:].drop(TIMES[[25, 30]]))
    expected = rules.Regression().fit(F[:25], Y[:25]).predict(F)[26]
    assert errors.loc[TIMES[26], "Regression"] == pytest.approx(Y.iloc[26] - expected)


@pytest.mark.parametrize("fh", [1, [1, 2]])
def test_holes_keep_the_direction_rules_in_a_backtest(fh):
    table = sc.MeanCombiner(FAST).fit(ar1(60).reset_index(drop=True), fh=fh).backtest()
    is_hole = (table["origin"] + table["step"]) % 9 == 0
    with pytest.warns(MissingDataWarning, match=f"{is_hole.sum()} of {len(table)} rows"):
        errors = stats.held_out_errors(table.assign(actual=table["actual"].mask(is_hole)))
    assert errors[["Direction", "MetaRank"]].notna().all(axis=None)
    assert all((origin + step) % 9 for origin, step in errors.index)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (F, {}, "no column 'actual'.*Pass y"),
        (F, {"y": "sales"}, "no column 'sales'"),
        (F, {"y": [1, 2]}, "one outcome per row"),
        (F, {"y": ["high"] * 40}, "y must hold numbers"),
        (F, {"y": Y * np.nan}, "no row with both"),
        (F, {"y": Y, "step": 0}, "step must be an integer"),
        (F.assign(note="text"), {"y": Y}, "column 'note'.*set_index"),
        (F.assign(b=np.inf), {"y": Y}, "infinity in column 'b'"),
        (F.set_axis(list("aab"), axis=1), {"y": Y}, "several columns named 'a'"),
        (pd.concat([F, F]).assign(actual=1), {}, "one row per time"),
        (pd.concat({"x": F, "z": F}).assign(actual=1), {}, "one row per time"),
        (F.assign(step=1, actual=Y), {}, "no column named origin or step"),
        (F.assign(origin=TIMES, step=1, actual=Y), {"step": 2}, "for a plain table"),
    ],
)
def test_bad_tables(table, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        stats.compare_combiners(table, **options)
