"""Complete subset regression."""

from itertools import combinations
from math import comb
from typing import Self

import numpy as np
from scipy.special import softmax
from sklearn.base import clone

from sktime_comb._arguments import Seed, check_integer, check_option, seed_from
from sktime_comb._numeric import Array, centre_and_spread, information_criterion
from sktime_comb.rules._base import Rule, normalised
from sktime_comb.rules._regression import least_squares_weights


class SubsetRegression(Rule):
    """Average the regressions, with intercept, on subsets of the members.

    Parameters
    ----------
    size : int, optional
        Members per subset. None uses subsets of every size.
    criterion : {None, "aic", "aicc", "bic", "hq"}, default=None
        None averages equally; a criterion weights by exp(-criterion / 2).
    max_subsets : int, default=2000
        With more subsets than this, so many are drawn at random.
    random_state : int or RandomState, optional
        Seed of that draw. None is a fixed seed.

    Attributes
    ----------
    weights_ : ndarray of shape (n_members,)
        Each member's coefficient, averaged over the regressions. It counts as zero in those that
        leave the member out.
    intercept_ : float
        The averaged intercept.
    n_subsets_ : int
        The number of regressions averaged.
    n_features_in_ : int
        The number of members seen in `fit`.
    feature_names_in_ : ndarray of shape (n_members,)
        The members' names. It is set only if the columns of F are named by strings.

    See Also
    --------
    sktime_comb.SubsetRegressionCombiner : The forecaster that applies this rule.
    Regression : Constant weights from one regression.

    Examples
    --------
    >>> from sktime_comb.rules import SubsetRegression
    >>> F = [[1, 2], [2, 4], [3, 6]]
    >>> SubsetRegression(size=1).fit(F, [1, 2, 3]).weights_.round(6)
    array([0.5 , 0.25])
    """

    def __init__(
        self,
        size: int | None = None,
        criterion: str | None = None,
        max_subsets: int = 2000,
        random_state: Seed = None,
    ) -> None:
        self.size = size
        self.criterion = criterion
        self.max_subsets = max_subsets
        self.random_state = random_state

    def check_arguments(self, n_members: int) -> None:
        """Require a size that the members can fill and a known criterion."""
        check_integer("size", self.size, optional=True)
        check_integer("max_subsets", self.max_subsets)
        check_option("criterion", self.criterion, (None, "aic", "aicc", "bic", "hq"))
        seed_from(self.random_state)
        if self.size is not None and self.size > n_members:
            raise ValueError(f"size must be at most the {n_members} members; got {self.size}.")

    def for_members(self, kept: Array, names: list[str] | None = None) -> Self:
        """Return an unfitted copy whose subsets the members kept can fill."""
        return clone(self).set_params(size=self.size and min(self.size, int(kept.sum())))

    def _subsets(self, k: int) -> list[tuple[int, ...]]:
        sizes = range(1, k + 1) if self.size is None else [self.size]
        counts = [comb(k, size) for size in sizes]
        if sum(counts) <= self.max_subsets:
            return [subset for size in sizes for subset in combinations(range(k), size)]
        rng = np.random.default_rng(seed_from(self.random_state))
        shares = normalised(np.array([count / max(counts) for count in counts]))
        drawn: set[tuple[int, ...]] = set()
        while len(drawn) < self.max_subsets:
            drawn.add(tuple(np.sort(rng.choice(k, rng.choice(sizes, p=shares), replace=False))))
        return sorted(drawn)

    def _fit(self, F: Array, y: Array) -> None:
        order = self._name_order()
        subsets = [order[list(subset)] for subset in self._subsets(F.shape[1])]
        weights = np.zeros((len(subsets), F.shape[1]))
        sse, unit = np.empty(len(subsets)), centre_and_spread(y)[1]
        for i, subset in enumerate(subsets):
            weights[i, subset] = least_squares_weights(F[:, subset], y, fit_intercept=True)[0]
            sse[i] = len(y) * np.var((y - F @ weights[i]) / unit)
        scores = np.zeros(len(subsets))
        if self.criterion is not None:
            n_parameters = np.array([len(subset) + 1 for subset in subsets])
            scores = information_criterion(self.criterion, sse, len(y), n_parameters)
        self.weights_ = softmax(-scores / 2) @ weights
        self.intercept_ = float(np.mean(y - F @ self.weights_))
        self.n_subsets_ = len(subsets)
