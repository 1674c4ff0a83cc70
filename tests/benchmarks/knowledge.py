"""What holidays, past-only regressors and borrowed seasons give, on the field tasks."""

import argparse
import sys
import warnings
from dataclasses import replace

import pandas as pd
from common import SHARED, show

import sktime_comb as sc

sys.path.insert(0, str(SHARED / "suite"))
import suite

WEATHER = {"vic_elec": ["Temperature"], "bike_hourly": ["temp", "hum", "windspeed", "rain", "mist"]}
COUNTRIES = {
    "gefcom2012": "US",
    "pedestrian": "AU-VIC",
    "bike_hourly": "US-DC",
    "bike_daily": "US-DC",
    "pasta": "IT",
    "wikipedia_daily": "US",
    "electric_load_weekly": "FR",
    "aus_retail": "AU",
}


def with_holidays(name, validation):
    """With the country's calendar in place of any flags for it."""

    def forecaster(task, window):
        if window.X is not None:
            kept = window.X.columns.difference(["holiday", "workingday"], sort=False)
            window = replace(window, X=window.X[kept], X_future=window.X_future[kept])
        return suite.auto_combiner(task, window, holidays=COUNTRIES[name])

    return suite.score(suite.tasks()[name], forecaster, validation)


def past_only(name, validation):
    """With the weather's future unknown."""

    def forecaster(task, window):
        future = window.X_future.drop(columns=WEATHER[name])
        return suite.auto_combiner(task, replace(window, X_future=future), past_only=WEATHER[name])

    return suite.score(suite.tasks()[name], forecaster, validation)


def young(name, validation):
    """The losses of every tenth series, when it is cut to its last four points."""
    task, parts = suite.tasks()[name], []
    for window in suite.windows(task, validation):
        series = window.y.index.get_level_values(0)
        cut = series.unique()[::10]
        is_kept = ~series.isin(cut) | (window.y.groupby(level=0).cumcount(ascending=False) < 4)
        X = None if window.X is None else window.X[is_kept]
        forecast = suite.auto_combiner(task, replace(window, y=window.y[is_kept], X=X))
        parts.append(suite.losses(task, window, *forecast).filter(cut, axis=0))
    return pd.concat(parts).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["holidays", "past-only", "young"])
    parser.add_argument("--validation", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore", sc.exceptions.FallbackWarning)
    score, names = {
        "holidays": (with_holidays, COUNTRIES),
        "past-only": (past_only, WEATHER),
        "young": (young, ["stallion", "aus_retail"]),
    }[given.what]
    show(pd.DataFrame({name: score(name, given.validation) for name in names}).T)
