"""Sums of forecasts: the service that an order gives, the gain from reconciling, and their cost.

The first two use the field tasks in ../shared/suite. Design choices belong on --validation.
"""

import argparse
import sys
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import SHARED, as_panel, cpu_seconds, show
from scipy.special import ndtri
from sktime.forecasting.reconcile import ReconcilerForecaster
from sktime.transformations.hierarchical.aggregate import Aggregator

import sktime_comb as sc

sys.path.insert(0, str(SHARED / "suite"))
import suite

SERVICE, LEAD_TIME, N_ORDERS = 0.95, 14, 10
#: By task: the column that groups its series, and the horizon.
HIERARCHIES = {"aus_tourism": ("State", 8), "aus_retail": ("State", 12), "pasta": ("brand", 14)}
N_WINDOWS = 3
#: Series and steps.
SIZES = [(1000, 28), (1000, 280), (10_000, 28)]


def read(name, levels):
    path = SHARED / "suite" / f"{name}.csv.gz"
    table = pd.read_csv(path, dtype={"series": str}, parse_dates=["time"])
    return table.set_index([*levels, "series", "time"]).sort_index()


def order_levels(combiner, fh, X):
    """For each series, by three methods."""
    means = combiner.predict(fh, X).groupby("series").sum().iloc[:, 0]
    variances = combiner.predict_var(fh, X).groupby("series").sum().iloc[:, 0]
    quantiles = combiner.predict_quantiles(fh, X, SERVICE)
    return pd.DataFrame(
        {
            "predict_totals": combiner.predict_totals(fh, X, alpha=SERVICE)[SERVICE],
            "added quantiles": quantiles.groupby("series").sum().iloc[:, 0],
            "added variances": means + ndtri(SERVICE) * np.sqrt(variances),
        }
    )


def service(is_validation):
    """One fit is advanced through the orders with frozen updates."""
    table = read("pasta", [])
    y, X = table[["y"]], table[suite.tasks()["pasta"]["regressors"]]
    age = table.groupby("series").cumcount(ascending=False) // LEAD_TIME - N_ORDERS * is_validation
    past = age >= N_ORDERS
    combiner = sc.AutoCombiner(point="mean").fit(y[past], X[past], fh=LEAD_TIME)
    met, stocks = [], []
    for k in reversed(range(N_ORDERS)):
        demand = y["y"][age == k]
        # The shop was closed on the days without a record.
        open_days = np.flatnonzero(demand.groupby("time").count()) + 1
        levels = order_levels(combiner, open_days, X[age == k].fillna(0))
        met.append(levels.ge(demand.groupby("series").sum(), axis=0).mean())
        stocks.append(levels.sum() / demand.sum())
        combiner.update(y[age == k], X[age == k], update_params=False)
    show(
        {
            "service %": 100 * pd.DataFrame(met).mean(),
            "level over demand": pd.DataFrame(stocks).mean(),
        }
    )


def errors_by_level(forecast, actual):
    """The root mean squared error of the grand total, of the groups and of the series."""
    squares = (forecast["y"] - actual["y"]).dropna() ** 2
    keys = squares.index.droplevel("time").to_frame(index=False)
    depth = (keys != "__total").sum(axis=1).to_numpy()
    return np.sqrt(squares.groupby(depth).mean()).set_axis(["total", "groups", "series"])


def whole_hierarchy(name, group):
    """The complete series and their totals. sktime takes no holes, so closed days are zero."""
    wide = read(name, [group])["y"].unstack([group, "series"]).sort_index()
    wide = wide.loc[:, wide.iloc[-1].notna()].dropna(how="all").dropna(axis=1)
    wide = wide.asfreq(wide.index.inferred_freq or "D", fill_value=0).to_period()
    return Aggregator().fit_transform(wide.T.stack().to_frame("y"))


def reconciled(is_validation):
    forecasters = {
        "mint_shrink": ReconcilerForecaster(sc.AutoCombiner(point="mean"), "mint_shrink"),
        "reconcile=True": sc.AutoCombiner(point="mean", reconcile=True),
    }
    ratios = {}
    for name, (group, horizon) in HIERARCHIES.items():
        y = whole_hierarchy(name, group)
        age = y.groupby([group, "series"]).cumcount(ascending=False) // horizon
        age -= N_WINDOWS * is_validation
        errors = dict.fromkeys([*forecasters, "separate"], 0)
        for k in range(N_WINDOWS):
            steps = range(1, horizon + 1)
            fits = {how: one.clone().fit(y[age > k], fh=steps) for how, one in forecasters.items()}
            fits["separate"] = fits["mint_shrink"].forecaster_
            for how, fit in fits.items():
                errors[how] += errors_by_level(fit.predict(steps), y[age == k])
        for how in ("reconcile=True", "separate"):
            ratios[how, name] = errors[how] / errors["mint_shrink"]
    table = pd.DataFrame(ratios).T.sort_index()
    table["mean"] = table.mean(axis=1)
    print("Error over that of mint_shrink")
    show(table)
    show(table.groupby(level=0).mean())


def cost():
    """Of predict_totals, once the intervals are calibrated. Memory is what it adds at its peak."""
    rows, rng = {}, np.random.default_rng(0)
    for n_series, horizon in SIZES:
        y = as_panel(rng.poisson(rng.uniform(1, 20, (n_series, 1)), (n_series, 100)).astype(float))
        members = [sc.ARForecaster(1), sc.DynamicThetaForecaster(1)]
        combiner = sc.AutoCombiner(members, sp=1, point="mean").fit(y, fh=horizon)
        combiner.predict_quantiles()
        seconds = cpu_seconds(partial(combiner.predict_totals, by=[]))
        tracemalloc.start()
        combiner.predict_totals(by=[])
        rows[n_series, horizon] = {"CPU s": seconds, "MB": tracemalloc.get_traced_memory()[1] / 1e6}
        tracemalloc.stop()
    show(pd.DataFrame(rows).T.rename_axis(["series", "steps"]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["service", "reconciled", "cost"])
    parser.add_argument("--validation", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.part == "cost":
        cost()
    else:
        {"service": service, "reconciled": reconciled}[arguments.part](arguments.validation)


if __name__ == "__main__":
    main()
