"""The stage that adds copies of the columns of X that act late, early or on some weekdays."""

from dataclasses import dataclass

from sktime_comb._data import History, Panel
from sktime_comb._lags.shifted import Shifted, shifts_in, with_copies
from sktime_comb._saving import saved
from sktime_comb._stages.base import Stage, StageSettings

Shifts = tuple[Shifted, ...]


@saved("shifted columns stage")
@dataclass(frozen=True, eq=False)
class ShiftedColumns(Stage[Shifts]):
    """All series get the same copies, because pooled members need the same columns in each."""

    @property
    def shifts(self) -> Shifts:
        return self.parts[0] or ()

    def _new_parts(self, panel: Panel, settings: StageSettings) -> list[Shifts]:
        known = self.shifts if self.parts else settings.shifts
        return [shifts_in(panel) if known is None else known] * (len(panel) - len(self.parts))

    def _applied(self, part: Shifts, series: History) -> History:
        return with_copies(series, part)

    def describe(self, panel: Panel) -> list[str]:
        if not self.shifts or (X := panel[0].X) is None:
            return []
        return [f"Added to X: {', '.join(shift.label(X.schema) for shift in self.shifts)}"]
