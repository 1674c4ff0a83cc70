"""CPU time of the models through the public `fit`, beside R where Rscript is on the PATH.

R needs the packages tsDyn and forecast. With --growth: time and memory by series length.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import cpu_seconds, peak_megabytes, show, side_by_side, simulate_setar
from sktime.datasets import load_lynx
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter
from statsmodels.datasets import sunspots

import sktime_comb as sc

# Each series, its number of training points, and the lags and hidden units that nnetar picks.
SERIES = {
    "log lynx": (np.log10(load_lynx()).to_numpy(), 100, 11, 6),
    "sunspots": (sunspots.load_pandas().data["SUNACTIVITY"].to_numpy()[:289], 221, 9, 5),
}
N_SEEDS = 10
R_SCRIPT = """
suppressMessages({library(tsDyn); library(forecast)})
a <- commandArgs(TRUE); all <- scan(a[1], quiet=TRUE); a <- as.integer(a[-1]); y <- all[1:a[1]]
cpu <- function(work, n) { work(); median(replicate(n, sum(system.time(work())[1:2]))) }
net <- function() nnetar(y, p=a[2], size=a[3], repeats=20)
held_out <- function(seed) {
  set.seed(seed); mean(tail(all - fitted(nnetar(all, model=net())), -a[1])^2)
}
cat(
  cpu(function() selectSETAR(y, m=6, thDelay=0:2, criterion="AIC", plot=FALSE, trace=FALSE), 5),
  cpu(function() lstar(y, m=2, thDelay=1, trace=FALSE), 5),
  cpu(net, 9),
  mean(sapply(1:a[4], held_out))
)
"""


def in_r(values, *numbers):
    if shutil.which("Rscript") is None:
        return [np.nan] * 4
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "peer.R"), Path(folder, "y.txt")
        script.write_text(R_SCRIPT)
        np.savetxt(data, values)
        command = ["Rscript", script, data, *map(str, numbers), str(N_SEEDS)]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [float(number) for number in output.split()[-4:]]


def held_out_mse(model, y, n_train):
    model.fit(y[:n_train]).update(y[n_train:], update_params=False)
    return np.mean((y[n_train:] - model.predict(range(n_train - len(y) + 1, 1))) ** 2)


def backtest_times(y):
    cv = ExpandingWindowSplitter(1, initial_window=len(y) - 50)
    combiner, model = (
        sc.MeanCombiner([("setar", sc.SETARForecaster())], cv=cv),
        sc.SETARForecaster(),
    )
    theirs = pd.concat(list(evaluate(model, cv, y, return_data=True)["y_pred"]))
    np.testing.assert_allclose(combiner.fit(y).backtest()["setar"], theirs, rtol=1e-12)
    return side_by_side(lambda: combiner.fit(y).backtest(), lambda: evaluate(model, cv, y), 15)


def beside_peers(name):
    values, n_train, lags, hidden = SERIES[name]
    whole = pd.Series(values)
    y, peer = whole[:n_train], in_r(values, n_train, lags, hidden)
    network = sc.NeuralARForecaster(lags, hidden, 20)
    times = {
        "SETAR search": (cpu_seconds(lambda: sc.SETARForecaster().fit(y), 51), peer[0]),
        "LSTAR (2, 2)": (cpu_seconds(lambda: sc.STARForecaster((2, 2), 2).fit(y), 51), peer[1]),
        "20 networks": (cpu_seconds(lambda: network.fit(y), 9), peer[2]),
        "50-origin backtest": backtest_times(y),
    }
    table = 1000 * pd.DataFrame(times, ["ours, ms", "peer, ms"]).T
    print(f"\n{name}, {n_train} points")
    show(table.assign(speedup=table["peer, ms"] / table["ours, ms"]))
    errors = [
        held_out_mse(network.set_params(random_state=s), whole, n_train) for s in range(N_SEEDS)
    ]
    print(
        f"Networks' held-out MSE over {N_SEEDS} seeds: {np.mean(errors):.4g}, nnetar {peer[3]:.4g}"
    )


def measure(name, n):
    """Default arguments: fit, then a 12-step forecast with intervals."""
    warnings.simplefilter("ignore", sc.exceptions.FallbackWarning)
    y = pd.Series(10 + simulate_setar(n, np.random.default_rng(0)))
    model = getattr(sc, name)().fit(y[:40])
    seconds = cpu_seconds(lambda: model.fit(y))
    model.predict_interval(range(1, 13))
    print(json.dumps([seconds, peak_megabytes()]))


def growth():
    rows = {}
    for cls in sc.all_forecasters():
        if cls in (sc.ColumnForecaster, sc.PretrainedForecaster):
            # They learn nothing, whatever the length.
            continue
        for n in (200, 2000, 20000) if "forecasters" not in cls.get_param_names() else ():
            # A process each, because peak memory never falls.
            command = [sys.executable, __file__, "--measure", cls.__name__, str(n)]
            seconds, megabytes = json.loads(subprocess.check_output(command))
            rows.setdefault(cls.__name__, {}).update({f"s, {n}": seconds, f"MB, {n}": megabytes})
    show(pd.DataFrame(rows).T)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--growth", action="store_true")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure(arguments.measure[0], int(arguments.measure[1]))
    elif arguments.growth:
        growth()
    else:
        for name in SERIES:
            beside_peers(name)
