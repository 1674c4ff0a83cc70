"""Rules that weight members by their past errors."""

import numpy as np
from scipy.stats import rankdata

from sktime_comb._arguments import check_flag, check_integer, check_number, check_option
from sktime_comb._numeric import Array, first_minimum
from sktime_comb.rules._base import LOSSES, Rule, mean_loss, normalised, unit_free_errors


class BatesGranger(Rule):
    """Weights proportional to MSE ** -power (Bates and Granger 1969).

    Members with no error share all the weight.

    Parameters
    ----------
    power : float, default=1
        1 is the original rule; Cheng, Wu and Xu print 2.
    discount : float in (0, 1], default=1.0
        A squared error of age t counts discount ** t times.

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
    def is_ordered(self) -> bool:
        """True when old errors are discounted."""
        return self.discount != 1

    def check_arguments(self, n_members: int) -> None:
        """Require non-negative power and discount in (0, 1]."""
        check_number("power", self.power, 0, ends="[)")
        check_number("discount", self.discount, 0, 1, "(]")

    def _fit(self, F: Array, y: Array) -> None:
        recency = float(self.discount) ** np.arange(len(y))[::-1]
        mse = recency @ unit_free_errors(F, y) ** 2
        relative = mse.min() / mse if mse.min() > 0 else (mse == 0).astype(float)
        self.weights_ = normalised(relative**self.power)


class InverseRank(Rule):
    """Weights proportional to 1 / rank of MSE. Ties get average ranks.

    Examples
    --------
    >>> from sktime_comb.rules import InverseRank
    >>> InverseRank().fit([[1, 5], [-1, 5]], [0, 0]).weights_.round(2)
    array([0.67, 0.33])
    """

    def _fit(self, F: Array, y: Array) -> None:
        self.weights_ = normalised(1 / rankdata(mean_loss(unit_free_errors(F, y))))


class Eigenvector(Rule):
    """The best eigenvector of the errors' second moments, scaled to sum to one (Hsiao and Wan).

    Parameters
    ----------
    bias_corrected : bool, default=False
        Centre the errors and fit an intercept.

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
    is kept, so the result is never worse in sample than the best member.

    Parameters
    ----------
    n_rounds : int, default=50
        Number of rounds.
    loss : {"squared", "absolute"}, default="squared"
        What the selection minimises.

    Examples
    --------
    >>> from sktime_comb.rules import Greedy
    >>> Greedy().fit([[1, -3, 9], [1, -3, 7]], [0, 0]).weights_
    array([0.75, 0.25, 0.  ])
    """

    def __init__(self, n_rounds: int = 50, loss: str = "squared") -> None:
        self.n_rounds = n_rounds
        self.loss = loss

    def check_arguments(self, n_members: int) -> None:
        """Require positive n_rounds and a known loss."""
        check_integer("n_rounds", self.n_rounds)
        check_option("loss", self.loss, LOSSES)

    def _fit(self, F: Array, y: Array) -> None:
        order = self._name_order()
        errors = unit_free_errors(F, y)[:, order]
        total = np.zeros((len(y), 1))
        picks, losses = [], []
        for size in range(1, self.n_rounds + 1):
            trial = mean_loss((total + errors) / size, self.loss)
            picks.append(first_minimum(trial, 1e-9 * trial.min()))
            losses.append(trial[picks[-1]])
            total += errors[:, picks[-1:]]
        best = first_minimum(np.array(losses), 1e-9 * min(losses) + 1e-25)
        self.weights_ = normalised(np.bincount(order[picks[: best + 1]], minlength=len(order)))
