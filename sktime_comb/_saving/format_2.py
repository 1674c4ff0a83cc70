"""From format 2 to format 3. Numbers here are those of format 2, and must not follow today's."""

from typing import Any

import numpy as np

from sktime_comb._saving.registry import CLASSES, Build, Migration, Retired, State, added, renamed


class _AveragedIntervals(Retired):
    """Stood for intervals="members"."""


CLASSES.update(
    dict.fromkeys(
        ["calibrated intervals", "stacked intervals", "outside series fit", "outside panel fit"],
        Retired,
    )
    | {"members intervals": _AveragedIntervals}
)


def _unwrapped(fit: Any) -> Any:
    return fit.outside if isinstance(fit, Retired) else fit  # type: ignore[attr-defined]


def _history(old: State, build: Build) -> State:
    """X was a DataFrame by position, and a combiner's decisions rode on the series."""
    X = old.get("X")
    if X is not None:
        schema, values = CLASSES["schema"].of(X).read(X)
        X = CLASSES["regressors"].empty(schema).with_rows(schema, X.index.to_numpy(), values)
    # They stay on the series, unsaved, until whatever holds it has made its tasks of them.
    decided = {"seasons": old.pop("seasons", None), "wants_mean": old.pop("wants_mean", False)}
    return {"leading_holes": ()} | old | {"X": X, "_decided": decided}


def _tasks(panel: list[Any], steps: list[Any], build: Build) -> list[Any]:
    pairs = zip(panel, steps, strict=True)
    return [
        build(3, "task", steps=wanted, borrows=False, training=1.0, **series._decided)
        for series, wanted in pairs
    ]


def _forecaster(old: State, build: Build) -> State:
    old.pop("_format_version", None)
    if "_fit_steps" in old:
        old["_tasks"] = _tasks(old["_panel"], old.pop("_fit_steps"), build)
    return old


def _training(old: State, build: Build) -> State:
    steps = [np.arange(1, old["horizon"] + 1)] * len(old["panel"])
    # The record only saved time in an update, and today's members would not repeat its forecasts.
    old.pop("record", None)
    return old | {"tasks": _tasks(old["panel"], steps, build)}


def _settings(old: State, build: Build) -> State:
    for member in old["members"]:
        vars(member)["gives_quantiles"] = member.name in old["with_quantiles"]
    is_full = not old.get("frugal", False)
    return {name: old[name] for name in ("members", "weighting", "cv", "tolerant", "reasons")} | {
        "calibrates": not isinstance(old["intervals"], _AveragedIntervals),
        "shares_weights": old["pooled"],
        "effort": CLASSES["effort"](is_full, is_full),
        "bounds": old.get("bounds"),
    }


def _member(old: State, build: Build) -> State:
    del old["is_pooled"]
    flags = dict.fromkeys(["gives_quantiles", "on_wall_clock", "learns_nothing"], False)
    return old | flags | {"handed_effects": "none"}


def _outside(old: State, build: Build) -> State:
    calendar = "periods" if old.pop("sees_periods", False) else "true labels"
    labelling = "positions" if old.pop("positional") else calendar
    return old | {"labelling": labelling, "before_refit": None}


def _design(old: State, build: Build) -> State:
    """The harmonics and the smoothing followed from constants."""
    seasons, harmonics = old["seasons"], []
    for i, period in enumerate(seasons):
        orders = np.arange(1, min(int(period / 2), 84 if float(period).is_integer() else 26) + 1)
        for other in seasons[:i]:
            orders = orders[orders * other % period != 0]
        harmonics.append(orders)
    is_crossed = bool(old["crossed"])
    return old | {
        "harmonics": tuple(harmonics),
        "crossed_harmonics": harmonics[0][:3] if is_crossed else np.empty(0, int),
        "smoothing_gain": min(3 / seasons[0], 0.5) if is_crossed else 0.5,
    }


def _pooled_features(old: State, build: Build) -> State:
    layout = CLASSES["layout"](14, 11, 8, 2, 4)
    return old | {"layout": layout, "attributes": None, "relatives": None, "leads": None}


def _pooled_regressors(old: State, build: Build) -> State:
    """Holes did not fade and the caps did not widen, whatever the encoding said."""
    encoding: Any = vars(old["encoding"])
    encoding.update(persistence=np.ones(len(encoding["centre"])), n_rows=10**9)
    return old | {"usual_sizes": np.full((3, len(encoding["categories"])), np.nan), "units": {}}


def _pretrained_fit(old: State, build: Build) -> State:
    """Categories were encoded as numbers, like all other columns."""
    return old | {"version": None, "device": None, "passed": [()] * len(old["encodings"])}


_TAKING_X = (
    "ARIMAForecaster",
    "PooledModel",
    "ResidualHybridForecaster",
    "SeasonalRegressionForecaster",
)

MIGRATIONS: dict[str, Migration] = {
    **dict.fromkeys(_TAKING_X, added(past_only=None)),
    "AutoCombiner": added(holidays=None, extra_forecasters=None, effort="normal"),
    "BaseCombiner": added(repair=False, reconcile=False, past_only=None),
    "LagModel": added(past_only=None, path_limit=None),
    "PanelForecaster": _forecaster,
    "PretrainedForecaster": added(past_only=None, device=None, revision=None),
    "averaged ets fit": added(is_on_reserve=False),
    "backtest": lambda old, build: {name: old[name] for name in old.keys() - {"start"}},
    "clock": added(wall_time=None),
    "combiner fit": renamed(active="eligible"),
    "combiner settings": _settings,
    "evidence weights": renamed(pooled="shares_weights"),
    "history": _history,
    "lag fit": added(path_limit=None),
    "local fit": lambda old, build: old | {"parts": [*map(_unwrapped, old["parts"])], "halts": {}},
    "member": _member,
    "member fit": lambda old, build: old | {"fit": _unwrapped(old["fit"]), "halt": None},
    "outside": _outside,
    "panel weights": renamed(pooled="shares_weights"),
    "pooled features": _pooled_features,
    "pooled regressors": _pooled_regressors,
    "pooled row networks": added(n_harmonics=3),
    "pretrained fit": _pretrained_fit,
    "regression design": _design,
    "setar function": lambda old, build: old | {"error_scales": np.ones(len(old["orders"]))},
    "training": _training,
}
