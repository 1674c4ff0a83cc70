"""Flat tables: those that go to a database, and those that come from one."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import sktime_comb as sc
from tests.daily.shop import days, sales
from tests.helpers import ar1, panel

Y = days(sales("ab")[0], 0, 29)
LONG = Y.reset_index().assign(price=1.5, colour="red")


@pytest.mark.parametrize(
    ("y", "labels"),
    [
        (Y, ["item", "day"]),
        (ar1(), ["time"]),
        (ar1().to_numpy(), ["time"]),
        (panel(a=ar1(), b=ar1(30)).rename_axis([None, None]), ["series", "time"]),
        (Y.rename_axis(["forecast", 7]), ["forecast_", "7"]),
    ],
)
def test_a_database_takes_the_table(y, labels):
    model, alpha = sc.ARForecaster(1).fit(y, fh=2), [0.975, 0.1]
    with closing(sqlite3.connect(":memory:")) as database:
        model.predict_table(alpha=alpha).to_sql("plan", database, index=False)
        table = pd.read_sql("select * from plan", database)
    assert list(table) == [*labels, "forecast", "q97_5", "q10"]
    assert_allclose(table["forecast"], np.ravel(model.predict()))
    assert_allclose(table.iloc[:, -2:], model.predict_quantiles(alpha=alpha))


def test_periods_become_their_first_moment():
    table = sc.ARForecaster(1).fit(ar1()).predict_table(1, alpha=None)
    assert table.drop(columns="forecast").to_dict("list") == {"time": [pd.Timestamp("2006-01")]}


@pytest.mark.parametrize(
    "table",
    [
        LONG,
        LONG.astype({"day": str}),
        LONG.set_index("day"),
        LONG.assign(item=np.repeat([7, 9], 30)),
        LONG.assign(day=np.tile(np.arange(30), 2)),
        LONG.rename(columns={"y": "sold", "day": "when"}),
        pl.from_pandas(LONG),
        pl.from_pandas(LONG).with_columns(pl.col("day").dt.date()),
    ],
    ids=range(8),
)
def test_the_line_in_the_error_mends_a_long_table(table):
    with pytest.raises(TypeError, match="long table") as error:
        sc.ARForecaster(1).fit(table)
    names = {"table": table}
    exec(str(error.value).splitlines()[-1], names)
    found, expected = (sc.ARForecaster(1).fit(y).predict(2) for y in (names["y"], Y))
    assert_allclose(found, expected)


def test_an_update_and_a_revision_refuse_one_too():
    model = sc.ARForecaster(1).fit(Y)
    for method in (model.update, model.revise):
        with pytest.raises(TypeError, match=r"set_index\(\['item', 'day'\]\)"):
            method(LONG)


def test_polars_in_the_form_of_sktime_is_taken():
    y = pl.from_pandas(Y.loc["a"].rename_axis("__index__day").reset_index())
    expected = sc.ARForecaster(1).fit(Y.loc["a"]).predict(2)
    assert_allclose(sc.ARForecaster(1).fit(y).predict(2)["y"], expected["y"])


@pytest.mark.parametrize("keys", [[], ["item"], ["shop", "item"]])
def test_polars_may_bring_a_single_day(keys):
    y = pd.concat({"north": Y}, names=["shop"]).droplevel([] if "shop" in keys else "shop")
    y = y if keys else y.loc["a"]
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=len(y))}, y.index)
    day = y.index.get_level_values(-1).factorize()[0]

    def forecast(given):
        model = sc.ARForecaster(1).fit(given(y[day < 27]), given(X[day < 27]), fh=1)
        model.update(given(y[day == 27]), given(X[day == 27]))
        return model.predict(X=given(X[day == 28]))

    def as_polars(table):
        names = [f"__index__{name}" for name in table.index.names]
        return pl.from_pandas(table.rename_axis(names).reset_index())

    assert forecast(as_polars).equals(as_polars(forecast(pd.DataFrame)))
