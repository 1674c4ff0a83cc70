"""The stage that decides each series' period and year, for all that follow."""

from dataclasses import dataclass, replace
from typing import Self

from sktime_comb._data import History, Panel
from sktime_comb._data.history import SeriesInfo
from sktime_comb._saving import saved
from sktime_comb._seasons.finding import Periods
from sktime_comb._seasons.info import decided_info
from sktime_comb._stages.base import Stage, StageSettings


@saved("inspection stage")
@dataclass(frozen=True, eq=False)
class Inspection(Stage[SeriesInfo]):
    """It decides anew in every update, since a young series may have come to show its period."""

    sp: Periods = None

    def learn(self, panel: Panel, settings: StageSettings) -> Self:
        new = [decided_info(series, settings.sp) for series in panel[len(self.parts) :]]
        return replace(self, parts=[*self.parts, *new], sp=settings.sp)

    def advance(self, panel: Panel) -> Self:
        return replace(self, parts=[decided_info(series, self.sp) for series in panel])

    def _applied(self, part: SeriesInfo, series: History) -> History:
        return replace(series, info=part)
