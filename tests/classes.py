"""Which forecaster classes a shared test runs on. One that names none runs on all."""

import pytest

import sktime_comb as sc

#: ColumnForecaster does not forecast from y, so the tests of what others make of y leave it out.
FORECASTERS = [cls for cls in sc.all_forecasters() if cls is not sc.ColumnForecaster]
COMBINERS = [cls for cls in sc.all_forecasters() if "forecasters" in cls.get_param_names()]
#: They differ only by their rule.
NAMED = [cls for cls in COMBINERS if cls not in (sc.AutoCombiner, sc.Combiner)]
#: A rule that learns nothing, one that learns from all rows at once, and one that learns in order.
TYPICAL_NAMED = [sc.MedianCombiner, sc.BatesGrangerCombiner, sc.OnlineCombiner]
KINDS = [cls for cls in FORECASTERS if cls not in NAMED or cls in TYPICAL_NAMED]


def on_classes(classes, repetitive=()):
    """The `repetitive` classes are added by --all-classes."""
    cases = [*classes, *(pytest.param(cls, marks=pytest.mark.repetitive) for cls in repetitive)]
    return pytest.mark.parametrize("cls", cases, ids=lambda cls: cls.__name__)


#: For a test whose result does not depend on a combiner's rule.
on_each_kind = on_classes(KINDS, [cls for cls in NAMED if cls not in TYPICAL_NAMED])
#: For indexes and containers, which one piece of code reads for all. Beside a plain model and a
#: plain combiner, these are the classes that look at the calendar or handle labels themselves.
on_a_few = on_classes(
    [
        sc.ARForecaster,
        sc.BatesGrangerCombiner,
        sc.AutoCombiner,
        sc.PooledNeuralForecaster,
        sc.PooledTreesForecaster,
        sc.ResidualHybridForecaster,
        sc.SeasonalRegressionForecaster,
    ]
)
