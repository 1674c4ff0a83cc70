"""What a forecaster is asked to learn."""

from dataclasses import dataclass

from sktime_comb._data import History
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb._seasons.finding import Periods, seasons_of
from sktime_comb._seasons.seasonality import Seasons


@saved("task")
@dataclass(frozen=True, eq=False)
class Task:
    """For one series: how far it is to be forecast, and what a combiner has decided about it."""

    #: Increasing steps from its last value. Empty if `fit` got no horizon.
    steps: Array
    #: Points per season. None leaves it to each model to find them.
    seasons: Seasons | None = None
    #: Whether a model that has both should give its mean, and not its median.
    wants_mean: bool = False
    #: Whether the seasons or effects of older series were taken out of it.
    borrows: bool = False
    #: The share of its usual training that a pooled model is to get.
    training: float = 1.0
    #: Whether a pretrained network is to read it as one of a panel: with others, and in haste.
    is_pooled: bool = False

    def seasons_in(self, series: History, sp: Periods = None) -> Seasons:
        """The seasons to use in `series`, which may have been cut since they were decided."""
        return seasons_of(series, sp, self.seasons)

    def decides_as(self, other: "Task") -> bool:
        """Whether both are the same, but for their steps."""
        ours, theirs = ((task.seasons, task.wants_mean, task.training) for task in (self, other))
        return ours == theirs


def horizon_of(tasks: list[Task]) -> int:
    """The furthest step ahead; 0 if there is none."""
    return max((int(task.steps.max(initial=0)) for task in tasks), default=0)
