"""intervals="members": average the members' own quantiles."""

from dataclasses import dataclass

import numpy as np

from sktime_comb._data import Panel
from sktime_comb._forecast import Request
from sktime_comb._forecast.quantiles import holding_point
from sktime_comb._intervals.base import FromMembers
from sktime_comb._numeric import Array
from sktime_comb._weighting.stacking import weighted_mean


@dataclass(frozen=True, eq=False)
class AveragedQuantiles:
    """The members' quantiles, as distances from their points, averaged around the combination's."""

    #: By series, the weights in the shape (steps, members), or None where they vary by row.
    weights: dict[int, Array | None]

    def member_levels(self, levels: Array) -> Array:
        return levels

    def quantiles(
        self, panel: Panel, request: Request, point: Array, members: FromMembers
    ) -> Array:
        assert members.offsets is not None
        # Equal weights serve where the rule has none.
        weights = np.ones((len(request), 1, members.points.shape[1]))
        for i, rows in request.by_series():
            if (by_step := self.weights.get(i)) is not None:
                weights[rows, 0] = by_step[request.step[rows].clip(max=len(by_step)) - 1]
        # Negative weights would make quantiles cross.
        offsets = weighted_mean(members.offsets, weights.clip(0))
        return holding_point(point, point[:, None] + offsets, request.levels)
