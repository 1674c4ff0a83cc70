"""sktime's `pretrain`: learn from a panel once, and keep that through `fit` and `clone`."""

from dataclasses import dataclass
from typing import Any, Self

import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sktime_comb._base.forecaster import PanelForecaster
from sktime_comb._base.run import Run
from sktime_comb._data import Panel
from sktime_comb._data.reading import read_horizon
from sktime_comb._fallbacks import report
from sktime_comb._forecast import Task
from sktime_comb._saving import saved
from sktime_comb.exceptions import FallbackWarning


def _columns(panel: Panel) -> list[Any]:
    return [] if panel[0].X is None else panel[0].X.schema.names


@saved("pretraining")
@dataclass(frozen=True, eq=False)
class Pretraining:
    """It never changes, so clones share it."""

    #: What it was learned from, since a further batch is learned together with these series.
    panel: Panel
    tasks: list[Task]
    learned: Any

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def check_suits(self, panel: Panel, must_match: bool = False) -> None:
        """Raise unless it can serve `panel`. Without X of its own it can, unless `must_match`."""
        ours, theirs = _columns(self.panel), _columns(panel)
        if ours != theirs and (ours or must_match):
            raise ValueError(
                f"X has the columns {theirs}, but had {ours} in pretrain. Pass those, in that "
                "order, or pretrain a new forecaster."
            )
        if self.panel[0].clock.has_calendar and not panel[0].clock.has_calendar:
            raise ValueError(
                "y is indexed by numbers, but was by dates in pretrain. Use dates here too, or "
                "pretrain a new forecaster."
            )


class PretrainableForecaster(PanelForecaster):
    """A subclass supplies `_learn_ahead`, and uses `_pretraining` in `_learn`."""

    _tags = {"capability:pretrain": True}

    def _learn_ahead(self, panel: Panel, tasks: list[Task], run: Run) -> Any:
        """What is to be kept of this panel."""
        raise NotImplementedError

    @property
    def _pretraining(self) -> Pretraining | None:
        # sktime takes an attribute for pretrained only if it did not exist before.
        return vars(self).get("pretraining_")

    def set_params(self, **params: Any) -> Self:
        """Set arguments, as sktime does. That forgets what `pretrain` learned, with a warning."""
        if params and self._pretraining and self.get_config()["warnings"] != "off":
            report(
                FallbackWarning,
                f"set_params, which a grid search calls too, made {type(self).__name__} forget "
                "what pretrain had learned. Call pretrain after it. To tune, pretrain each "
                "candidate, and search over them with sktime's MultiplexForecaster.",
            )
        super().set_params(**params)
        return self

    def _pretrain(
        self, y: pd.DataFrame, X: Any = None, fh: ForecastingHorizon | None = None
    ) -> Self:
        self._check_arguments()
        panel = [s for _, column in y.items() for s in self._read(column.to_frame(), X)]
        panel, steps = read_horizon(panel, fh)
        tasks = list(map(Task, steps))
        if earlier := self._pretraining:
            earlier.check_suits(panel, must_match=True)
            panel, tasks = earlier.panel + panel, earlier.tasks + tasks
        self._fallbacks = []
        self._name_lookalikes(panel[len(earlier.panel) if earlier else 0 :], X)
        with self._running() as run:
            self.pretraining_ = Pretraining(panel, tasks, self._learn_ahead(panel, tasks, run))
        return self

    def _pretrained_copy(self, panel: Panel, tasks: list[Task], run: Run) -> Self:
        """For a combiner, which has the series already."""
        copy = self.clone()
        copy.pretraining_ = Pretraining(panel[:1], tasks[:1], self._learn_ahead(panel, tasks, run))
        copy._pretrained_attrs, copy._state = ["pretraining_"], "pretrained"
        return copy
