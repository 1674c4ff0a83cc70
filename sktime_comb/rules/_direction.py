"""Rules that reward getting the direction of change right (Gülay and Aras 2024)."""

import numpy as np
from scipy.stats import rankdata

from sktime_comb._arguments import check_option
from sktime_comb._numeric import Array, first_minimum, unit_of
from sktime_comb.rules._base import Rule, mean_loss, normalised, unit_free_errors


def _count_misses(F: Array, y: Array, reference: str) -> Array:
    rounding = 1e-13 * unit_of(y)

    def direction(change: Array) -> Array:
        return np.sign(change) * (np.abs(change) > rounding)

    previous = y[:-1, None] if reference == "actual" else F[:-1]
    return (direction(F[1:] - previous) != direction(np.diff(y))[:, None]).sum(axis=0)


class _DirectionRule(Rule):
    def __init__(self, reference: str = "auto") -> None:
        self.reference = reference

    @property
    def is_ordered(self) -> bool:
        """True: a change is taken between neighbouring rows."""
        return True

    @property
    def needs_consecutive_rows(self) -> bool:
        """True: a change across a gap has no meaning."""
        return True

    def check_arguments(self, n_members: int) -> None:
        """Require a known reference."""
        check_option("reference", self.reference, ("auto", "actual", "forecast"))

    def _scores(self, misses: Array, errors: Array) -> Array:
        raise NotImplementedError

    def _fit(self, F: Array, y: Array) -> None:
        errors = unit_free_errors(F, y)
        references = ["actual", "forecast"] if self.reference == "auto" else [self.reference]
        misses = [_count_misses(F, y, reference) for reference in references]
        weights = np.array([normalised(self._scores(count, errors)) for count in misses])
        best = first_minimum(mean_loss(errors @ weights.T), 1e-12)
        self.reference_, self.misses_, self.weights_ = references[best], misses[best], weights[best]


class Direction(_DirectionRule):
    """Weights proportional to exp(-(misses - fewest misses)).

    Rows must be consecutive times, all forecast the same distance ahead.

    Parameters
    ----------
    reference : {"auto", "actual", "forecast"}, default="auto"
        A miss is a sign of y[t] - y[t-1] other than that of f[t] - y[t-1] ("actual") or of
        f[t] - f[t-1] ("forecast"). "auto" takes the one whose combination has the lower MSE.

    Attributes
    ----------
    weights_ : ndarray of shape (n_members,)
        The weight of each member. The weights sum to one.
    intercept_ : float
        Always zero.
    misses_ : ndarray of shape (n_members,)
        How often each member got the direction wrong.
    reference_ : {"actual", "forecast"}
        The definition of a miss that was used.
    n_features_in_ : int
        The number of members seen in `fit`.
    feature_names_in_ : ndarray of shape (n_members,)
        The members' names. It is set only if the columns of F are named by strings.

    See Also
    --------
    sktime_comb.DirectionCombiner : The forecaster that applies this rule.
    MetaRank : Weights from both error and direction of change.

    References
    ----------
    Gülay, E. and Aras, S. (2024). Does a meta-combining method lead to more accurate forecasts in
    the decision-making process? *Operations Research and Decisions*.

    Examples
    --------
    >>> from sktime_comb.rules import Direction
    >>> rule = Direction("actual").fit([[1, 1], [3, 0], [1, 0]], [1, 2, 1])
    >>> rule.misses_.tolist()
    [0, 1]
    >>> rule.weights_.round(2)
    array([0.73, 0.27])
    """

    def _scores(self, misses: Array, errors: Array) -> Array:
        return np.exp(misses.min() - misses)


class MetaRank(_DirectionRule):
    """Weights proportional to 1 / (rank of MSE + rank of wrong directions).

    Parameters
    ----------
    reference : {"auto", "actual", "forecast"}, default="auto"
        As for :class:`Direction`.

    Attributes
    ----------
    weights_ : ndarray of shape (n_members,)
        The weight of each member. The weights sum to one.
    intercept_ : float
        Always zero.
    misses_ : ndarray of shape (n_members,)
        How often each member got the direction wrong.
    reference_ : {"actual", "forecast"}
        The definition of a miss that was used.
    n_features_in_ : int
        The number of members seen in `fit`.
    feature_names_in_ : ndarray of shape (n_members,)
        The members' names. It is set only if the columns of F are named by strings.

    See Also
    --------
    sktime_comb.MetaRankCombiner : The forecaster that applies this rule.
    Direction : Weights from the direction of change alone.
    InverseRank : Weights from the ranks of the members' errors.

    References
    ----------
    Gülay, E. and Aras, S. (2024). Does a meta-combining method lead to more accurate forecasts in
    the decision-making process? *Operations Research and Decisions*.

    Examples
    --------
    >>> from sktime_comb.rules import MetaRank
    >>> MetaRank().fit([[1, 1], [3, 0], [1, 0]], [1, 2, 1]).weights_.round(2)
    array([0.67, 0.33])
    """

    def _scores(self, misses: Array, errors: Array) -> Array:
        return 1 / (rankdata(mean_loss(errors)) + rankdata(misses))
