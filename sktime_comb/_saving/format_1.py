"""Open format 1, whose pickles name each class by the module that it was in.

This is the only module that knows those paths. It serves each one that no longer exists as a
module whose classes are today's, or turn into today's as pickle fills them.
"""

import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np

State = dict[str, Any]
ClassOf = Callable[[str], Any]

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


def _settings(old: State, class_of: ClassOf) -> State:
    # Where there were several, the combiner's weights say which was chosen.
    weighting = next(iter(old.pop("policies").values()))
    names = [member.name for member in old["members"]]
    return old | {
        "weighting": weighting,
        "intervals": class_of(f"{old['intervals']} intervals")(),
        "with_quantiles": tuple(names) if old["intervals"] == "members" else (),
    }


def _panel_weights(old: State, class_of: ClassOf) -> State:
    names = old["names"]
    fitted = {
        (series, tuple(np.array(names, object)[np.frombuffer(mask, bool)])): weights
        for (series, mask), weights in old.pop("_blends").items()
    }
    weighting = old.pop("policy")
    return old | {"weighting": weighting, "fitted": fitted}


def _combiner_fit(old: State, class_of: ClassOf) -> State:
    settings, panel = old["recipe"], old["panel"]
    members = [
        class_of("member fit")(member, fit, np.arange(len(panel)))
        for member, fit in zip(settings.members, old["fits"], strict=True)
    ]
    return {
        "training": class_of("training")(
            settings, panel, old["horizon"], old["active"], old["rows"]
        ),
        "members": members,
        "active": old["active"],
        "failure_log": tuple(old["failures"]),
        "weights": old["weighting"],
        "evidence": old["evidence"],
    }


def _hybrid_fit(old: State, class_of: ClassOf) -> State:
    member, fit = old.pop("member"), old.pop("fit")
    series = np.arange(len(old["residuals"].values))
    return old | {"residual": class_of("member fit")(member, fit, series)}


def _residuals(old: State, class_of: ClassOf) -> State:
    return old | {"values": [_failure_record(value, class_of) for value in old["values"]]}


class _Failed:
    """An old failure. It cannot turn into a tuple itself, so whatever holds it replaces it."""

    message: str


def _failure_record(value: Any, class_of: ClassOf) -> Any:
    return class_of("failure").of(value.message) if isinstance(value, _Failed) else value


def _seasonality(old: State, class_of: ClassOf) -> State:
    # Every slot was divided by, however small.
    return old | {"near_zero": 0.0}


def _scaling(old: State, class_of: ClassOf) -> State:
    names = old["exog_names"]
    # X was numeric, and had no caps.
    unbounded = np.full(len(names), np.inf)
    moments = old["exog_centre"], old["exog_spread"], -unbounded, unbounded
    encoding = class_of("encoding")(dict.fromkeys(names), *moments, 1)
    return {"centre": old["centre"], "spread": old["spread"], "encoding": encoding}


def _local_fit(old: State, class_of: ClassOf) -> State:
    return old | {"parts": [_failure_record(part, class_of) for part in old["parts"]]}


#: By tag, from the old attributes to today's. The objects within have been migrated already.
_MIGRATIONS: dict[str, Callable[[State, ClassOf], State]] = {
    "combiner fit": _combiner_fit,
    "combiner settings": _settings,
    "hybrid fit": _hybrid_fit,
    "local fit": _local_fit,
    "panel weights": _panel_weights,
    "residuals": _residuals,
    "scaling": _scaling,
    "seasonality": _seasonality,
}


def _old_class(name: str, tag: str, class_of: ClassOf) -> Any:
    if name == "Failed":
        return _Failed
    if tag not in _MIGRATIONS:
        return class_of(tag)

    class Migrating:
        def __setstate__(self, state: State) -> None:
            vars(self).update(_MIGRATIONS[tag](dict(state), class_of))
            self.__class__ = class_of(tag)

    return Migrating


class _OldModules:
    """An import hook. It comes last, so it sees only modules that were not found."""

    def __init__(self, class_of: ClassOf) -> None:
        self.class_of = class_of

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
        vars(module).update({name: _old_class(name, tags[name], self.class_of) for name in tags})


def serve_old_modules(class_of: ClassOf) -> None:
    """Make the old paths importable. `class_of` gives today's class for a tag."""
    sys.meta_path.append(_OldModules(class_of))
