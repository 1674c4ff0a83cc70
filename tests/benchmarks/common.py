"""Helpers for the benchmark scripts."""

import os

# CPU time would count BLAS threads that only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import resource
import time
from pathlib import Path

import numpy as np
import pandas as pd

SHARED = Path(__file__).resolve().parents[3] / "shared"


def cpu_seconds(work, repeats=1):
    """Median CPU time of `work`, after a call that warms caches if it is repeated."""
    if repeats > 1:
        work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def side_by_side(first, second, repeats):
    """Median CPU times of two jobs, run in turn so that a slow spell of the machine hits both."""
    return tuple(
        np.median([[cpu_seconds(first), cpu_seconds(second)] for _ in range(repeats)], axis=0)
    )


def peak_megabytes():
    """Of this process, on Linux."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def as_panel(series):
    """Arrays of any lengths as an sktime panel with an integer time index."""
    lengths = [len(values) for values in series]
    index = pd.MultiIndex.from_arrays(
        [np.repeat(np.arange(len(series)), lengths), np.concatenate(list(map(np.arange, lengths)))],
        names=["series", "time"],
    )
    return pd.DataFrame({"y": np.concatenate(series)}, index)


def simulate_setar(n, rng):
    """A stationary SETAR with two regimes, split at y[t-1] = 0."""
    y = [0.0]
    for shock in rng.standard_normal(n + 100):
        y.append((0.5 - 0.5 * y[-1] if y[-1] <= 0 else -0.5 + 0.7 * y[-1]) + shock)
    return np.array(y[-n:])


def show(table):
    print(pd.DataFrame(table).to_string(float_format="{:.4g}".format), flush=True)
