"""AutoCombiner on the field tasks in ../shared/suite, beside Chronos-2 in the same run.

Design choices belong on --validation. The test windows are for reporting.
"""

import argparse
import os
import sys
import warnings

# CPU time would count threads that only spin.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from common import SHARED, show

import sktime_comb as sc

sys.path.insert(0, str(SHARED / "suite"))
import suite


def chronos(task, window):
    """Chronos-2 alone, in one pass. Its median stands for the point, since only time is kept."""
    model = sc.PretrainedForecaster().fit(window.y, X=window.X, fh=task["horizon"])
    quantiles = model.predict_quantiles(X=window.X_future, alpha=list(suite.LEVELS))
    quantiles = quantiles.loc[window.actual.index].to_numpy()
    return quantiles[:, 4], quantiles


def scores(task, arguments):
    """Losses over the peers' on the test windows, or as they are on validation windows."""
    totals = np.zeros(2)

    def forecaster(task, window):
        options = {"pretrained": arguments.pretrained, "effort": arguments.effort}
        point, quantiles = suite.auto_combiner(task, window, **options)
        is_known = window.actual["y"].notna().to_numpy()
        totals[:] += point[is_known].sum(), window.actual["y"].sum()
        return point, quantiles

    ours = suite.score(task, forecaster, arguments.validation)
    row = {"point": ours["point"], "quantile": ours["quantile"]}
    if not arguments.validation:
        row = {loss: ours[loss] / task["peers"]["chronos_2"][loss] for loss in row}
        row["over naive"] = ours["point"] / task["peers"]["seasonal_naive"]["point"]
    row |= {
        "80% covers": 100 * ours["covered"],
        "bias %": 100 * (totals[0] / totals[1] - 1),
        "CPU s": ours["seconds"],
    }
    if arguments.time_chronos:
        row["Chronos-2 CPU s"] = suite.score(task, chronos, arguments.validation)["seconds"]
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", help="all by default")
    parser.add_argument("--validation", action="store_true")
    parser.add_argument(
        "--disrupted", action="store_true", help="the tasks with 2020 in their past"
    )
    parser.add_argument("--pretrained", help="a model for AutoCombiner to add")
    parser.add_argument("--effort", default="normal")
    parser.add_argument("--time-chronos", action="store_true", help="also time Chronos-2 alone")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sc.exceptions.FallbackWarning)
    warm_up = pd.Series(np.sin(np.arange(600)))
    sc.AutoCombiner(pretrained=arguments.pretrained).fit(warm_up, fh=1)
    if arguments.time_chronos:
        sc.PretrainedForecaster().fit(warm_up, fh=1).predict()
    listed = suite.tasks(SHARED / "suite" / ("disrupted" if arguments.disrupted else ""))
    tasks = {name: listed[name] for name in arguments.tasks or listed}
    rows = {}
    for name, task in tasks.items():
        rows[name] = scores(task, arguments)
        print(name, *(f"{value:.3f}" for value in rows[name].values()), file=sys.stderr, flush=True)
    table = pd.DataFrame(rows).T
    overall = np.exp(np.log(table.filter(["point", "quantile", "over naive"])).mean()).to_dict()
    overall["80% covers"] = table["80% covers"][
        [not task["counts"] for task in tasks.values()]
    ].mean()
    table.loc["all"] = pd.Series(overall | table.filter(like="CPU").sum().to_dict())
    show(table)


if __name__ == "__main__":
    main()
