"""The threshold test's size and speed, and the coverage of intervals, by simulation.

The speed is measured beside tsDyn's setarTest where Rscript is on the PATH.
"""

import argparse
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import cpu_seconds, show
from scipy.special import expit
from sktime.datasets import load_lynx
from statsmodels.datasets import sunspots

import sktime_comb as sc
from sktime_comb.stats import threshold_test

# With 19 replications a p-value can be exactly 5%. More of them add power, not accuracy of size.
N_BOOTSTRAP = 19
R_REPLICATIONS = 20
R_SCRIPT = """
suppressMessages(library(tsDyn))
a <- commandArgs(TRUE); y <- scan(a[1], quiet=TRUE); a <- as.integer(a[-1])
run <- function(test, n) setarTest(y, m=a[1], thDelay=1, trim=0.1, nboot=n, test=test, seed=1)
cpu <- function(test, n) sum(system.time(run(test, n))[1:2])
# The difference leaves out what is done once.
each <- function(test) (cpu(test, a[2] + 2) - cpu(test, 2)) / a[2]
statistics <- run("1vs", 2)$Ftests
cat("", each("1vs"), each("2vs3"), statistics)
"""


def simulate(step, n, rng):
    y = [0.0, 0.0]
    for shock in rng.standard_normal(n + 100):
        y.append(step(y) + shock)
    return pd.Series(y[-n:])


def linear(y):
    return 0.6 * y[-1] - 0.3 * y[-2]


def setar(y, jump=1.0):
    return jump / 2 - 0.5 * y[-1] if y[-1] <= 0 else -jump / 2 + 0.7 * y[-1]


def star(y):
    return 1 + 0.5 * y[-1] + expit(3 * y[-2]) * (-2 - 0.8 * y[-1])


def expar(y):
    return (0.3 + 1.5 * np.exp(-0.5 * y[-1] ** 2)) * y[-1]


def size(n_series, n=100):
    cases = {
        "1 against 2, AR(2)": (linear, 2, (1, 2)),
        "1 against 3, AR(2)": (linear, 2, (1, 3)),
        "2 against 3, SETAR(1)": (partial(setar, jump=2), 1, (2, 3)),
    }
    print(f"\nRejections of a true null hypothesis at 5%, in {n_series} series of {n} points")
    for name, (step, order, n_regimes) in cases.items():
        # Another seed than any of the bootstraps'.
        rng = np.random.default_rng(n_series)
        test = partial(threshold_test, n_regimes=n_regimes, n_bootstrap=N_BOOTSTRAP)
        pvalues = [
            test(simulate(step, n, rng), order, random_state=i).pvalue for i in range(n_series)
        ]
        print(f"{name}: {np.mean(np.array(pvalues) <= 0.05):.2%}", flush=True)


def coverage(n_series, n=300):
    two_regimes = sc.SETARForecaster(1, delay=1)
    cases = {
        "AR": (linear, sc.ARForecaster(2), [0, 0.6, -0.3]),
        "SETAR, jump of 1": (setar, two_regimes, [0.5, -0.5, -0.5, 0.7]),
        "SETAR, jump of 4": (partial(setar, jump=4), two_regimes, [2, -0.5, -2, 0.7]),
        "STAR": (star, sc.STARForecaster(1, delay=2), [1, 0.5, -2, -0.8]),
        "ExpAR": (expar, sc.ExpARForecaster(1, delay=1), [0.3, 1.5]),
    }
    rates = {}
    for name, (step, model, truth) in cases.items():
        rng, coefficients, thresholds = np.random.default_rng(0), [], []
        for _ in range(n_series):
            table = model.fit(simulate(step, n, rng)).coef_table()
            coefficients.append(abs(table["estimate"] - truth) <= 1.96 * table["standard_error"])
            if model is two_regimes:
                low, high = model.threshold_interval()
                thresholds.append(low <= 0 < high)
        by_coefficient = 100 * np.mean(coefficients, axis=0)
        rates[name] = {
            "coefficients, lowest": by_coefficient.min(),
            "coefficients, highest": by_coefficient.max(),
            "threshold": 100 * np.mean(thresholds) if thresholds else np.nan,
        }
    print(f"\nCoverage of 95% intervals, in % of {n_series} series of {n} points")
    show(pd.DataFrame(rates).T)


def in_r(y, order):
    """CPU seconds per replication of setarTest's two tests, and its three statistics."""
    if shutil.which("Rscript") is None:
        return np.full(5, np.nan)
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "peer.R"), Path(folder, "y.txt")
        script.write_text(R_SCRIPT)
        np.savetxt(data, y)
        command = ["Rscript", script, data, str(order), str(R_REPLICATIONS)]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return np.array(output.split()[-5:], dtype=float)


def speed():
    activity = sunspots.load_pandas().data["SUNACTIVITY"].to_numpy()[:289]
    series = {
        "log lynx": (np.log10(load_lynx()).to_numpy(), 2),
        "square root of sunspots": (np.sqrt(activity), 11),
    }
    for name, (y, order) in series.items():
        tests = [
            partial(threshold_test, y, order, 2, n_regimes, n_bootstrap=500)
            for n_regimes in ((1, 2), (1, 3), (2, 3))
        ]
        statistics = np.array([test(n_bootstrap=1).statistic for test in tests])
        ours, peer = [cpu_seconds(test, 3) / 500 for test in tests], in_r(y, order)
        # One run of setarTest tests one regime against both two and three.
        times = {
            "1 against 2 and 3": (ours[0] + ours[1], peer[0]),
            "2 against 3": (ours[2], peer[1]),
        }
        table = 1000 * pd.DataFrame(times, ["ours, ms", "tsDyn, ms"]).T
        print(f"\nCPU time per replication: {name}, {len(y)} points, order {order}")
        show(table.assign(speedup=table["tsDyn, ms"] / table["ours, ms"]))
        print(f"F12, F13 and F23: ours {statistics.round(3)}, tsDyn {peer[2:].round(3)}")


if __name__ == "__main__":
    parts = {"speed": speed, "size": partial(size, 2000), "coverage": partial(coverage, 500)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for name in [only] if only else parts:
        parts[name]()
