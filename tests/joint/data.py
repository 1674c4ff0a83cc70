"""Panels whose dependence is known."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def hierarchy(rows, n_groups=2, start="2024-01-01"):
    """A daily panel with a series per row, dealt into groups of neighbours."""
    rows = np.asarray(rows, dtype=float)
    days = pd.date_range(start, periods=rows.shape[1])
    keys = [(f"g{i * n_groups // len(rows)}", f"s{i:02}") for i in range(len(rows))]
    series = {key: pd.Series(row, days) for key, row in zip(keys, rows, strict=True)}
    return pd.concat(series, names=["group", "series", "time"]).to_frame("y")


def grouped_noise(n_series, length, in_panel=0.2, in_group=0.4, memory=0.0, seed=0):
    """Two groups of autoregressions whose shocks have these shares of their variance in common."""
    rng = np.random.default_rng(seed)
    shocks = (
        np.sqrt(in_panel) * rng.normal(size=length)
        + np.sqrt(in_group) * rng.normal(size=(2, length)).repeat(n_series // 2, axis=0)
        + np.sqrt(1 - in_panel - in_group) * rng.normal(size=(n_series, length))
    )
    return 50 + lfilter([1], [1, -memory], shocks)


def counts(n_series=6, length=90, seed=0):
    rates = np.geomspace(0.3, 30, n_series)[:, None]
    return hierarchy(np.random.default_rng(seed).poisson(rates, (n_series, length)))
