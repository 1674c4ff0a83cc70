"""The time of AutoCombiner with quantiles on a simulated assortment, and on its very first call.

To time another release, put its checkout on PYTHONPATH.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import pandas as pd
from common import cpu_seconds, peak_megabytes

import sktime_comb as sc

HORIZON = 39
FIRST_FORECAST = """
from sktime.datasets import load_airline
from sktime_comb import AutoCombiner
AutoCombiner().fit(load_airline(), fh=12).predict_quantiles()
"""


def assortment(n_series, length, n_regressors, first_week=0):
    """Weekly sales with a season and a drifting level. Every other regressor is a flag."""
    rng, n = np.random.default_rng(0), length + HORIZON
    X = rng.normal(size=(n_series, n, n_regressors))
    X[:, :, ::2] = X[:, :, ::2] > 1
    effects = 0.3 / np.arange(1, n_regressors + 1) ** 2 * rng.uniform(0.5, 1.5, (n_series, 1, 1))
    years = (first_week + np.arange(n)) / 52.18
    season = rng.uniform(0, 0.3, (n_series, 1)) * np.sin(2 * np.pi * years)
    drift, noise = rng.normal(size=(2, n_series, n))
    logs = (X * effects).sum(axis=2) + season + 0.02 * drift.cumsum(axis=1) + 0.1 * noise
    weeks = pd.date_range("2001-01-07", periods=n, freq="W")
    index = pd.MultiIndex.from_product([range(n_series), weeks], names=["series", "time"])
    y = pd.DataFrame({"y": np.exp(rng.normal(4, 1, (n_series, 1)) + logs).ravel()}, index)
    X = pd.DataFrame(X.reshape(len(y), -1), index).add_prefix("x")
    is_past = np.tile(np.arange(n) < length, n_series)
    return y[is_past], X[is_past], y[~is_past], X[~is_past]


def forecast(data, workers=1, **arguments):
    """The mean absolute error over the mean, and the share inside the 80% interval."""
    y, X, actual, future = data
    config = {"backend:parallel": "loky", "backend:parallel:params": {"n_jobs": workers}}
    combiner = sc.AutoCombiner(on_error="raise", **arguments).set_config(
        **config if workers > 1 else {}
    )
    point = combiner.fit(y, X, fh=HORIZON).predict(X=future)
    low, high = combiner.predict_quantiles(X=future, alpha=[0.1, 0.9]).to_numpy().T
    error = ((point - actual).abs() / actual.groupby(level=0).transform("mean"))["y"].mean()
    return error, ((low <= actual["y"]) & (actual["y"] <= high)).mean()


def around_the_year(size, **arguments):
    """The series share one season, so one panel shows the coverage at one time of year only."""
    for first_week in range(0, 52, 9):
        error, covered = forecast(assortment(*size, first_week), **arguments)
        print(f"From week {first_week}: error {error:.4f}; 80% intervals cover {covered:.1%}")


def first_forecast():
    """In a new process, with nothing compiled yet."""
    with tempfile.TemporaryDirectory() as empty:
        settings = os.environ | {"NUMBA_CACHE_DIR": empty}
        subprocess.run([sys.executable, "-c", FIRST_FORECAST], env=settings, cwd=empty, check=True)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"Import and first forecast: {usage.ru_utime + usage.ru_stime:.1f} CPU s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["panel", "workers", "first", "coverage"])
    sizes = "series", "length", "regressors"
    parser.add_argument("--size", nargs=3, type=int, default=[3000, 104, 10], metavar=sizes)
    parser.add_argument("--effort")
    given = parser.parse_args()
    if given.what == "first":
        return first_forecast()
    warnings.simplefilter("ignore", sc.exceptions.FallbackWarning)
    arguments = {"effort": given.effort} if given.effort else {}
    if given.what == "coverage":
        return around_the_year(given.size, **arguments)
    data, warm_up, scores = assortment(*given.size), assortment(8, 104, 2), []
    if given.what == "panel":
        forecast(warm_up)
        seconds = cpu_seconds(lambda: scores.extend(forecast(data, **arguments)))
        print(f"{seconds:.1f} CPU s, peak {peak_megabytes():.0f} MB")
        return print(f"Relative error {scores[0]:.4f}; 80% intervals cover {scores[1]:.1%}")
    for workers in (1, 2):
        forecast(warm_up, workers)
        start = time.perf_counter()
        forecast(data, workers, **arguments)
        print(f"{workers} worker(s): {time.perf_counter() - start:.1f} s", flush=True)


if __name__ == "__main__":
    main()
