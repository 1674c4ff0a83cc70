"""The base of rules that learn row by row."""

from collections import deque
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import metadata_routing
from sklearn.utils.validation import check_is_fitted

from sktime_comb._numeric import Array
from sktime_comb.rules._base import Rule, weights_of_present


class SequentialRule(Rule):
    """Base class of rules that revise their weights after each outcome.

    A subclass has a ``step`` argument and implements ``_start`` and ``_learn_row``. Both return
    the coefficients: the intercept, then the weights. A row with nobody present teaches nothing.
    """

    __metadata_request__partial_fit = {"F": metadata_routing.UNUSED}

    step: int

    @property
    def is_ordered(self) -> bool:
        """True: rows are learned in order."""
        return True

    def for_step(self, step: int) -> Self:
        """Return an unfitted copy that learns each outcome `step` rows later."""
        return clone(self).set_params(step=step)

    def partial_fit(self, F: ArrayLike, y: ArrayLike) -> Self:
        """Learn from further rows, at a cost that does not depend on the rows before.

        Parameters
        ----------
        F : array-like of shape (n_times, n_members)
            New forecasts, oldest row first.
        y : array-like of shape (n_times,)
            Their outcomes.

        Returns
        -------
        self
            The updated rule.
        """
        if not hasattr(self, "_paths"):
            return self.fit(F, y)
        self._learn_rows(*self._checked(F, y, reset=False))
        return self

    @property
    def weights_path_(self) -> Array:
        """Weights applied at each row, shape (n_times, n_members), set before its outcome."""
        return self._history()[:, 2:]

    @property
    def intercept_path_(self) -> Array:
        """Intercept applied at each row."""
        return self._history()[:, 1]

    @property
    def predictions_(self) -> Array:
        """Combined forecast of each row, made before its outcome was seen."""
        return self._history()[:, 0]

    def _history(self) -> Array:
        check_is_fitted(self, "_paths")
        return np.concatenate(self._paths)

    def _start(self, F: Array, y: Array) -> Array:
        raise NotImplementedError

    def _learn_row(self, forecasts: Array, outcome: float, prediction: float) -> Array:
        raise NotImplementedError

    def _fit(self, F: Array, y: Array) -> None:
        # The oldest entry has seen only outcomes known `step` rows earlier.
        self._pending = deque([self._start(F, y)], maxlen=int(self.step))
        self._paths: list[Array] = []
        self._learn_rows(F, y)

    def _learn_rows(self, F: Array, y: Array) -> None:
        path = np.empty((len(y), F.shape[1] + 2))
        n_absent = np.isnan(F).sum(axis=1)
        for row, forecasts, outcome, absent in zip(path, F, y, n_absent, strict=True):
            row[1:] = self._pending[0]
            if absent:
                row[2:] = weights_of_present(forecasts, row[2:])
            if absent == len(forecasts):
                row[0] = np.nan
                self._pending.append(self._pending[-1])
            else:
                row[0] = row[1] + row[2:] @ (np.nan_to_num(forecasts) if absent else forecasts)
                self._pending.append(self._learn_row(forecasts, outcome, row[0]))
        self._paths.append(path)
        self.intercept_, self.weights_ = float(self._pending[-1][0]), self._pending[-1][1:]
