"""However the data arrives, the result is that of a forecaster that was given it at once."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule
from numpy.testing import assert_allclose
from sktime.base import load

import sktime_comb as sc
from tests.daily.shop import DAYS, days, sales

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")

Y, X = sales("abcd")
#: The last day that `fit` sees of the first three items, and that the fourth starts with.
START = 49
MEMBERS = [("ar", sc.ARForecaster(1)), ("theta", sc.DynamicThetaForecaster())]
COMBINERS = {
    "default": sc.AutoCombiner(effort="fast"),
    "by rule": sc.BatesGrangerCombiner(MEMBERS, repair=True),
}
ITEMS = st.sampled_from("abcd")


@cache
def fitted(name):
    past = (days(table, 0, START).drop("d") for table in (Y, X))
    return pickle.dumps(COMBINERS[name].clone().fit(*past, fh=2))


class DailyJob(RuleBasedStateMachine):
    name = "default"

    def __init__(self):
        super().__init__()
        self.combiner, self.at_once = (pickle.loads(fitted(self.name)) for _ in range(2))
        self.y, self.ends, self.has_launched = Y.copy(), dict.fromkeys("abc", START), False

    def rows(self, item, first, last):
        return [days(table, first, last).loc[[item]] for table in (self.y, X)]

    def send(self, combiner, spans):
        y, x = zip(*(self.rows(item, *span) for item, span in spans.items()), strict=True)
        combiner.update(pd.concat(y), pd.concat(x), update_params=False)
        self.ends |= {item: last for item, (_, last) in spans.items()}

    @rule(n_days=st.integers(1, 3), absent=st.none() | ITEMS)
    def update(self, n_days, absent):
        spans = {item: (end + 1, end + n_days) for item, end in self.ends.items() if item != absent}
        self.send(self.combiner, spans)

    @rule(age=st.integers(0, 2))
    def repeat_a_batch(self, age):
        self.send(self.combiner, {item: (end - age,) * 2 for item, end in self.ends.items()})

    @precondition(lambda self: not self.has_launched)
    @rule()
    def launch(self):
        # Its parameters are learned as it joins, from the panel as it is then.
        self.catch_up()
        for combiner in (self.combiner, self.at_once):
            self.send(combiner, {"d": (START - 11, START)})
        self.has_launched = True

    @rule(item=ITEMS, age=st.integers(0, 4), factor=st.sampled_from([0, 0.9, 10, np.nan]))
    def revise(self, item, age, factor):
        if item in self.ends and self.ends[item] - age > START - 8:
            label = item, DAYS[self.ends[item] - age]
            self.y.loc[label] = factor * Y.loc[label]
            self.combiner.revise(self.y.loc[[label]])

    @rule(item=ITEMS)
    def forget(self, item):
        if item in self.ends and len(self.ends) > 2:
            self.combiner.forget(item)
            del self.ends[item]

    @rule()
    def save_and_load(self):
        self.combiner = load(self.combiner.save())

    @rule(kind=st.integers(0, 3))
    def fail(self, kind):
        item, end = next(iter(self.ends.items()))
        y, x = self.rows(item, end, end + 1)
        calls = [
            lambda: self.combiner.update(y, update_params=False, X=x.add_prefix("other ")),
            lambda: self.combiner.update(y * np.inf, x),
            lambda: self.combiner.revise(y + 1),
            lambda: self.combiner.forget([item, "unknown"]),
        ]
        record = self.combiner.track_record()
        with pytest.raises(ValueError):
            calls[kind]()
        assert self.combiner.track_record().equals(record)

    def catch_up(self):
        known = self.at_once.series_weights_.index
        self.at_once.forget(known.difference(list(self.ends)))
        firsts = dict.fromkeys("abc", 0) | {"d": START - 11}
        self.send(self.at_once, {item: (firsts[item], end) for item, end in self.ends.items()})

    def teardown(self):
        self.catch_up()
        future = pd.concat(self.rows(item, end + 1, end + 2)[1] for item, end in self.ends.items())
        assert self.combiner.cutoff.equals(self.at_once.cutoff)
        for method in ("predict", "predict_quantiles"):
            found, expected = (
                getattr(one, method)(X=future) for one in (self.combiner, self.at_once)
            )
            pd.testing.assert_frame_equal(found, expected)
        record = self.combiner.track_record()
        times = record["origin"] + pd.to_timedelta(record["step"], "D")
        assert set(record["item"]) <= set(self.ends)
        assert_allclose(
            record["actual"], self.y["y"].reindex(zip(record["item"], times, strict=True))
        )


class DailyJobByRule(DailyJob):
    name = "by rule"


TestDefault, TestByRule = DailyJob.TestCase, DailyJobByRule.TestCase
TestDefault.settings = TestByRule.settings = settings(max_examples=10, stateful_step_count=12)
