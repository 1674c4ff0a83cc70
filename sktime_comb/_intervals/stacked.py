"""intervals="stacked": a convex mix of the members' own quantiles and the calibrated ones."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sktime_comb._backtest.table import LEVELS, Backtest
from sktime_comb._intervals.base import FromMembers
from sktime_comb._intervals.sizes import WILD
from sktime_comb._numeric import Array
from sktime_comb._weighting.evidence import (
    Evidence,
    Losses,
    Trial,
    moves_against_the_rest,
    normalised,
)
from sktime_comb._weighting.stacking import weighted_mean

#: A member's own quantiles start with this share of its weight in the point, and the calibrated
#: ones with the rest. A pretrained member's start with all of it, as in the plain average.
_OWN_SHARE = 0.5
#: Series share the shocks that decide between points, but far less what decides between shapes.
_MOST_INDEPENDENT_SERIES = 100
#: Every other one of LEVELS tells nearly as much as all do.
_SCORED = slice(None, None, 2)


class Roles(NamedTuple):
    """What the combiner asks of a distribution, and what it has for that."""

    #: Shape (series, members): how far each is trusted.
    shares: Array
    #: Masks of the members.
    give_quantiles: Array
    are_pretrained: Array
    #: Whether the series learn together.
    shares_weights: bool
    #: Whether the point is meant to be the median, where the mean is not wanted.
    aims_at_medians: bool

    def priors(self) -> Array:
        """Shape (series, 1 + members): of the calibrated quantiles, and of each member's own."""
        own_share = self.give_quantiles * np.where(self.are_pretrained, 1, _OWN_SHARE)
        own = normalised(self.shares) * own_share
        # The weights are learned in logs, so none may start at zero.
        return np.column_stack([1 - own.sum(axis=1), own]).clip(1e-9)


def _candidates(
    calibrated: Array, point: Array, members: FromMembers, is_median: Array, is_mean: Array
) -> Array:
    """Shape (rows, levels, 1 + members): quantiles less the point. The middle level is 0.5.

    Where the point is the median or the mean of the result, each member's are moved to agree with
    it. Their weights are then learned on the quantiles that the user would have got.
    """
    assert members.offsets is not None
    medians = members.offsets[:, calibrated.shape[1] // 2]
    as_given = np.where(is_mean[:, None], 0, members.points - point[:, None])
    theirs = members.offsets + np.where(is_median[:, None], -medians, as_given)[:, None]
    # However small its weight, a member that explodes would ruin the mix.
    widest = WILD * np.ptp(calibrated, axis=1)[:, None, None]
    return np.dstack([calibrated, theirs.clip(-widest, widest)])


@dataclass(frozen=True, eq=False)
class Stack:
    """Weights by pinball loss."""

    #: Shape (series, 1 + members), as the priors have.
    weights: Array

    @classmethod
    def learn(
        cls, rows: Backtest, point: Array, calibrated: Array, wants_mean: Array, roles: Roles
    ) -> "Stack":
        """`calibrated` has the quantiles at LEVELS less the point. `wants_mean` is by row."""
        assert rows.offsets is not None
        given, is_median = roles.give_quantiles, roles.aims_at_medians & ~wants_mean
        members = FromMembers(rows.forecasts[:, given], rows.offsets[:, _SCORED, given])
        offsets = _candidates(calibrated[:, _SCORED], point, members, is_median, wants_mean)
        weights, is_candidate = roles.priors(), np.append(True, given)
        errors = (rows.actual - point)[:, None, None] - offsets
        trial = Trial(rows, errors, Losses.of_quantiles(len(weights)), LEVELS[_SCORED])
        own, is_pretrained = weights[:, is_candidate], np.append(False, roles.are_pretrained[given])
        evidence = Evidence(trial.without(is_pretrained), most_series=_MOST_INDEPENDENT_SERIES)
        own = own * evidence.moves(own, roles.shares_weights)[1]
        if is_pretrained.any():
            own = own * moves_against_the_rest(trial, own, is_pretrained, roles.shares_weights)[1]
        weights[:, is_candidate] = own
        return cls(weights)

    def offsets(
        self,
        series: int,
        calibrated: Array,
        point: Array,
        members: FromMembers,
        is_median: bool,
        is_mean: bool,
    ) -> Array:
        """Each quantile less the point, for rows of one series, at the levels of `calibrated`."""
        candidates = _candidates(
            calibrated, point, members, np.array([is_median]), np.array([is_mean])
        )
        return np.sort(weighted_mean(candidates, self.weights[series]))
