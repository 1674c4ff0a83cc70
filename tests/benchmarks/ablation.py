"""Switch off each stage, member and adjustment of AutoCombiner in turn, on validation windows.

For the field tasks, the rough panels and every third series of M3, it gives the loss without the
part over the loss with it, less 1, in per cent. So a part that helps has positive numbers.
All parts take about 30 CPU minutes.
"""

import argparse
import sys
import warnings
from dataclasses import replace
from unittest.mock import patch

import m3
import numpy as np
import pandas as pd
from common import SHARED, as_panel
from joblib import Parallel, delayed

from sktime_comb import AutoCombiner
from sktime_comb._base import Run
from sktime_comb._events.shared import Shared
from sktime_comb._intervals.counts import Sparsity
from sktime_comb._opening.closures import Closures
from sktime_comb.combiners.auto._pool import default_pool

sys.path.insert(0, str(SHARED / "suite"))
import suite
import tails


def nothing_shared(panel, ticks):
    return [Shared(np.zeros(len(s.z)), np.zeros(len(s.z), dtype=bool)) for s in panel]


# Each part has what is patched and its stand-in, under the work that must then be done again.
STAGES = {
    "returns": ("_stages.returns.has_returns", lambda series: False),
    "shifted columns": ("_stages.shifted_columns.shifts_in", lambda panel: ()),
    "closures": ("_opening.closures._recurring", lambda p, _: [Closures(0 * s.y > 0) for s in p]),
    "launches and ends": ("_opening.closures._with_ends", lambda panel, found: found),
    "calendar": ("_stages.factors.calendar_effects", lambda p, *a, **k: [None] * len(p)),
    "borrowing": ("_stages.factors.borrowed", lambda p, sp, first, _: [None] * (len(p) - first)),
    "mending": ("_stages.mending.Mending._new_parts", lambda self, p, _: [None] * len(p)),
    "outages": ("_events.finding.zero_runs", lambda *a: []),
    "excursions": ("_events.finding.excursions", lambda *a: []),
    "level shifts": ("_events.finding.level_shifts", lambda levels, *a: ([], levels.z)),
    "odd ends": ("_events.finding.odd_ends", lambda levels: np.zeros(len(levels.z))),
    "shared events": ("_events.finding.shared_by", nothing_shared),
    "wild cells": ("_stages.mending.without_wild_cells", lambda series: series),
}
OF_X = {"handed effects": ("_members.after_X._effects", lambda p, *a: [None] * len(p))}
WEIGHTS = {
    "floor for sparse errors": ("_weighting.evidence._noise_of_sparse_demand", lambda *a: 0.0),
    "members' quantiles": ("_intervals.stacked.Stack.learn", lambda *a: None),
    "luck of the backtest": ("_intervals.volatility.Volatility.luck", lambda *a: 1),
    "shape of step 1": ("_intervals.calibration._is_enough", lambda times: False),
    "series' difficulty": ("_intervals.sizes._OUTCOMES_FOR_DIFFICULTY", 1e9),
    "disagreement": ("_intervals.base.FromMembers.disagreement", lambda self, p, _: 0 * p),
    "rows like live ones": ("_combination.fit._are_like_live", lambda r, _: np.ones(len(r), bool)),
}
FORECASTS = {
    "guard": ("_combination.guard._is_far_outside", lambda v, *a: np.zeros(v.shape, dtype=bool)),
    "count distribution": ("_intervals.error_model.Sparsity.of", lambda *a: Sparsity(False, 0)),
    "spikes": ("_events.mending.Mended.from_spikes", lambda *a: 0),
    "widening for dates": ("_calendar.effects.CalendarEffects.standard_error", lambda *a: 0),
    "widening for borrowing": ("_peers.borrowing._POINTS_FOR_ERRORS", 0),
}
PATCHES = STAGES | OF_X | WEIGHTS | FORECASTS
PARTS = [*STAGES, *OF_X, *default_pool(None, None), *WEIGHTS, *FORECASTS]


def tasks():
    found = {("field", name): task for name, task in suite.tasks().items()}
    found |= {("rough", name): task for name, task in suite.tasks(SHARED / "suite/rough").items()}
    frequencies = {"monthly": 12, "quarterly": 4, "yearly": 1, "other": 1}
    return found | {
        ("M3", name): {"name": name, "period": sp, "seasons": [sp], "counts": False}
        for name, sp in frequencies.items()
    }


def windows(group, task):
    if group != "M3":
        found = suite.windows(task, validation=True)
        return [tails.begun(task, one) for one in found] if group == "rough" else list(found)
    series = [one for one in m3.load(validation=True) if one[0] == task["name"]][::3]
    past, whole = as_panel([s[2] for s in series]), as_panel([np.append(*s[2:]) for s in series])
    return [suite.Window(past, None, None, whole.drop(past.index))]


def fitted(task, window):
    has_dates = window.y.index.get_level_values(1).dtype.kind != "i"
    model = AutoCombiner(
        sp=None if has_dates else tuple(task["seasons"] or [1]),
        point="mean" if task["counts"] else "auto",
    )
    return model.fit(window.y, window.X, fh=int(window.actual.groupby(level=0).size().max()))


def losses(task, window, model, fit=None):
    with patch.object(model, "_learned", fit or model._learned):
        point = model.predict(X=window.X_future)
        quantiles = model.predict_quantiles(X=window.X_future, alpha=list(suite.LEVELS))
    point, quantiles = (table.loc[window.actual.index].to_numpy() for table in (point, quantiles))
    return suite.losses(task, window, point[:, 0], quantiles)[["point", "quantile"]]


def reweighted(fit, without=None):
    """The same members and backtest with new weights. A series keeps its only member."""
    old, training = fit.combination, fit.combination.training
    active = old.eligible & [name != without for name in old.settings.names]
    active = np.where(active.any(axis=1, keepdims=True), active, old.eligible)
    data = old.settings.names, training.panel, training.tasks, training.rows
    weights = old.settings.weighting.learn(*data, active, old.settings.shares_weights, Run())
    return replace(fit, combination=replace(old, eligible=active, weights=weights))


def what_members_see(model):
    seen = model._pipeline().through_stages(model._panel).seen
    return [(series.y.tobytes(), series.X and series.X.values.tobytes()) for series in seen]


def losses_without(part, task, window, model, seen):
    """None if the part has nothing to do in this window."""
    fit = model._learned
    if part not in PATCHES:
        is_used = part in fit.combination.settings.names
        return losses(task, window, model, reweighted(fit, part)) if is_used else None
    target, stand_in = PATCHES[part]
    with patch(f"sktime_comb.{target}", stand_in):
        if part in FORECASTS:
            return losses(task, window, model)
        if part in WEIGHTS:
            return losses(task, window, model, reweighted(fit))
        matters = window.X is not None if part in OF_X else what_members_see(model) != seen
        return losses(task, window, fitted(task, window)) if matters else None


def gains(group, task, parts):
    """In per cent, by part and loss."""
    warnings.simplefilter("ignore")
    found = {part: [] for part in [None, *parts]}
    for window in windows(group, task):
        model = fitted(task, window)
        whole, seen = losses(task, window, model), what_members_see(model)
        found[None].append(whole)
        for part in parts:
            without = losses_without(part, task, window, model, seen)
            found[part].append(whole if without is None else without)
    cap = tails.CAP if group == "rough" else None
    means = {part: pd.concat(own).clip(upper=cap).mean() for part, own in found.items()}
    return pd.concat({part: 100 * (means[part] / means[None] - 1) for part in parts})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {PARTS}; by default all")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--csv", help="a file for the figures of each task")
    arguments = parser.parse_args()
    parts, chosen = arguments.parts or PARTS, tasks()
    jobs = [delayed(gains)(group, task, parts) for (group, _), task in chosen.items()]
    found = Parallel(arguments.jobs, backend="multiprocessing", batch_size=1, verbose=10)(jobs)
    by_task = pd.concat(dict(zip(chosen, found, strict=True)), axis=1)
    if arguments.csv:
        by_task.to_csv(arguments.csv)
    logs = np.log1p(by_task / 100).T.groupby(level=0, sort=False).mean().T
    table = (100 * np.expm1(logs)).unstack().loc[parts]
    either_loss = by_task.droplevel(0, axis=1).groupby(level=0)
    best = either_loss.max()
    table["best task"], table["its gain"] = best.idxmax(axis=1), best.max(axis=1)
    table["worst gain"] = either_loss.min().min(axis=1)
    print(table.round(2).to_string())


if __name__ == "__main__":
    main()
