"""The combiner for any rule."""

from dataclasses import KW_ONLY
from typing import Any

from sktime_comb import rules
from sktime_comb._base import with_arguments
from sktime_comb.combiners._base import BaseCombiner


@with_arguments
class Combiner(BaseCombiner):
    """Combine the members by any rule or scikit-learn regressor.

    Parameters
    ----------
    {members}
    rule : rule or scikit-learn regressor, optional
        It is cloned before use. None is the simple average.
    {shared}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    AutoCombiner : Chooses the rule for you.
    sktime_comb.rules.Rule : The base class for a rule of your own.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from sktime.datasets import load_lynx
    >>> from sktime_comb import ARForecaster, Combiner
    >>> members = [(f"ar{order}", ARForecaster(order)) for order in (1, 2, 8)]
    >>> combiner = Combiner(members, rule=Ridge()).fit(load_lynx())
    >>> combiner.weights_.round(2).to_dict()
    {'ar1': 0.08, 'ar2': 0.14, 'ar8': 0.82}
    """

    _: KW_ONLY
    rule: Any = None

    def _rule(self) -> Any:
        return rules.Mean() if self.rule is None else self.rule

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's checks."""
        from sklearn.linear_model import Ridge
        from sktime.forecasting.naive import NaiveForecaster

        first, second = super().get_test_params(parameter_set)
        return [
            first | {"rule": Ridge(), "pooling": "panel"},
            second | {"rule": rules.BatesGranger(), "by_horizon": True},
            {"forecasters": [NaiveForecaster()], "intervals": "members"},
        ]
