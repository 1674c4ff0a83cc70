"""A member that forecasts what the effects of X leave, and has them put back."""

from dataclasses import dataclass, replace
from typing import Literal

from sktime_comb._base import Fit, PanelForecaster, Run
from sktime_comb._data import Panel
from sktime_comb._effects.of_X import Effects
from sktime_comb._forecast import Failure, Forecast, Request, Task
from sktime_comb._numeric import Array, pick
from sktime_comb._saving import saved
from sktime_comb._seasons.finding import whole_seasons

#: A model that ignores X needs all effects. One that learns from X may still miss a rare flag.
HandedEffects = Literal["none", "rare flags", "all"]


def _effects(panel: Panel, tasks: list[Task], handed: HandedEffects) -> list[Effects | None]:
    """For each series, those that the seasons decided for it do not explain."""
    periods = [max(whole_seasons(task.seasons or ()), default=1) for task in tasks]
    pairs = zip(panel, periods, strict=True)
    return [Effects.of(series, period, handed == "rare flags") for series, period in pairs]


def _without(effects: list[Effects | None], panel: Panel) -> Panel:
    return [own.removed(s) if own else s for s, own in zip(panel, effects, strict=True)]


@saved("fit after X")
@dataclass(frozen=True, eq=False)
class FitAfterX(Fit):
    """The effects are parameters, and so are frozen with the fit."""

    fit: Fit
    effects: list[Effects | None]

    @classmethod
    def learn(
        cls,
        model: PanelForecaster,
        handed: HandedEffects,
        panel: Panel,
        tasks: list[Task],
        run: Run,
    ) -> "FitAfterX":
        """Estimate the effects, and fit the model to the rest."""
        effects = _effects(panel, tasks, handed)
        return cls(model._learn(_without(effects, panel), tasks, run), effects)

    def add_series(
        self,
        model: PanelForecaster,
        handed: HandedEffects,
        panel: Panel,
        tasks: list[Task],
        run: Run,
    ) -> "FitAfterX":
        """Extend to the series that `panel` has at its end."""
        n_old = len(self.effects)
        effects = self.effects + _effects(panel[n_old:], tasks[n_old:], handed)
        fit = model._add_series(self.fit, _without(effects, panel), tasks, n_old, run)
        return FitAfterX(fit, effects)

    def take(self, kept: Array) -> "FitAfterX":
        return FitAfterX(self.fit.take(kept), pick(self.effects, kept))

    def as_seen(self, panel: Panel) -> Panel:
        """What the model is applied to."""
        return _without(self.effects, panel)

    def failures(self) -> dict[int, Failure]:
        return self.fit.failures()

    def advance(self, panel: Panel, run: Run) -> "FitAfterX":
        return replace(self, fit=self.fit.advance(self.as_seen(panel), run))

    def forecast(self, panel: Panel, request: Request, run: Run) -> Forecast:
        found = self.fit.forecast(self.as_seen(panel), request, run)
        table = found.columns
        for i, rows in request.by_series():
            if effects := self.effects[i]:
                table[rows] = effects.restored(table[rows], panel[i], request.target[rows])
        return found.with_columns(table)
