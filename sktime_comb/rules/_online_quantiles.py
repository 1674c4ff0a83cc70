"""Online weights for all the quantiles of a table at once."""

from collections import deque
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import metadata_routing
from sklearn.utils.validation import check_is_fitted

from sktime_comb._arguments import check_number, checked_levels
from sktime_comb._labelled import aligned
from sktime_comb._numeric import Array
from sktime_comb._saving import saved
from sktime_comb.rules._base import mean_of_present
from sktime_comb.rules._online import Online

#: From weights of its own at each level to nearly the same at all.
_BANDWIDTHS = (0.0, 0.05, 0.15, 0.5)


def _smoother(levels: Array, bandwidth: float) -> Array:
    """Each row averages over the levels near one, so convex weights stay convex."""
    if not bandwidth:
        return np.eye(len(levels))
    kernel = np.exp(-0.5 * ((levels[:, None] - levels) / bandwidth) ** 2)
    return kernel / kernel.sum(axis=1, keepdims=True)


@saved("OnlineQuantiles")
class OnlineQuantiles(BaseEstimator):
    """Combine the members' quantiles, with weights that vary by level and learn from each outcome.

    This is CRPS learning (Berrisch and Ziel 2023), as in R's profoc. Each level has an
    :class:`Online` rule with its pinball loss. Their weights are smoothed across the levels, and
    the combined quantiles are sorted. Unlike profoc, it smooths by a kernel, and does not feed the
    smoothed weights back into the learning.

    Parameters
    ----------
    method : {"boa", "mlpol", "ewa", "fixed_share"}, default="boa"
        As for :class:`Online`.
    bandwidth : float, optional
        The standard deviation of the kernel, in levels; 0 does not smooth. None takes whichever of
        0, 0.05, 0.15 and 0.5 has had the lowest pinball loss so far.
    step : int, default=1
        How far ahead the forecasts were made. Row t uses outcomes up to row t - step.

    Attributes
    ----------
    weights_ : DataFrame
        After the last row, which `predict` uses: a row per level and a column per member.
    predictions_ : DataFrame
        The combined quantiles of each row, made before its outcome was seen. Rows count from 0.
    bandwidth_ : float
        The one in use.

    See Also
    --------
    Online : The same for one forecast per member.

    References
    ----------
    Berrisch, J. and Ziel, F. (2023). CRPS learning. *Journal of Econometrics*.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_comb.rules import OnlineQuantiles
    >>> near = pd.DataFrame({0.1: [-1.0] * 20, 0.9: 1.0})
    >>> rule = OnlineQuantiles().fit({"near": near, "far": near + 5}, [-1, 1] * 10)
    >>> rule.weights_.idxmax(axis=1).to_dict()
    {0.1: 'near', 0.9: 'near'}
    """

    __metadata_request__fit = {"F": metadata_routing.UNUSED}
    __metadata_request__partial_fit = {"F": metadata_routing.UNUSED}
    __metadata_request__predict = {"F": metadata_routing.UNUSED}

    def __init__(self, method: str = "boa", bandwidth: float | None = None, step: int = 1) -> None:
        self.method = method
        self.bandwidth = bandwidth
        self.step = step

    def fit(self, F: Any, y: Any) -> Self:
        """Learn from the rows in turn.

        Parameters
        ----------
        F : dict of DataFrame by member, or DataFrame with the columns (member, level)
            Quantiles, oldest row first, in columns that are named by their levels. NaN marks an
            absent member.
        y : array-like of shape (n_times,)
            Outcomes, matched to F by label if both are pandas with the same labels.

        Returns
        -------
        self
            The fitted rule.
        """
        check_number("bandwidth", self.bandwidth, 0, np.inf, "[)", optional=True)
        table = _as_table(F)
        self._members = table.columns.unique(0).tolist()
        self._levels = np.sort(checked_levels(table.columns.unique(1).tolist()))
        self._rules = [
            Online(self.method, step=self.step, loss="pinball", quantile=level)
            for level in self._levels.tolist()
        ]
        self._rules[0].check_arguments(len(self._members))
        self._bandwidths = _BANDWIDTHS if self.bandwidth is None else (self.bandwidth,)
        # The oldest entry has seen only outcomes known `step` rows earlier.
        self._losses = deque([np.zeros(len(self._bandwidths))], maxlen=int(self.step))
        self._predictions: list[Array] = []
        return self.partial_fit(table, y)

    def partial_fit(self, F: Any, y: Any) -> Self:
        """Learn from further rows.

        Parameters
        ----------
        F : dict of DataFrame by member, or DataFrame with the columns (member, level)
            As for `fit`.
        y : array-like of shape (n_times,)
            Their outcomes.

        Returns
        -------
        self
            The updated rule.
        """
        if not hasattr(self, "_predictions"):
            return self.fit(F, y)
        table = _as_table(F)
        values, y = self._values(table), aligned(y, table, "F and y")
        for k, rule in enumerate(self._rules):
            rule.partial_fit(values[:, k], np.asarray(y))
        paths = np.stack([rule.weights_path_[-len(table) :] for rule in self._rules], axis=1)
        candidates = np.array([self._combined(values, paths, one) for one in self._bandwidths])
        misses = np.reshape(np.asarray(y, dtype=float), (-1, 1)) - candidates
        chosen = []
        for losses in np.nansum(misses * (self._levels - (misses < 0)), axis=2).T:
            chosen.append(self._losses[0].argmin())
            self._losses.append(self._losses[-1] + losses)
        combined = candidates[chosen, np.arange(len(table))]
        self._predictions.append(combined)
        self.bandwidth_ = self._bandwidths[self._losses[-1].argmin()]
        return self

    def predict(self, F: Any) -> pd.DataFrame:
        """Combine each row with the latest weights.

        Parameters
        ----------
        F : dict of DataFrame by member, or DataFrame with the columns (member, level)
            With the members and levels seen in `fit`.

        Returns
        -------
        DataFrame
            A column per level, increasing in each row.
        """
        check_is_fitted(self, "bandwidth_")
        table = _as_table(F)
        combined = np.sort(mean_of_present(self._values(table), self.weights_.to_numpy()), axis=1)
        return pd.DataFrame(combined, table.index, self._levels)

    @property
    def weights_(self) -> pd.DataFrame:
        """A row per level and a column per member."""
        check_is_fitted(self, "bandwidth_")
        weights = _smoother(self._levels, self.bandwidth_) @ [rule.weights_ for rule in self._rules]
        return pd.DataFrame(weights, self._levels, self._members)

    @property
    def predictions_(self) -> pd.DataFrame:
        """The combined quantiles of each row, made before its outcome was seen."""
        check_is_fitted(self, "bandwidth_")
        return pd.DataFrame(np.concatenate(self._predictions), columns=self._levels)

    def _values(self, table: pd.DataFrame) -> Array:
        """Shape (times, levels, members)."""
        wanted = pd.MultiIndex.from_product([self._members, self._levels])
        if len(table.columns) != len(wanted) or not wanted.isin(table.columns).all():
            raise ValueError(
                f"F must have each of the levels {self._levels.tolist()} for each of the members "
                f"{self._members}, and nothing else. Use NaN for a member that is absent."
            )
        values = table[wanted].to_numpy(dtype=float, na_value=np.nan)
        if np.isinf(values).any():
            raise ValueError("F has infinite values. Correct them, or replace them by NaN.")
        return values.reshape(len(table), len(self._members), -1).swapaxes(1, 2)

    def _combined(self, values: Array, weights: Array, bandwidth: float) -> Array:
        return np.sort(
            mean_of_present(values, _smoother(self._levels, bandwidth) @ weights), axis=1
        )


def _as_table(F: Any) -> pd.DataFrame:
    table = pd.concat(F, axis=1) if isinstance(F, dict) and F else F
    if not isinstance(table, pd.DataFrame) or table.columns.nlevels != 2:
        raise TypeError(
            "F must be a dictionary with a DataFrame for each member, whose columns are named by "
            "their levels, or a DataFrame with the columns (member, level)."
        )
    return table
