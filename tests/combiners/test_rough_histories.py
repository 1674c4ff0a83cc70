"""No history, however rough, gives the default an absurd point or quantile."""

import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, note, settings
from hypothesis import strategies as st

import sktime_comb as sc

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")

#: CONTRIBUTING.md says how to run many more.
N_EXAMPLES = int(os.environ.get("ROUGH_EXAMPLES", 25))
LEVELS = [0.1, 0.5, 0.9]
#: Its amplitude, in logs.
STRONG_SEASON = 2
#: By frequency: the points in a season, the longest history, and the longest horizon.
SPACINGS = {"D": (7, 200, 28), "W-FRI": (52, 130, 39), "MS": (12, 50, 18)}


def seasonal_holes(y, period, rng):
    """With a trickle of sales on either side."""
    phase, width = (np.arange(len(y)) + rng.integers(period)) % period, int(0.4 * period)
    y[np.isin(phase, [0, width + 1])] *= 0.002
    y[(phase > 0) & (phase <= width)] = np.nan


def tiny_values(y, period, rng):
    y[rng.integers(len(y), size=3)] *= 10.0 ** -rng.integers(2, 9)


def returns(y, period, rng):
    y[rng.integers(len(y), size=2)] *= -rng.choice([0.01, 1])


def closure(y, period, rng):
    y[rng.integers(len(y)) :][: rng.integers(1, len(y) // 2 + 2)] = 0


def late_end(y, period, rng):
    y[-rng.integers(1, len(y) // 3 + 2) :] = np.nan


def scattered_holes(y, period, rng):
    y[rng.random(len(y)) < 0.3] = np.nan


FLAWS = [seasonal_holes, tiny_values, returns, closure, late_end, scattered_holes]


@st.composite
def rough_panels(draw):
    freq = draw(st.sampled_from(list(SPACINGS)))
    period, longest, furthest = SPACINGS[freq]
    rng, series = np.random.default_rng(draw(st.integers(0, 2**16))), {}
    for key in range(draw(st.integers(1, 3))):
        n = draw(st.integers(4, longest) | st.integers(2 * period, longest))
        height = draw(st.sampled_from([0, 0.3, STRONG_SEASON]))
        season = height * np.sin(2 * np.pi * np.arange(n) / period)
        noise = draw(st.sampled_from([0.05, 0.3, 1])) * rng.normal(size=n)
        y = draw(st.sampled_from([0.5, 20, 1e6])) * np.exp(season + noise)
        first = y[0]
        for flaw in draw(st.lists(st.sampled_from(FLAWS), max_size=3, unique=True)):
            flaw(y, period, rng)
        y[0] = first
        times = pd.date_range(end="2024-11-01", periods=n, freq=freq)
        series[key] = pd.Series(y.round() if draw(st.booleans()) else y, times)
    y = pd.concat(series, names=["id", "time"]).to_frame("y")
    return y, period, draw(st.integers(1, furthest))


@settings(max_examples=N_EXAMPLES)
@given(rough_panels())
def test_every_point_and_quantile_stays_near_the_history(case):
    y, period, horizon = case
    model = sc.AutoCombiner().fit(y, fh=range(1, horizon + 1))
    points, quantiles = model.predict(), model.predict_quantiles(alpha=LEVELS)
    note(model.summary())
    assert (np.diff(quantiles) >= 0).all()
    for key, past in y["y"].groupby(level="id"):
        low, high = min(past.min(), 0), max(past.max(), 0)
        if len(past) < period and len(y) > len(past):
            # It may follow the others from a trough to a peak that it has not seen yet.
            high *= np.exp(2 * STRONG_SEASON)
        values = np.column_stack([points.loc[key], quantiles.loc[key]])
        # A line through a few values may go on for many times their length.
        margin = 5 * (high - low) * max(horizon / len(past), 1)
        assert low - margin <= values.min() <= values.max() <= high + margin
