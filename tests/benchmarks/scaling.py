"""How AutoCombiner grows at ten times the usual size, and what a second worker gains."""

import argparse
import json
import subprocess
import sys
import time
import warnings

import numpy as np
from common import as_panel, cpu_seconds, peak_megabytes

import sktime_comb as sc

#: The number of series, their length and the horizon: as usual, and then with one ten times that.
SIZES = {
    "series": [(1000, 120, 12), (10_000, 120, 12)],
    "length": [(1, 2000, 12), (1, 20_000, 12)],
    "horizon": [(1, 2000, 12), (1, 2000, 120)],
}


def monthly_panel(n_series, length=120):
    """Walks, of half the length or more on a panel. Every other one has a season."""
    rng, series = np.random.default_rng(0), []
    for i in range(n_series):
        n = rng.integers(length // 2, length + 1) if i else length
        season = np.resize(rng.normal(size=12), n) * (i % 2 == 0)
        series.append(100 * np.exp(0.3 / length**0.5 * rng.normal(size=n).cumsum() + 0.1 * season))
    return as_panel(series)


def forecast(combiner, y, horizon=12):
    return combiner.fit(y, fh=horizon).predict(), combiner.predict_interval()


def measure(n_series, length, horizon):
    """In a process of its own, so that its peak memory is its own."""
    forecast(sc.AutoCombiner(sp=12), monthly_panel(1, 500))
    y = monthly_panel(n_series, length)
    seconds = cpu_seconds(lambda: forecast(sc.AutoCombiner(sp=12), y, horizon))
    print(json.dumps([seconds, peak_megabytes()]))


def growth(dimension):
    for size in SIZES[dimension]:
        command = [sys.executable, __file__, "--measure", *map(str, size)]
        seconds, megabytes = json.loads(subprocess.check_output(command))
        print(
            f"Series, length, horizon {size}: {seconds:.1f} CPU s, peak {megabytes:.0f} MB",
            flush=True,
        )


def wall_seconds(y, workers):
    members = [sc.DynamicThetaForecaster(12), sc.ARForecaster(), sc.SETARForecaster()]
    config = {"backend:parallel": "loky", "backend:parallel:params": {"n_jobs": workers}}
    combiner = sc.AutoCombiner(members).set_config(**config if workers > 1 else {})
    start = time.perf_counter()
    forecast(combiner, y)
    return time.perf_counter() - start


def workers():
    """After a small run, in which the workers start and all load the compiled code."""
    y, small = monthly_panel(1500), monthly_panel(40)
    wall_seconds(small, 1), wall_seconds(small, 2)
    # Taking turns evens out changes in the machine's speed.
    one, two = np.median([(wall_seconds(y, 1), wall_seconds(y, 2)) for _ in range(3)], axis=0)
    print(
        f"Theta, AR and SETAR, 1500 series: {one:.1f} s; two workers {two:.1f} s, {one / two:.2f} x"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=[*SIZES, "workers"], default=[*SIZES, "workers"]
    )
    parser.add_argument("--measure", nargs=3, type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sc.exceptions.FallbackWarning)
    if arguments.measure:
        measure(*arguments.measure)
        return
    for part in arguments.only:
        workers() if part == "workers" else growth(part)


if __name__ == "__main__":
    main()
