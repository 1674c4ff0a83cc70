"""Neural network autoregression."""

from dataclasses import dataclass
from itertools import chain, product

import numpy as np

from sktime_comb._arguments import Seed, check_integer, check_size, seed_from
from sktime_comb._base import with_arguments
from sktime_comb._numeric import Array, first_minimum
from sktime_comb._saving import saved
from sktime_comb.models._base import fitted
from sktime_comb.models._scaling import Scaling
from sktime_comb.models.lagged._base import LagFunction, LagModel, Lags, inflated
from sktime_comb.models.lagged._levenberg import network_outputs, train_networks
from sktime_comb.models.lagged._orders import (
    candidate_lags,
    check_lags,
    inputs_of,
    longest_lag,
    tail_start,
)
from sktime_comb.models.lagged._rows import Data, LagRows

_TUNING_ROWS = 1000
_TUNING_NETWORKS = 3
_MOST_HIDDEN = 500
_MOST_NETWORKS = 1000
#: In one network. Training solves a system of this size.
_MOST_WEIGHTS = 5000


@saved("neural function")
@dataclass(frozen=True, eq=False)
class Networks(LagFunction):
    n_lags: int
    lags: tuple[int, ...]
    hidden: int
    parameters: Array
    effective_parameters: float

    def __call__(self, lags: Array, exog: Array) -> Array:
        inputs = inputs_of(self.lags, lags, exog)
        return network_outputs(self.parameters, inputs, self.hidden).mean(axis=0)

    def rows_in(self, data: Data) -> LagRows:
        return data.rows_for(self.lags)

    def shocks(self, residuals: Array) -> Array:
        return inflated(residuals, self.effective_parameters)

    def describe(self, scaling: Scaling) -> list[str]:
        n_networks, size = self.parameters.shape
        return [
            f"mean of {n_networks} networks on lags {list(self.lags)}, {self.hidden} hidden units",
            f"{size} parameters each, {self.effective_parameters:.1f} effective after weight decay",
        ]


@with_arguments
class NeuralARForecaster(LagModel):
    """The mean of several networks with one logistic hidden layer, on lagged values.

    Each is trained by Levenberg-Marquardt with a weight decay estimated from the data. Sizes
    left None are chosen by one-step error on the last quarter of the latest 1000 rows.

    Parameters
    ----------
    lags : int or sequence of int, optional
        Number of lags, or the lags themselves.
    hidden : int, optional
        Hidden units.
    n_networks : int, default=20
        Random starts to average.
    random_state : int or RandomState, optional
        Seed of the starts and the paths. None is a fixed seed.
    {simulation}
    {past_only}
    {path_limit}

    Attributes
    ----------
    lags_ : tuple of int
        The lags in use, given or chosen.
    hidden_ : int
        The number of hidden units, given or chosen.
    sse_ : float
        The sum of squared one-step errors on the rows fitted.
    {fallbacks}

    See Also
    --------
    PooledNeuralForecaster : Neural networks that learn from all series of a panel.
    LSSVMForecaster : A kernel regression with squared loss.

    References
    ----------
    Zhang, G., Patuwo, B. E. and Hu, M. Y. (1998). Forecasting with artificial neural networks: The
    state of the art. *International Journal of Forecasting*.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import NeuralARForecaster
    >>> y = np.log10(load_lynx())
    >>> model = NeuralARForecaster(lags=2, hidden=3, random_state=0).fit(y)
    >>> model.predict(fh=[1, 2, 3]).round(1).tolist()
    [3.4, 3.1, 2.6]
    """

    _tags = {"category": ["deep_learning"]}

    lags_ = fitted(lambda fit: fit.function.lags, "The lags in use.")
    hidden_ = fitted(lambda fit: fit.function.hidden, "Hidden units.")

    lags: Lags = None
    hidden: int | None = None
    n_networks: int | None = 20
    random_state: Seed = None

    _TEST_ARGUMENTS = [
        {"lags": 1, "hidden": 1, "n_networks": 2, "n_paths": 50},
        {"lags": [1, 3], "hidden": 2, "n_networks": 1, "n_paths": 50, "random_state": 1},
    ]

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_lags(self.lags)
        check_integer("hidden", self.hidden, limit=_MOST_HIDDEN, optional=True)
        check_integer("n_networks", self.n_networks, limit=_MOST_NETWORKS, optional=True)

    def _points_needed(self, n_exogenous: int) -> int:
        return longest_lag(self.lags) + 4

    def _is_costly(self) -> bool:
        return True

    def _choose_sizes(self, data: Data, seed: int) -> tuple[tuple[int, ...], int]:
        widths = [2, 4, 7] if self.hidden is None else [int(self.hidden)]
        candidates = candidate_lags(data, self.lags)
        n_weights = widths[-1] * (len(candidates[-1]) + data.exog.shape[1] + 2) + 1
        fix = "Lower hidden, or use fewer lags or columns of X."
        check_size("The number of weights that hidden and lags give", n_weights, _MOST_WEIGHTS, fix)
        sizes = list(product(candidates, widths))
        if len(sizes) == 1:
            return sizes[0]
        shared = data.rows_for(chain(*candidates)).take(slice(-_TUNING_ROWS, None))
        cut = tail_start(len(shared.target), shared.lags.shape[1])
        scores = []
        for lags, hidden in sizes:
            inputs = inputs_of(lags, shared.lags, shared.exog)
            trained, _ = train_networks(
                inputs[:cut], shared.target[:cut], hidden, _TUNING_NETWORKS, seed
            )
            values = network_outputs(trained, inputs[cut:], hidden).mean(axis=0)
            scores.append(np.mean((shared.target[cut:] - values) ** 2))
        return sizes[first_minimum(np.array(scores), 1e-12)]

    def _fit_function(self, data: Data) -> Networks:
        seed = seed_from(self.random_state)
        lags, hidden = self._choose_sizes(data, seed)
        rows = data.rows_for(lags)
        inputs = inputs_of(lags, rows.lags, rows.exog)
        trained = train_networks(inputs, rows.target, hidden, self.n_networks or 20, seed)
        return Networks(lags[-1], lags, hidden, *trained)
