"""From format 3 to format 4.

A combiner's fit was a nest of wrappers. Each of them now loads as the pipeline that it stood for,
which is the one within it and a further stage, or a hierarchy.
"""

from typing import Any

import numpy as np

from sktime_comb._saving.registry import CLASSES, Build, Migration, Retired, State, added, renamed

#: Old tags, each with the tag of the class that serves it now.
SUCCESSORS = dict.fromkeys(
    ["combiner fit", "mended fit", "adjusted fit", "reconciled fit"], "pipeline fit"
)

# The archive of folds only saved time in an update, and is dropped.
CLASSES.update(
    dict.fromkeys(["backtest record", "member backtest", "member folds", "window"], Retired)
)


def _with_stages(inner: Any, learned: list[Any], current: list[Any], build: Build) -> State:
    """The pipeline `inner`, with these stages before its own."""
    stages = build(
        4,
        "stages",
        learned=[*learned, *inner.stages.learned],
        current=[*current, *inner.stages.current],
    )
    return vars(inner) | {"stages": stages}


def _combiner_fit(old: State, build: Build) -> State:
    old.pop("evidence", None)
    return {
        "stages": build(4, "stages", learned=[], current=[]),
        "combination": build(4, "combination", **old),
        # The settings keep this attribute, unsaved, until here.
        "bounds": old["training"].settings.bounds,
        "hierarchy": None,
    }


def _opening(mended: list[Any], build: Build) -> Any:
    """Only the ends were closures. The next update finds all others."""

    def closures(series: Any) -> Any:
        end = next((event.start for event in series.events if event.kind == "end"), None)
        empty: State = {"conditions": [], "off_seasons": [], "slots": {}, "events": ()}
        return build(
            4, "closures", is_closed=np.zeros(0, bool), period=1, end=end, comeback=0.25, **empty
        )

    parts = list(map(closures, mended))
    return build(4, "opening stage", parts=parts, holidays=None, finds_ends=True)


def _calendar_effects(old: State, build: Build) -> State:
    """A day went a share of the way to a Sunday, and was then multiplied."""
    moved = 1 + old["towards_sunday"][:, None, None] * (old["sunday_ratios"] - 1)
    logs = np.log((moved * old["factors"][:, None, None]).clip(1e-12))
    state = {"logs": logs, "usual": 0.0, "scatter": 0.15, "label_is_last": False, "ends": None}
    return state | {"occasions": old["occasions"], "lift": old["lift"]}


def _mended_fit(old: State, build: Build) -> State:
    inspection = build(4, "inspection stage", parts=[None] * len(old["learned"]), sp=old["sp"])
    learned, current = (build(4, "mending stage", parts=old[k]) for k in ("learned", "current"))
    then, now = (_opening(old[k], build) for k in ("learned", "current"))
    stages = [inspection, then, learned], [inspection, now, current]
    return _with_stages(old["combiner"], *stages, build)


def _adjusted_fit(old: State, build: Build) -> State:
    parts = [adjustment or None for adjustment in old["adjustments"]]
    stages = [
        build(4, "shifted columns stage", parts=[old["shifts"]] * len(parts)),
        build(4, "factors stage", parts=parts),
    ]
    return _with_stages(old["inner"], stages, stages, build)


def _reconciled_fit(old: State, build: Build) -> State:
    inner, bounds = old.pop("inner"), old.pop("bounds")
    return vars(inner) | {"bounds": bounds, "hierarchy": build(4, "hierarchy", **old)}


def _evidence_weighting(old: State, build: Build) -> State:
    """How far evidence is trusted is no longer saved."""
    return {name: old[name] for name in ("by_horizon", "keep_best", "priors")} | {"odds": {}}


def _pretrained_fit(old: State, build: Build) -> State:
    """Each series was read alone, in full precision."""
    return old | {"groups": list(range(len(old["passed"]))), "may_round": False}


def _with_all_networks(attribute: str) -> Migration:
    """A fit from format 1 had window networks alone, and stayed so in later saves."""

    def migration(old: State, build: Build) -> State:
        if not isinstance(fit := old.get(attribute), CLASSES["pooled neural fit"]):
            return old
        on_windows = np.ones(len(fit.transforms), dtype=bool)
        networks = build(
            4, "pooled networks fit", sp=fit.sp, windows=fit, rows=None, on_windows=on_windows
        )
        return old | {attribute: networks}

    return migration


MIGRATIONS: dict[str, Migration] = {
    "PooledNeuralForecaster": _with_all_networks("_learned"),
    "adjusted fit": _adjusted_fit,
    "auto pretraining": renamed(elders="donors"),
    "calendar effects": _calendar_effects,
    "combiner fit": _combiner_fit,
    "evidence weighting": _evidence_weighting,
    "history": added(unmended=None, info=None, closed_slots=None),
    "member": added(sees_unmended=False),
    "member fit": _with_all_networks("fit"),
    "mended fit": _mended_fit,
    "pretrained fit": _pretrained_fit,
    "reconciled fit": _reconciled_fit,
    "task": added(is_pooled=False),
    "training": lambda old, build: {name: old[name] for name in old.keys() - {"archive"}},
}
