"""Simulated series whose truth is known, and a quick combiner that looks for their events."""

import numpy as np
import pandas as pd

import sktime_comb as sc

WEEK = np.array([1.0, 0.95, 1.0, 1.05, 1.2, 1.35, 0.7])
YEAR = 1 + 0.2 * np.sin(2 * np.pi * np.arange(12) / 12)


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def months(n=96, seed=0, sd=0.03):
    values = 100 * np.resize(YEAR, n) * np.exp(sd * noise(n, seed))
    return pd.Series(values, pd.period_range("2012-01", periods=n, freq="M"), name="y")


def days(n=280, seed=0, sd=0.04):
    values = 100 * np.resize(WEEK, n) * np.exp(sd * noise(n, seed))
    return pd.Series(values, pd.date_range("2022-01-03", periods=n), name="y")


def times(y, start, factors):
    """y with its values from position `start` on multiplied by as many factors."""
    y = y.copy()
    y.iloc[start : start + len(factors)] *= factors
    return y


def mending(**arguments):
    return sc.MeanCombiner([("theta", sc.DynamicThetaForecaster())], repair=True, **arguments)


def found(y, X=None):
    """The kind of each event of one series, with its first and last position."""
    # sktime drops an X that no member takes.
    combiner = mending() if X is None else sc.MeanCombiner([sc.ARForecaster(0)], repair=True)
    events = combiner.fit(y, X).events_
    places = (y.index.get_indexer(events[column]).tolist() for column in ("start", "end"))
    return list(zip(events["kind"], *places, strict=True))
