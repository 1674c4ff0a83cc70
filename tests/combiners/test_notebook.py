"""How a combiner looks in a notebook."""

import re

import pandas as pd
import pytest
from sktime.forecasting.base import BaseForecaster

import sktime_comb as sc
from tests.helpers import Spy, ar1, naive_members, panel


def views(combiner):
    return [combiner._repr_html_(), combiner._repr_mimebundle_()["text/html"]]


def without_random_ids(html):
    return re.sub(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", "", html)


def cells(html, name):
    row = re.search(rf"<th>{re.escape(name)}</th>(.*?)</tr>", html, re.DOTALL)[1]
    return re.findall("<td>(.*?)</td>", row)


def test_shows_members_weights_and_errors():
    combiner = sc.BatesGrangerCombiner(naive_members()).fit(ar1(), fh=2)
    rows, held_out = combiner.backtest(), combiner.backtest(alpha=0.5)
    held_out_mae = (held_out["actual"] - held_out["forecast"]).abs().mean()
    for html in views(combiner):
        for name, weight in combiner.weights_.items():
            mae = (rows["actual"] - rows[name]).abs().mean()
            assert cells(html, name)[:3] == [f"{weight:.4g}", "1", f"{mae:.4g}"]
        assert cells(html, "(combination)")[2] == f"{held_out_mae:.4g}"


@pytest.mark.parametrize("y", [ar1(), panel(a=ar1(), b=ar1(seed=1))], ids=["series", "panel"])
@pytest.mark.parametrize(
    ("combiner_class", "has_errors"),
    [
        (sc.MeanCombiner, False),
        (sc.MedianCombiner, False),
        (sc.BatesGrangerCombiner, True),
        (sc.AutoCombiner, True),
    ],
)
def test_display_asks_no_member_for_anything(combiner_class, has_errors, y):
    combiner = combiner_class([("low", Spy(-0.1)), ("high", Spy(0.1))]).fit(y, fh=1)
    Spy.log.clear()
    for html in views(combiner):
        assert cells(html, "low")
        assert ("MAE" in html) == has_errors
    assert not Spy.log


def test_says_where_the_errors_come_from():
    members = [sc.ARForecaster(0)]
    in_sample = sc.BatesGrangerCombiner(members, cv="insample").fit(ar1())
    assert "in-sample fitted values" in in_sample._repr_html_()
    with pytest.warns(sc.exceptions.ShortSeriesWarning):
        short = sc.BatesGrangerCombiner(members).fit(ar1(2))
    assert "too short to backtest" in short._repr_html_()


def test_names_are_escaped():
    name = "<b>a&b</b>"
    for html in views(sc.MeanCombiner([(name, Spy()), ("other", Spy())]).fit(ar1())):
        assert name not in html
        assert cells(html, "&lt;b&gt;a&amp;b&lt;/b&gt;")


def test_display_as_text():
    combiner = sc.MeanCombiner(naive_members()).set_config(display="text").fit(ar1())
    assert not hasattr(combiner, "_repr_html_")
    assert combiner._repr_mimebundle_(include=None, exclude=None) == {"text/plain": repr(combiner)}


@pytest.mark.parametrize("has_several_columns", [False, True])
def test_without_one_fit_it_is_sktimes_diagram(has_several_columns):
    combiner = sc.MeanCombiner(naive_members())
    if has_several_columns:
        combiner.fit(pd.DataFrame({"a": ar1(), "b": ar1(seed=1)}))
    diagram = BaseForecaster._repr_mimebundle_(combiner)["text/html"]
    assert set(map(without_random_ids, views(combiner))) == {without_random_ids(diagram)}
