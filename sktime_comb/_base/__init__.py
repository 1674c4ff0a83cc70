"""The sktime interface of every forecaster, its fits and traits, and how work is run."""

from sktime_comb._base.declaring import with_arguments
from sktime_comb._base.fits import Fit, LocalFit, NoFit, SimulatingFit, origin_by_origin
from sktime_comb._base.forecaster import PanelForecaster
from sktime_comb._base.run import Run
from sktime_comb._base.traits import Traits

__all__ = [
    "Fit",
    "LocalFit",
    "NoFit",
    "PanelForecaster",
    "Run",
    "SimulatingFit",
    "Traits",
    "origin_by_origin",
    "with_arguments",
]
