"""Move one threshold of a fitted SETAR at a time: where it may go, and how well it fits there."""

import numpy as np

from sktime_comb._numeric import Array
from sktime_comb.models.lagged.regimes._threshold_search import (
    LEAST_GAP,
    ThresholdSearch,
    least_rows,
)


class ThresholdProfile:
    """For a `search` of one threshold variable and one order per regime, and the fit's `limits`.

    A cut is the number of sorted rows at or below a threshold.
    """

    def __init__(self, search: ThresholdSearch, limits: Array, trim: float) -> None:
        self.search, self.values = search, search.values[0]
        self.cuts = self.values.searchsorted(limits, "right")
        n_coefficients = np.concatenate(search.orders) + search.n_exogenous + 1
        self.least_sizes = np.maximum(least_rows(trim, search.n_rows), n_coefficients + 1)

    def _other_cuts(self, which: int) -> tuple[Array, Array]:
        """Where else threshold `which` could cut, and whether each place leaves enough rows."""
        start, end = np.array([0, *self.cuts, len(self.values)])[[which, which + 2]]
        cuts = start + 1 + np.flatnonzero(np.diff(self.values[start:end]) > LEAST_GAP)
        cuts = cuts[cuts != self.cuts[which]]
        below, above = self.least_sizes[which : which + 2]
        return cuts, (cuts - start >= below) & (end - cuts >= above)

    def is_on_boundary(self, which: int) -> bool:
        """Whether the next value up or down would leave a regime too few rows."""
        cuts, is_allowed = self._other_cuts(which)
        above = int(cuts.searchsorted(self.cuts[which]))
        return not is_allowed[max(above - 1, 0) : above + 1].all()

    def accepted_cuts(self, which: int, coverage: float) -> Array:
        """The fitted cut, and those that Hansen's (2000) likelihood ratio does not reject."""
        others, is_allowed = self._other_cuts(which)
        tried = np.append(self.cuts[which], others[is_allowed])
        candidates = np.tile(self.cuts, (len(tried), 1))
        candidates[:, which] = tried
        sse = self.search.sse_at(candidates)
        ratio = self.search.n_rows * (sse - sse.min()) / sse.min()
        # The fit may have chosen its cut on fewer rows, or by a criterion with several variances.
        return np.append(self.cuts[which], tried[ratio <= -2 * np.log1p(-np.sqrt(coverage))])
