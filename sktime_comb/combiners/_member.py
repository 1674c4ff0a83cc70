"""One interface to a child forecaster, whether it is ours or not."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sktime.forecasting.base import BaseForecaster

from sktime_comb._engine.fits import Fit, LocalFit, Results
from sktime_comb._engine.forecaster import PanelForecaster
from sktime_comb._engine.run import Failed, Run
from sktime_comb._history import Panel, Steps
from sktime_comb._numeric import Array
from sktime_comb.combiners._outside import Outside, OutsidePanel, OutsideSeries
from sktime_comb.combiners._stock import learns_across_series

_ENTRY_POINTS = ("fit", "_fit", "predict", "_predict", "update", "_update")


def check_forecaster(argument: str, value: Any) -> None:
    """Require an instance of an sktime forecaster, with valid arguments if it is ours."""
    if not isinstance(value, BaseForecaster):
        fix = "Use a forecaster, such as NaiveForecaster(); make_reduction wraps a regressor."
        if isinstance(value, type):
            fix = f"Pass an instance: {value.__name__}()."
        raise TypeError(f"{argument} must be an sktime forecaster; got {value!r}. {fix}")
    if isinstance(value, PanelForecaster):
        value._check_arguments()


def _is_usable(values: Array, steps: Array) -> bool:
    # Fitted values are NaN during warm-up, which is no failure.
    return bool(np.isfinite(values[steps > 0]).all() and not np.isinf(values).any())


@dataclass(frozen=True, eq=False)
class Member:
    """A named forecaster. Its methods return Failed, or raise, as the run says."""

    name: str
    forecaster: Any
    #: Whether it works on arrays. A user's subclass that changes an sktime method does not.
    is_native: bool
    is_pooled: bool

    @classmethod
    def of(cls, name: str, forecaster: BaseForecaster) -> "Member":
        """Take a private copy of `forecaster`."""
        own = type(forecaster)
        is_native = all(getattr(own, m) is getattr(PanelForecaster, m) for m in _ENTRY_POINTS)
        return cls(name, forecaster.clone(), is_native, learns_across_series(forecaster))

    def _attempt(self, run: Run, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return run.attempt(function, *arguments)
        except Exception as error:
            error.add_note(f"This came from the member {self.name!r}.")
            raise

    def _learn(self, panel: Panel, steps: Steps, run: Run) -> Fit:
        if self.is_native:
            return self.forecaster._learn(panel, steps, run)
        if self.is_pooled:
            wanted = np.unique(np.concatenate(steps))
            return OutsidePanel(Outside.learn(self.name, self.forecaster, panel, wanted))
        learn = partial(OutsideSeries.learn, self.name, self.forecaster)
        return LocalFit.learn(learn, panel, steps, run, is_slow=True)

    def learn(self, panel: Panel, steps: Steps, run: Run) -> Fit:
        """Fit to each series, or to the panel."""
        fit = self._attempt(run, self._learn, panel, steps, run.named(f"fit {self.name}"))
        return LocalFit([fit] * len(panel)) if isinstance(fit, Failed) else fit

    def advance(self, fit: Fit, panel: Panel, run: Run) -> Fit:
        """Follow new data with frozen parameters."""
        advanced = self._attempt(run, fit.advance, panel, run.named(f"update {self.name}"))
        return LocalFit([advanced] * len(panel)) if isinstance(advanced, Failed) else advanced

    def predict(
        self, fit: Fit, panel: Panel, steps: Steps, run: Run, alpha: Array | None = None
    ) -> Results:
        """Forecasts, or quantiles if `alpha` is given. Non-finite forecasts are failures."""
        run = run.named(f"predict {self.name}")
        if alpha is None:
            results = self._attempt(run, fit.predict, panel, steps, run)
        else:
            results = self._attempt(run, fit.quantiles, panel, steps, alpha, run)
        if isinstance(results, Failed):
            return [results] * len(panel)
        checked: Results = []
        for series, own, values in zip(panel, steps, results, strict=True):
            if isinstance(values, Failed) or _is_usable(values, own):
                checked.append(values)
            elif run.tolerant:
                checked.append(Failed("It returned non-finite values."))
            else:
                raise ValueError(
                    f"Member {self.name!r} returned non-finite values{series.where}. Check its "
                    "arguments, or leave it out with on_error='warn'."
                )
        return checked

    def fitted(self, fit: Any, panel: Panel, parent: PanelForecaster) -> Any:
        """The fitted forecaster; for an outside one on a panel, a dictionary by series."""
        if self.is_native:
            return self.forecaster._fitted_copy(panel, fit, parent)
        if self.is_pooled:
            return fit.outside.current
        models = {
            series.name: part.outside.current
            for series, part in zip(panel, fit.parts, strict=True)
            if not isinstance(part, Failed)
        }
        return models if panel[0].key else models[None]
