"""Statistics depend neither on the order of labels nor on the kind of time index."""

import io
import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.split import ExpandingWindowSplitter

import sktime_comb as sc
from sktime_comb import rules, stats
from sktime_comb.exceptions import ShortSeriesWarning
from tests.helpers import ar1, panel
from tests.stats.test_comparison import FAST, losses

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.MissingDataWarning")

N = 40
INDEXES = {
    "range": pd.RangeIndex(N),
    "tens": pd.Index(np.arange(N) * 10),
    "months": pd.date_range("2020", periods=N, freq="MS"),
    "business": pd.bdate_range("2020", periods=N),
    "clock change": pd.date_range("2020-10-23 20:00", periods=N, freq="h", tz="Europe/Paris"),
    "quarters": pd.period_range("2020", periods=N, freq="Q"),
    "weeks": pd.period_range("2020", periods=N, freq="W"),
    "every third month": pd.period_range("2020", periods=3 * N, freq="M")[::3],
}
OLS = [rules.Regression()]


def fitted(index, stride=1, horizon=3):
    cv = ExpandingWindowSplitter(list(range(1, horizon + 1)), 12, stride)
    return sc.MeanCombiner(FAST, cv=cv).fit(ar1(N).set_axis(index))


def through_csv(table, index=False):
    return pd.read_csv(io.StringIO(table.to_csv(index=index)))


def errors_of(backtest):
    return stats.held_out_errors(backtest, OLS, n_refits=99)


def is_consecutive(backtest):
    try:
        stats.held_out_errors(backtest, [rules.Direction()], n_refits=1)
    except ValueError as error:
        assert "needs consecutive origins" in str(error)
        return False
    return True


@cache
def errors_by_loop(stride):
    # On this table the origins count steps, so the rows known at each follow from the labels.
    plain = fitted(INDEXES["range"], stride).backtest()
    expected = []
    for origin, step in errors_of(plain).index:
        known = plain[plain["origin"] + plain["step"] <= origin]
        row = plain[(plain["origin"] == origin) & (plain["step"] == step)]
        rule = rules.Regression().fit(known[["ar", "level"]], known["actual"])
        expected.append(row["actual"].item() - rule.predict(row[["ar", "level"]])[0])
    return expected


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("stride", [1, 2, 4])
def test_every_index_gives_the_errors_of_a_range(index, stride):
    combiner = fitted(INDEXES[index], stride)
    table = combiner.backtest()
    shuffled = table.sample(frac=1, random_state=0)
    for backtest in (combiner, shuffled, through_csv(shuffled), through_csv(table, index=True)):
        assert_allclose(errors_of(backtest)["Regression"], errors_by_loop(stride))
        assert is_consecutive(backtest) == (stride == 1)


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("stride", [1, 3])
def test_a_table_of_one_step_records_whether_origins_skip(index, stride):
    table = fitted(INDEXES[index], stride, horizon=1).backtest()
    table.attrs = json.loads(json.dumps(table.attrs))
    assert is_consecutive(table) == (stride == 1)


@pytest.mark.parametrize(
    ("index", "stride", "expected"), [("range", 1, True), ("range", 3, False), ("months", 1, True)]
)
def test_one_step_without_the_record(index, stride, expected):
    assert is_consecutive(through_csv(fitted(INDEXES[index], stride, 1).backtest())) == expected


@pytest.mark.parametrize("index", ["tens", "months", "business"])
@pytest.mark.parametrize("read", [pd.DataFrame.copy, through_csv])
@pytest.mark.parametrize("outcomes", ["distinct", "holes", "ties"])
def test_uneven_origins_show_no_future(index, read, outcomes):
    plain, table = (fitted(INDEXES[name]).backtest() for name in ("range", index))
    target = plain["origin"] + plain["step"]
    actual = {
        "distinct": plain["actual"],
        "holes": plain["actual"].mask(target % 5 == 0),
        "ties": (target % 7 == 0).astype(float),
    }[outcomes]
    kept = ~plain["origin"].isin([14, 20, 21, 27, 28, 29, 33])
    expected = errors_of(plain.assign(actual=actual)[kept])
    errors = errors_of(read(table.assign(actual=actual)[kept]))
    # Without the record, holes, ties and weekends in uneven gaps may understate a distance.
    if read is not through_csv or (outcomes == "distinct" and index != "business"):
        assert_allclose(errors, expected)
    origins = expected.index.get_level_values("origin")
    for origin in origins.unique()[::3]:
        changed = errors_of(read(table.assign(actual=actual + 100 * (target > origin))[kept]))
        combined = [(e["ar"] - e["Regression"])[origins == origin] for e in (errors, changed)]
        if outcomes != "ties" or read is not through_csv:
            assert_allclose(*combined)
        else:
            # Ties may withhold rows, but an outcome from the future would add tens.
            assert (np.abs(combined[0] - combined[1]) < 2).all()


@pytest.mark.parametrize("index", ["tens", "months"])
@pytest.mark.parametrize("read", [pd.DataFrame.copy, through_csv])
def test_a_revised_outcome_shows_no_future(index, read):
    plain, table = (fitted(INDEXES[name]).backtest() for name in ("range", index))
    first = errors_of(plain).index[0][0]
    unknown = (plain["origin"] < first) & (plain["origin"] + plain["step"] > first)
    revised = table.assign(actual=table["actual"] + 100 * unknown)
    assert_allclose(errors_of(read(revised))[:3], errors_of(table)[:3])


@pytest.mark.parametrize("names", [("range", "tens"), ("months", "business")])
def test_a_panel_of_different_frequencies(names):
    cv = ExpandingWindowSplitter([1, 2, 3], 12, 2)
    plain, table = (
        sc.MeanCombiner(FAST, cv=cv)
        .fit(panel(a=ar1(N).set_axis(INDEXES[a]), b=ar1(N, 1).set_axis(INDEXES[b])))
        .backtest()
        for a, b in (("range", "range"), names)
    )
    for backtest in (table, through_csv(table)):
        assert_allclose(errors_of(backtest), errors_of(plain))


def test_origins_of_unclear_order_are_refused():
    table = fitted(INDEXES["months"]).backtest()
    with pytest.raises(ValueError, match="to_datetime"):
        errors_of(table.assign(origin=table["origin"].dt.strftime("%m/%d/%Y")))


def panel_table():
    table = sc.MeanCombiner(FAST).fit(panel(a=ar1(N), b=ar1(N, 1))).backtest()
    return table, table.iloc[:, 0] == "b"


def test_each_series_is_scored_on_the_members_that_it_has():
    table, in_b = panel_table()
    table["third"] = (table["ar"] ** 2).mask(in_b)
    errors = stats.held_out_errors(table)
    alone = stats.held_out_errors(table[in_b])
    assert_allclose(errors.loc["b"].drop(columns="third"), alone)
    board = stats.compare_combiners(table, OLS)
    assert board.notna().all(axis=None)
    assert board.loc[["third", "ar"], "n"].tolist() == [len(errors) - len(alone), len(errors)]


@pytest.mark.parametrize("empty", [["actual"], ["ar", "level"]])
def test_a_series_that_cannot_be_scored_is_named(empty):
    table, in_b = panel_table()
    table.loc[in_b, empty] = np.nan
    with pytest.warns(ShortSeriesWarning, match=r"\['b'\]"):
        assert_allclose(errors_of(table), errors_of(table[~in_b]))


@pytest.mark.parametrize("column", ["text", pd.Timestamp("2020")])
def test_a_member_of_text_or_dates_is_named(column):
    with pytest.raises(ValueError, match=r"column 'note'.*before origin"):
        stats.compare_combiners(panel_table()[0].assign(note=column))


def test_cumulative_rmse_aligns_labels():
    table = losses(6)
    y, F = table["a"], table[["b", "bad"]]
    for pair in ((y[::-1], F), (y, F[::-1]), (y[::-1].to_frame(), F)):
        assert_allclose(stats.cumulative_rmse(*pair), stats.cumulative_rmse(y.to_numpy(), F))


def test_a_dictionary_of_series_aligns_labels():
    table = losses(30)[["a", "b"]]
    shuffled = {"a": table["a"].sample(frac=1, random_state=0), "b": table["b"]}
    pd.testing.assert_frame_equal(stats.loss_table(shuffled), table)
    with pytest.raises(ValueError, match="labels repeat"):
        stats.loss_table({name: s.set_axis(s.index // 2) for name, s in shuffled.items()})
