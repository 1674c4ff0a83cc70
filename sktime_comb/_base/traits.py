"""What a forecaster is like, for whoever plans its work. Nothing is timed, so plans repeat."""

from collections.abc import Callable, Hashable
from typing import NamedTuple


def _one_point(n_regressors: int, horizon: int) -> int:
    return 1


class Traits(NamedTuple):
    """The defaults are those of a cheap model of one series."""

    #: Whether it must see a panel whole, as one that learns across series must.
    sees_panel: bool = False
    #: Whether it follows new data with frozen parameters, with no part of it refitted.
    freezes: bool = True
    #: Whether following new data takes much less time than a fit, however cheap that is.
    advances_quickly: bool = True
    #: Whether fitting it means a search, or training by many iterations.
    is_costly: bool = False
    #: Whether each origin takes long even with parameters frozen, as for a pretrained model.
    is_slow: bool = False
    #: Whether it gives a median unless a task wants the mean.
    gives_medians: bool = False
    #: The length of the shortest series that it can be fitted to, given regressors and horizon.
    points_needed: Callable[[int, int], int] = _one_point
    #: The columns of X that it reads as forecasts. If it has any, NaN is no failure but an absence.
    forecast_columns: tuple[Hashable, ...] = ()
    #: Whether it only repeats earlier values. It learns nothing, and is absent in the first cycle.
    is_plain: bool = False

    @classmethod
    def of_parts(cls, parts: list["Traits"]) -> "Traits":
        """Those of a forecaster that runs all these."""

        def points_needed(n_regressors: int, horizon: int) -> int:
            return max((part.points_needed(n_regressors, horizon) for part in parts), default=1)

        return cls(
            sees_panel=any(part.sees_panel for part in parts),
            freezes=all(part.freezes for part in parts),
            is_costly=any(part.is_costly for part in parts),
            is_slow=any(part.is_slow for part in parts),
            gives_medians=any(part.gives_medians for part in parts),
            points_needed=points_needed,
            forecast_columns=tuple(name for part in parts for name in part.forecast_columns),
        )
