"""How AutoCombiner grows from 1,000 to 10,000 series, and what a second worker gains."""

import json
import subprocess
import sys
import time
import warnings

import numpy as np
from common import as_panel, cpu_seconds, peak_megabytes
from joblib.externals.loky import get_reusable_executor

import sktime_comb as sc

FH = list(range(1, 13))


def monthly_panel(n_series):
    """Walks of 60 to 120 points; half have a season."""
    rng, series = np.random.default_rng(0), []
    for i in range(n_series):
        n = rng.integers(60, 121)
        season = np.resize(rng.normal(size=12), n) * (i % 2)
        series.append(100 * np.exp(0.03 * rng.normal(size=n).cumsum() + 0.1 * season))
    return as_panel(series)


def forecast(combiner, y):
    return combiner.fit(y, fh=FH).predict(), combiner.predict_interval()


def measure(n_series):
    y, before = monthly_panel(n_series), peak_megabytes()
    seconds = cpu_seconds(lambda: forecast(sc.AutoCombiner(sp=12), y))
    print(json.dumps([seconds, peak_megabytes(), peak_megabytes() - before]))


def wall_seconds(members, y, workers):
    config = {"backend:parallel": "loky", "backend:parallel:params": {"n_jobs": workers}}
    combiner = sc.AutoCombiner(members).set_config(**config if workers > 1 else {})
    start = time.perf_counter()
    forecast(combiner, y)
    return time.perf_counter() - start


def main():
    warnings.simplefilter("ignore", sc.exceptions.FallbackWarning)
    results = []
    for n in (1000, 10000):
        results.append(json.loads(subprocess.check_output([sys.executable, __file__, str(n)])))
        print(
            "{} series: {:.0f} CPU s, peak {:.0f} MB, {:.0f} MB above the start".format(
                n, *results[-1]
            )
        )
    print("Growth: {:.1f} x, {:.1f} x, {:.1f} x".format(*np.divide(*results[::-1])))
    theta, damped = sc.DynamicThetaForecaster(12), sc.ETSForecaster("add", "add", True, "none")
    for label, members, n in [
        ("Theta and damped ETS", [theta, damped], 2000),
        ("Theta, AR and SETAR", [theta, sc.ARForecaster(), sc.SETARForecaster()], 5000),
    ]:
        y = monthly_panel(n)
        # The first parallel run also starts the workers, which import sktime.
        get_reusable_executor().shutdown()
        one, cold, warm = (wall_seconds(members, y, workers) for workers in (1, 2, 2))
        print(
            f"{label}, {n} series: {one:.1f} s; two new workers {cold:.1f} s, {one / cold:.2f} x; "
            f"two running workers {warm:.1f} s, {one / warm:.2f} x"
        )


if __name__ == "__main__":
    measure(int(sys.argv[1])) if sys.argv[1:] else main()
