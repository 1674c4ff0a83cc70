"""Simulated series whose truth is known."""

import numpy as np
import pandas as pd

WEEK = np.array([1.0, 0.95, 1.0, 1.05, 1.2, 0.9, 0.6])


def days(n, start="2021-01-04"):
    return pd.date_range(start, periods=n)


def months(n):
    return pd.period_range("2017-01", periods=n, freq="M")


def noisy(truth, sd, seed=0):
    return truth * np.exp(np.random.default_rng(seed).normal(0, sd, len(truth)))


def weekly(index, level=100):
    return pd.Series(level * WEEK[index.dayofweek], index)


def wave(index, peak):
    """A yearly season of plus or minus a half."""
    return pd.Series(1 + 0.5 * np.cos(2 * np.pi * (index.month.to_numpy() - peak) / 12), index)


def stacked(series, names=("item", "time")):
    return pd.concat(series, names=list(names)).to_frame("y")


def relative_error(forecast, truth):
    return np.abs(np.ravel(forecast) / np.ravel(truth) - 1).mean()
