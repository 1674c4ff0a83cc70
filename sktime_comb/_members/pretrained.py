"""Run an outside forecaster that learns nothing, such as a wrapper of a pretrained model."""

from dataclasses import dataclass, replace

from sktime.forecasting.base import BaseForecaster

from sktime_comb._base import Fit, Run, origin_by_origin
from sktime_comb._cache import cached
from sktime_comb._data import Panel
from sktime_comb._forecast import Forecast, Request
from sktime_comb._members.outside import Outside
from sktime_comb._numeric import Array
from sktime_comb._saving import saved


@saved("pretrained outside")
@dataclass(frozen=True, eq=False)
class PretrainedOutside(Fit):
    """It is fitted when it is asked, since a fitted wrapper would put its weights into a save."""

    name: str
    template: BaseForecaster
    #: Without keys if it serves one series by itself.
    panel: Panel
    steps: Array

    def _fitted(self) -> Outside:
        arguments = self.name, self.template, self.panel, self.steps
        return cached(self, "fitted", lambda: Outside.learn(*arguments))

    @property
    def current(self) -> BaseForecaster:
        """The wrapper, fitted to the latest data."""
        return self._fitted().current

    def take(self, kept: Array) -> "PretrainedOutside":
        # `advance` replaces its data.
        return self

    def advance(self, panel: Panel, run: Run) -> "PretrainedOutside":
        return replace(self, panel=panel if self.panel[0].key else [replace(panel[0], key=())])

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        if not request.is_from_ends(panel):
            return origin_by_origin(self, panel, request, run)
        return self._fitted().forecast(panel, request, run)
