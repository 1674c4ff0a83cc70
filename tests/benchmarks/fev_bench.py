"""AutoCombiner on a benchmark of the `fev` package, such as fev-bench. It needs the extra `fev`.

The CSV that it writes has a row per task, in the form that fev's leaderboards take. It is written
after each task, and a later run goes on from it.
"""

import argparse
import time
import warnings
from pathlib import Path

import fev
import numpy as np
import pandas as pd

import sktime_comb as sc

#: Until the data has grown by this factor, the last fit is advanced with frozen parameters.
GROWTH_FOR_REFIT = 1.1


def frames(task, window):
    """y, X and future X, indexed by target, series and time."""
    past, future, static = fev.convert_input_data(window, adapter="pandas")
    keys = [task.id_column, task.timestamp_column]
    if static is not None:
        past, future = (frame.merge(static, on=task.id_column) for frame in (past, future))
    past, future = past.set_index(keys), future.set_index(keys)
    ahead = task.known_dynamic_columns + task.static_columns
    # Future values of a known column may be missing too. The latest stands in.
    filled = pd.concat([past[ahead], future[ahead]]).groupby(level=0).ffill()
    numbers = filled.select_dtypes("number").columns
    future = filled.fillna(dict.fromkeys(numbers, 0)).iloc[len(past) :]

    def by_target(frame_of):
        return pd.concat({name: frame_of(name) for name in task.target_columns}, names=["target"])

    y = by_target(lambda name: past[name].astype(float).to_frame("y"))
    X = by_target(lambda _: past[ahead + task.past_dynamic_columns])
    return y, X, by_target(lambda _: future)


def forecasts(task, **arguments):
    """For each window, the predictions in fev's form; and the seconds to fit and to forecast."""
    found, seconds, n_fitted, seen = [], np.zeros(2), 0, None
    levels = sorted({0.5, *task.quantile_levels})
    for window in task.iter_windows():
        y, X, future = frames(task, window)
        # A series without any value cannot be fitted, and is forecast as zero.
        has_values = y["y"].groupby(level=[0, 1]).transform("count") > 0
        y, X = y[has_values], X[has_values] if X.shape[1] else None
        start, keys = time.perf_counter(), set(y.index.droplevel(-1).unique())
        if len(y) >= GROWTH_FOR_REFIT * n_fitted or not seen.droplevel(-1).isin(keys).all():
            model = sc.AutoCombiner(past_only=task.past_dynamic_columns, **arguments)
            model.fit(y, X, fh=range(1, task.horizon + 1))
            n_fitted = len(y)
        else:
            is_new = ~y.index.isin(seen)
            model.update(y[is_new], None if X is None else X[is_new], update_params=False)
        seen, fitted = y.index, time.perf_counter()
        table = model.predict_quantiles(X=future if future.shape[1] else None, alpha=levels)
        seconds += fitted - start, time.perf_counter() - fitted

        # Each series has its steps in order, so no time stamp needs to be matched.
        steps = table.groupby(level=[0, 1]).cumcount()
        table = table.droplevel(-1).set_index(steps.to_numpy(), append=True)
        wanted = [*zip(*future.index.droplevel(-1), strict=True)]
        wanted.append(np.arange(len(future)) % task.horizon)
        values = table.reindex(pd.MultiIndex.from_arrays(wanted), fill_value=0).to_numpy()
        values = values.reshape(len(task.target_columns), -1, task.horizon, len(levels))
        columns = {"predictions": 0.5} | {str(level): level for level in task.quantile_levels}
        found.append(
            {
                name: [
                    {key: one[:, levels.index(at)] for key, at in columns.items()} for one in own
                ]
                for name, own in zip(task.target_columns, values, strict=True)
            }
        )
    return found, *seconds


def as_text(row):
    """Each value as the CSV holds it."""
    return {name: "" if value is None else str(value) for name, value in row.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", help="the path or URL of a benchmark's YAML file")
    parser.add_argument("results", type=Path, help="the CSV to write")
    parser.add_argument("--pretrained", help="a model for AutoCombiner to add")
    given = parser.parse_args()
    warnings.simplefilter("ignore", sc.exceptions.FallbackWarning)
    rows = []
    if given.results.exists():
        rows = pd.read_csv(given.results, dtype=str, keep_default_na=False).to_dict("records")
    for task in fev.Benchmark.from_yaml(given.tasks).tasks:
        # Tasks on one data set may share a name, so only the whole definition tells them apart.
        definition = as_text(task.to_dict())
        if not any(definition.items() <= row.items() for row in rows):
            predictions, fitting, forecasting = forecasts(task, pretrained=given.pretrained)
            summary = task.evaluation_summary(predictions, "sktime_comb", fitting, forecasting)
            rows.append(as_text(summary))
            pd.DataFrame(rows).to_csv(given.results, index=False)
            print(task.task_name, rows[-1]["test_error"], flush=True)


if __name__ == "__main__":
    main()
