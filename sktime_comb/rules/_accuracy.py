"""Rules that weight members by their past errors."""

import numpy as np
from scipy.stats import rankdata

from sktime_comb._arguments import check_flag, check_integer, check_number, check_option
from sktime_comb._numeric import Array, first_minimum
from sktime_comb.rules._base import LOSSES, Rule, mean_loss, normalised, unit_free_errors
from sktime_comb.rules._records import (
    comparable_mse,
    expected_errors,
    relative_losses,
    rows_with_forecasts,
)


class BatesGranger(Rule):
    """Weights proportional to MSE ** -power (Bates and Granger 1969).

    Members with no error share all the weight. Where F has NaN, a member is judged against those
    present in the same rows, and a short record is shrunk towards the average.

    Parameters
    ----------
    power : float, default=1
        1 is the original rule; Cheng, Wu and Xu print 2.
    discount : float in (0, 1], default=1.0
        A squared error of age t counts discount ** t times.

    Attributes
    ----------
    weights_ : ndarray of shape (n_members,)
        The weight of each member. The weights sum to one.
    intercept_ : float
        Always zero.
    n_features_in_ : int
        The number of members seen in `fit`.
    feature_names_in_ : ndarray of shape (n_members,)
        The members' names. It is set only if the columns of F are named by strings.

    See Also
    --------
    sktime_comb.BatesGrangerCombiner : The forecaster that applies this rule.
    InverseRank : Weights from the ranks of the members' errors.
    Regression : Constant weights from one regression.

    References
    ----------
    Bates, J. M. and Granger, C. W. J. (1969). The combination of forecasts. *Operational Research
    Quarterly*.

    Cheng, X., Wu, J. and Xu, J. Evaluation study of linear combination technique for SVM related
    time series forecasting.

    Examples
    --------
    >>> from sktime_comb.rules import BatesGranger
    >>> BatesGranger().fit([[1, 2], [-1, -2]], [0, 0]).weights_
    array([0.8, 0.2])
    """

    def __init__(self, power: float = 1, discount: float = 1.0) -> None:
        self.power = power
        self.discount = discount

    @property
    def accepts_absent_members(self) -> bool:
        """True: each row's weights are renormalised over the members present."""
        return True

    @property
    def is_ordered(self) -> bool:
        """True when old errors are discounted."""
        return self.discount != 1

    def check_arguments(self, n_members: int) -> None:
        """Require non-negative power and discount in (0, 1]."""
        check_number("power", self.power, 0, ends="[)")
        check_number("discount", self.discount, 0, 1, "(]")

    def _fit(self, F: Array, y: Array) -> None:
        errors, rows = unit_free_errors(F, y), np.flatnonzero(rows_with_forecasts(F))
        recency = float(self.discount) ** (rows[-1] - rows)
        if len(rows) < len(errors):
            errors = errors[rows]
        is_complete = not np.isnan(errors).any()
        mse = recency @ errors**2 if is_complete else relative_losses(errors, recency=recency)
        relative = mse.min() / mse if mse.min() > 0 else (mse == 0).astype(float)
        self.weights_ = normalised(relative**self.power)


class InverseRank(Rule):
    """Weights proportional to 1 / rank of MSE. Ties get average ranks.

    Where F has NaN, members are judged as in :class:`BatesGranger`.

    Attributes
    ----------
    weights_ : ndarray of shape (n_members,)
        The weight of each member. The weights sum to one.
    intercept_ : float
        Always zero.
    n_features_in_ : int
        The number of members seen in `fit`.
    feature_names_in_ : ndarray of shape (n_members,)
        The members' names. It is set only if the columns of F are named by strings.

    See Also
    --------
    sktime_comb.InverseRankCombiner : The forecaster that applies this rule.
    BatesGranger : Weights from the size of the members' errors.
    MetaRank : Weights from both error and direction of change.

    References
    ----------
    Aiolfi, M. and Timmermann, A. (2006). Persistence in forecasting performance and conditional
    combination strategies. *Journal of Econometrics*.

    Gülay, E. and Aras, S. (2024). Does a meta-combining method lead to more accurate forecasts in
    the decision-making process? *Operations Research and Decisions*.

    Examples
    --------
    >>> from sktime_comb.rules import InverseRank
    >>> InverseRank().fit([[1, 5], [-1, 5]], [0, 0]).weights_.round(2)
    array([0.67, 0.33])
    """

    @property
    def accepts_absent_members(self) -> bool:
        """True: each row's weights are renormalised over the members present."""
        return True

    def _fit(self, F: Array, y: Array) -> None:
        self.weights_ = normalised(1 / rankdata(comparable_mse(unit_free_errors(F, y))))


class Eigenvector(Rule):
    """The best eigenvector of the errors' second moments, scaled to sum to one (Hsiao and Wan).

    Parameters
    ----------
    bias_corrected : bool, default=False
        Centre the errors and fit an intercept.

    Attributes
    ----------
    weights_ : ndarray of shape (n_members,)
        The weight of each member. The weights sum to one and may be negative.
    intercept_ : float
        The mean error of the weighted sum if `bias_corrected` is True, and otherwise zero.
    n_features_in_ : int
        The number of members seen in `fit`.
    feature_names_in_ : ndarray of shape (n_members,)
        The members' names. It is set only if the columns of F are named by strings.

    See Also
    --------
    sktime_comb.EigenvectorCombiner : The forecaster that applies this rule.
    Regression : Constant weights from one regression.
    BatesGranger : Weights from the size of the members' errors.

    References
    ----------
    Hsiao, C. and Wan, S. K. (2014). Is there an optimal forecast combination? *Journal of
    Econometrics*.

    Examples
    --------
    >>> from sktime_comb.rules import Eigenvector
    >>> Eigenvector().fit([[1, -1], [-2, 2]], [0, 0]).weights_
    array([0.5, 0.5])
    """

    def __init__(self, bias_corrected: bool = False) -> None:
        self.bias_corrected = bias_corrected

    def check_arguments(self, n_members: int) -> None:
        """Require a boolean bias_corrected."""
        check_flag("bias_corrected", self.bias_corrected)

    def _fit(self, F: Array, y: Array) -> None:
        errors = unit_free_errors(F, y)
        if self.bias_corrected:
            errors = errors - errors.mean(axis=0)
        values, vectors = np.linalg.eigh(errors.T @ errors / len(y))
        # Equal eigenvalues have no unique vectors: take the one with the largest sum.
        space = np.cumsum(np.diff(values, prepend=values[0]) > 1e-13 * len(values))
        sums = vectors.sum(axis=0)
        squared_sums = np.bincount(space, sums**2)
        level = np.bincount(space, np.maximum(values, 0)) / np.bincount(space)
        usable = np.flatnonzero(squared_sums > 1e-10)
        best = space == usable[np.argmin(level[usable] / squared_sums[usable])]
        self.weights_ = normalised(vectors[:, best] @ sums[best])
        if self.bias_corrected:
            self.intercept_ = float(np.mean(y - F @ self.weights_))


class Greedy(Rule):
    """Forward selection with replacement (Caruana et al. 2004).

    Each round adds the member that most improves the average. The best average of any round
    is kept, so on a complete table the result is never worse in sample than the best member.

    Where F has NaN, an absent member is charged the error that its record predicts for that row,
    judged as in :class:`BatesGranger`. A member never seen is never picked. A row in which no
    picked member is present gets the mean of the others.

    Parameters
    ----------
    n_rounds : int, default=50
        Number of rounds.
    loss : {"squared", "absolute"}, default="squared"
        What the selection minimises.

    Attributes
    ----------
    weights_ : ndarray of shape (n_members,)
        Each member's share of the picks, up to the best round.
    intercept_ : float
        Always zero.
    n_features_in_ : int
        The number of members seen in `fit`.
    feature_names_in_ : ndarray of shape (n_members,)
        The members' names. It is set only if the columns of F are named by strings.

    See Also
    --------
    sktime_comb.GreedyCombiner : The forecaster that applies this rule.
    Regression : Constant weights from one regression.
    BatesGranger : Weights from the size of the members' errors.

    References
    ----------
    Caruana, R. et al. (2004). Ensemble selection from libraries of models.

    Examples
    --------
    >>> from sktime_comb.rules import Greedy
    >>> Greedy().fit([[1, -3, 9], [1, -3, 7]], [0, 0]).weights_
    array([0.75, 0.25, 0.  ])
    """

    def __init__(self, n_rounds: int = 50, loss: str = "squared") -> None:
        self.n_rounds = n_rounds
        self.loss = loss

    @property
    def accepts_absent_members(self) -> bool:
        """True: each row's weights are renormalised over the members present."""
        return True

    def check_arguments(self, n_members: int) -> None:
        """Require positive n_rounds and a known loss."""
        check_integer("n_rounds", self.n_rounds)
        check_option("loss", self.loss, LOSSES)

    def _fit(self, F: Array, y: Array) -> None:
        order = self._name_order()
        order = order[~np.isnan(F[:, order]).all(axis=0)]
        errors, noise = unit_free_errors(F, y)[rows_with_forecasts(F)][:, order], None
        if np.isnan(errors).any():
            errors, noise = expected_errors(errors, self.loss)
        total, counts = np.zeros((len(errors), 1)), np.zeros(len(order))
        picks, losses = [], []
        for size in range(1, self.n_rounds + 1):
            sums = total + errors
            if noise is not None:
                # A member picked c times adds c ** 2 times its variance.
                sums = np.sqrt(sums**2 + (noise @ counts**2)[:, None] + noise * (2 * counts + 1))
            trial = mean_loss(sums / size, self.loss)
            picks.append(first_minimum(trial, 1e-9 * trial.min()))
            losses.append(trial[picks[-1]])
            total += errors[:, picks[-1:]]
            counts[picks[-1]] += 1
        best = first_minimum(np.array(losses), 1e-9 * min(losses) + 1e-25)
        self.weights_ = normalised(np.bincount(order[picks[: best + 1]], minlength=F.shape[1]))
