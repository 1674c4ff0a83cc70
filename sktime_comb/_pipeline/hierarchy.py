"""The totals that a combiner forecasts beside the user's series."""

from dataclasses import dataclass, replace

import numpy as np

from sktime_comb._data import Panel
from sktime_comb._data.hierarchy import Key, keys_of, missing_totals, parts_of_totals
from sktime_comb._data.totals import with_totals
from sktime_comb._forecast import Task, horizon_of
from sktime_comb._intervals.base import HeldOut
from sktime_comb._numeric import Array, pick
from sktime_comb._saving import saved

#: Parts err together, so their sum is less certain than their variances suggest. To make up for
#: that, the variance of a total's own forecast is scaled by this.
_VARIANCE_SHARE_OF_TOTALS = 0.25


@saved("hierarchy")
@dataclass(frozen=True, eq=False)
class Hierarchy:
    """The *whole* panel has the user's series, in their order, and any totals that they lack."""

    keys: list[Key]
    #: The positions of the user's series among those.
    places: Array
    #: How readily each series' points move. They are kept, so that a save's points never change.
    variances: Array

    @classmethod
    def of(cls, panel: Panel, earlier: "Hierarchy | None") -> "Hierarchy":
        """As yet with equal variances.

        The keys of `earlier` keep their positions, by which an update finds what it can reuse.
        """
        given, known = keys_of(panel), earlier.keys if earlier else []
        keys = list(dict.fromkeys([*known, *given, *missing_totals(given)]))
        of_user = set(given)
        return cls(keys, np.flatnonzero([key in of_user for key in keys]), np.ones(len(keys)))

    def whole(self, panel: Panel) -> Panel:
        """The user's series with the totals."""
        return with_totals(panel, self.keys)

    def tasks(self, tasks: list[Task]) -> list[Task]:
        """From those of the user's series. A total gets the longest."""
        own = dict(zip(self.places.tolist(), tasks, strict=True))
        longest = max(tasks, key=lambda task: horizon_of([task]))
        return [own.get(i, longest) for i in range(len(self.keys))]

    @property
    def totals(self) -> list[int]:
        """Their positions in the whole panel."""
        return list(parts_of_totals(self.keys))

    def with_variances(self, held_out: HeldOut) -> "Hierarchy":
        """Each series' mean squared held-out error, or its mean squared change if it has none."""
        panel, _, rows, point = held_out
        variances = np.zeros(len(panel))
        for i, series in enumerate(panel):
            errors = rows.actual[rows.rows_of(i)] - point[rows.rows_of(i)]
            if not np.isfinite(errors).any():
                known = series.y[~np.isnan(series.y)]
                errors = np.diff(known) if len(known) > 1 else known
            variances[i] = np.nanmean(errors**2)
        variances[self.totals] *= _VARIANCE_SHARE_OF_TOTALS
        return replace(self, variances=variances)

    def staying(self, kept: Array, keeps_changed_totals: bool) -> Array:
        """The positions in the whole panel that stay with these of the user's series.

        A total that was added stays if some of its parts do or, without the flag, if all do.
        """
        given, staying = set(self.places.tolist()), set(self.places[kept].tolist())
        is_kept = staying.intersection if keeps_changed_totals else staying.issuperset
        totals = parts_of_totals(self.keys).items()
        added = [total for total, parts in totals if total not in given and is_kept(parts)]
        return np.array(sorted([*staying, *added]))

    def not_replaced_by(self, panel: Panel) -> Array:
        """All positions in the whole panel, but for the added totals that `panel` now has too."""
        new = set(keys_of(panel[len(self.places) :]))
        return np.flatnonzero([key not in new for key in self.keys])

    def take(self, whole: Array) -> "Hierarchy":
        """For these increasing positions in the whole panel."""
        places = np.flatnonzero(np.isin(whole, self.places))
        return Hierarchy(pick(self.keys, whole), places, self.variances[whole])
