"""Combiners that weight members by their past accuracy."""

from dataclasses import KW_ONLY

from sktime_comb import rules
from sktime_comb._base import with_arguments
from sktime_comb.combiners._base import BaseCombiner


@with_arguments
class BatesGrangerCombiner(BaseCombiner):
    """Weights inverse to the members' mean squared errors.

    The formula is that of :class:`sktime_comb.rules.BatesGranger`.

    Parameters
    ----------
    {members}
    power : float, default=1
        Weights are proportional to MSE ** -power.
    discount : float in (0, 1], default=1.0
        A squared error of age t counts discount ** t times.
    {shared}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    InverseRankCombiner : Weights from the ranks of the members' errors.
    RegressionCombiner : Constant weights from one regression.

    References
    ----------
    Bates, J. M. and Granger, C. W. J. (1969). The combination of forecasts. *Operational Research
    Quarterly*.

    Cheng, X., Wu, J. and Xu, J. Evaluation study of linear combination technique for SVM related
    time series forecasting.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, BatesGrangerCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (1, 2, 8)]
    >>> combiner = BatesGrangerCombiner(members).fit(load_lynx())
    >>> combiner.weights_.round(2).to_dict()
    {'ar1': 0.24, 'ar2': 0.36, 'ar8': 0.41}
    """

    _rule_class = rules.BatesGranger

    _: KW_ONLY
    power: float = 1
    discount: float = 1.0


class InverseRankCombiner(BaseCombiner):
    """Weights inverse to the rank of the members' mean squared errors.

    The formula is that of :class:`sktime_comb.rules.InverseRank`.

    Parameters
    ----------
    {members}
    {shared}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    BatesGrangerCombiner : Weights from the size of the members' errors.
    MetaRankCombiner : Weights from both error and direction of change.

    References
    ----------
    Aiolfi, M. and Timmermann, A. (2006). Persistence in forecasting performance and conditional
    combination strategies. *Journal of Econometrics*.

    Gülay, E. and Aras, S. (2024). Does a meta-combining method lead to more accurate forecasts in
    the decision-making process? *Operations Research and Decisions*.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, InverseRankCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (1, 2, 8)]
    >>> combiner = InverseRankCombiner(members).fit(load_lynx())
    >>> combiner.weights_.round(2).to_dict()
    {'ar1': 0.18, 'ar2': 0.27, 'ar8': 0.55}
    """

    _rule_class = rules.InverseRank


@with_arguments
class DirectionCombiner(BaseCombiner):
    """Weights that reward getting the direction of change right.

    The formula is that of :class:`sktime_comb.rules.Direction`.

    Parameters
    ----------
    {members}
    reference : {"auto", "actual", "forecast"}, default="auto"
        Whether a forecast's direction is taken from the last actual value or the last forecast.
    {shared}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    MetaRankCombiner : Weights from both error and direction of change.

    References
    ----------
    Gülay, E. and Aras, S. (2024). Does a meta-combining method lead to more accurate forecasts in
    the decision-making process? *Operations Research and Decisions*.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, DirectionCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (1, 2, 8)]
    >>> combiner = DirectionCombiner(members).fit(load_lynx())
    >>> combiner.rule_.misses_.tolist()
    [13, 5, 8]
    >>> combiner.weights_.round(2).to_dict()
    {'ar1': 0.0, 'ar2': 0.95, 'ar8': 0.05}
    """

    _rule_class = rules.Direction

    _: KW_ONLY
    reference: str = "auto"


@with_arguments
class MetaRankCombiner(BaseCombiner):
    """Weights from the ranks of both error and direction.

    The formula is that of :class:`sktime_comb.rules.MetaRank`.

    Parameters
    ----------
    {members}
    reference : {"auto", "actual", "forecast"}, default="auto"
        Whether a forecast's direction is taken from the last actual value or the last forecast.
    {shared}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    DirectionCombiner : Weights from the direction of change alone.
    InverseRankCombiner : Weights from the ranks of the members' errors.

    References
    ----------
    Gülay, E. and Aras, S. (2024). Does a meta-combining method lead to more accurate forecasts in
    the decision-making process? *Operations Research and Decisions*.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, MetaRankCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (1, 2, 8)]
    >>> combiner = MetaRankCombiner(members).fit(load_lynx())
    >>> combiner.weights_.round(2).to_dict()
    {'ar1': 0.2, 'ar2': 0.4, 'ar8': 0.4}
    """

    _rule_class = rules.MetaRank

    _: KW_ONLY
    reference: str = "auto"


@with_arguments
class EigenvectorCombiner(BaseCombiner):
    """Weights from the best eigenvector of the errors' second moments.

    The formula is that of :class:`sktime_comb.rules.Eigenvector`.

    Parameters
    ----------
    {members}
    bias_corrected : bool, default=False
        Centre the errors and fit an intercept.
    {shared}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    RegressionCombiner : Constant weights from one regression.
    BatesGrangerCombiner : Weights from the size of the members' errors.

    References
    ----------
    Hsiao, C. and Wan, S. K. (2014). Is there an optimal forecast combination? *Journal of
    Econometrics*.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, EigenvectorCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (1, 2, 8)]
    >>> combiner = EigenvectorCombiner(members).fit(load_lynx())
    >>> combiner.weights_.round(2).to_dict()
    {'ar1': 0.39, 'ar2': 0.32, 'ar8': 0.29}
    """

    _rule_class = rules.Eigenvector

    _: KW_ONLY
    bias_corrected: bool = False


@with_arguments
class GreedyCombiner(BaseCombiner):
    """Weights from forward selection with replacement.

    The formula is that of :class:`sktime_comb.rules.Greedy`.

    Parameters
    ----------
    {members}
    n_rounds : int, default=50
        Number of rounds.
    loss : {"squared", "absolute"}, default="squared"
        What the weights minimise.
    {shared}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    RegressionCombiner : Constant weights from one regression.
    BatesGrangerCombiner : Weights from the size of the members' errors.

    References
    ----------
    Caruana, R. et al. (2004). Ensemble selection from libraries of models.

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, GreedyCombiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (1, 2, 8)]
    >>> combiner = GreedyCombiner(members, n_rounds=10).fit(load_lynx())
    >>> combiner.weights_.round(2).to_dict()
    {'ar1': 0.0, 'ar2': 0.22, 'ar8': 0.78}
    """

    _rule_class = rules.Greedy

    _: KW_ONLY
    n_rounds: int = 50
    loss: str = "squared"
