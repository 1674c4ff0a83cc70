"""From format 1, whose pickles name each class by the module that it was in, to format 2.

This is the only module that knows those paths. It serves each one that no longer exists as a
module whose classes make today's.
"""

import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np

from sktime_comb._saving.registry import CLASSES, Build, Migration, State, added

Blank = Callable[[int, str], Any]

#: By old module, the tag of each private class. The tag of a public class is its name.
OLD_MODULES: dict[str, dict[str, str]] = {
    "_engine": {},
    "_engine.fallbacks": {"Fallback": "fallback"},
    "_engine.fits": {"LocalFit": "local fit"},
    "_engine.run": {"Failed": "failure"},
    "_history": {},
    "_history._clock": {"Clock": "clock"},
    "_history._series": {"Labels": "labels", "Series": "history"},
    "_season": {"Seasonality": "seasonality"},
    "combiners._auto": {},
    "combiners._backtest": {"Backtest": "backtest"},
    "combiners._blend": {"Blend": "weights", "Policy": "weighting"},
    "combiners._combination": {"Combination": "combiner fit"},
    "combiners._failures": {"Failure": "failure"},
    "combiners._hybrid": {"HybridFit": "hybrid fit"},
    "combiners._member": {"Member": "member"},
    "combiners._outside": {
        "Outside": "outside",
        "OutsidePanel": "outside panel fit",
        "OutsideSeries": "outside series fit",
    },
    "combiners._recipe": {"Recipe": "combiner settings"},
    "combiners._residuals": {"Residuals": "residuals"},
    "combiners._weighting": {"Weighting": "panel weights"},
    "models._ar": {"Autoregression": "ar function"},
    "models._arima": {"ARIMAFit": "arima fit"},
    "models._arima_form": {"Form": "arima form"},
    "models._ets": {"ETSFit": "ets fit", "Form": "ets form"},
    "models._expar": {"ExponentialAutoregression": "expar function"},
    "models._kernels": {"KernelExpansion": "kernel function"},
    "models._lagged": {"LagFit": "lag fit", "Scaling": "scaling"},
    "models._lssvm": {},
    "models._neural": {"Networks": "neural function"},
    "models._pooled": {"PooledFit": "pooled neural fit", "Transform": "pooled transform"},
    "models._setar": {"ThresholdAutoregression": "setar function"},
    "models._star": {"SmoothTransition": "star function"},
    "models._svr": {},
    "models._switch": {"Switch": "switch"},
    "models._theta": {"ThetaFit": "theta fit"},
}


def _forecaster(old: State, build: Build) -> State:
    # A composite took holes and text only if its parts did. Today's tags of its class hold instead.
    for tag in ("capability:missing_values", "capability:categorical_in_X"):
        old["_tags_dynamic"].pop(tag, None)
    return old


def _settings(old: State, build: Build) -> State:
    # Where there were several, the combiner's weights say which was chosen.
    weighting = next(iter(old.pop("policies").values()))
    names = [member.name for member in old["members"]]
    return old | {
        "weighting": weighting,
        "intervals": CLASSES[f"{old['intervals']} intervals"](),
        "with_quantiles": tuple(names) if old["intervals"] == "members" else (),
    }


def _panel_weights(old: State, build: Build) -> State:
    names = old["names"]
    fitted = {
        (series, tuple(np.array(names, object)[np.frombuffer(mask, bool)])): weights
        for (series, mask), weights in old.pop("_blends").items()
    }
    weighting = old.pop("policy")
    return old | {"weighting": weighting, "fitted": fitted}


def _combiner_fit(old: State, build: Build) -> State:
    settings, panel = old["recipe"], old["panel"]
    members = [
        build(2, "member fit", member=member, fit=fit, series=np.arange(len(panel)))
        for member, fit in zip(settings.members, old["fits"], strict=True)
    ]
    learned_from = {name: old[name] for name in ("panel", "horizon", "active", "rows")}
    return {
        "training": build(2, "training", settings=settings, **learned_from),
        "members": members,
        "active": old["active"],
        "failure_log": tuple(old["failures"]),
        "weights": old["weighting"],
    }


def _hybrid_fit(old: State, build: Build) -> State:
    member, fit = old.pop("member"), old.pop("fit")
    series = np.arange(len(old["residuals"].values))
    return old | {"residual": build(2, "member fit", member=member, fit=fit, series=series)}


def _residuals(old: State, build: Build) -> State:
    return old | {"values": list(map(_failure_record, old["values"]))}


class _Failed:
    """An old failure. It cannot turn into a tuple itself, so whatever holds it replaces it."""

    message: str


def _failure_record(value: Any) -> Any:
    return CLASSES["failure"].of(value.message) if isinstance(value, _Failed) else value


def _scaling(old: State, build: Build) -> State:
    names = old["exog_names"]
    # X was numeric, and had no caps.
    unbounded = np.full(len(names), np.inf)
    moments = old["exog_centre"], old["exog_spread"], -unbounded, unbounded
    encoding = CLASSES["encoding"](dict.fromkeys(names), *moments, 1)
    return {"centre": old["centre"], "spread": old["spread"], "encoding": encoding}


def _local_fit(old: State, build: Build) -> State:
    return old | {"parts": list(map(_failure_record, old["parts"]))}


MIGRATIONS: dict[str, Migration] = {
    "AutoCombiner": added(point="median", pretrained=None),
    "BaseCombiner": added(bounds=None),
    "ETSForecaster": added(combine=False),
    "Online": added(loss="squared", quantile=0.5),
    "OnlineCombiner": added(loss="squared", quantile=0.5),
    "PanelForecaster": _forecaster,
    "PooledNeuralForecaster": added(point="median"),
    "Regression": added(quantile=0.5),
    "RegressionCombiner": added(quantile=0.5),
    "combiner fit": _combiner_fit,
    "combiner settings": _settings,
    "hybrid fit": _hybrid_fit,
    "local fit": _local_fit,
    "panel weights": _panel_weights,
    "residuals": _residuals,
    "scaling": _scaling,
    # Every slot was divided by, however small.
    "seasonality": added(near_zero=0.0),
}


def _old_class(name: str, tag: str, blank: Blank) -> Any:
    if name == "Failed":
        return _Failed
    if issubclass(CLASSES.get(tag, object), tuple):
        return CLASSES[tag]

    class Old:
        def __new__(cls) -> Any:
            return blank(1, tag)

    return Old


class _OldModules:
    """An import hook. It comes last, so it sees only modules that were not found."""

    def __init__(self, blank: Blank) -> None:
        self.blank = blank

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != "sktime_comb" or module not in OLD_MODULES:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Use an ordinary module."""

    def exec_module(self, module: ModuleType) -> None:
        tags = OLD_MODULES[module.__name__.partition(".")[2]]
        public = vars(sys.modules["sktime_comb"])
        vars(module).update({name: public[name] for name in public["__all__"]})
        vars(module).update({name: _old_class(name, tags[name], self.blank) for name in tags})


def serve_old_modules(blank: Blank) -> None:
    """Make the old paths importable. `blank` makes an instance for a version and a tag."""
    sys.meta_path.append(_OldModules(blank))
