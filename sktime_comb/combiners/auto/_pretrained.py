"""What AutoCombiner keeps of the panel that it was pretrained on."""

from dataclasses import dataclass

from sktime.forecasting.base import BaseForecaster

from sktime_comb._data import Panel
from sktime_comb._data.history import key_order
from sktime_comb._lags.shifted import Shifted
from sktime_comb._saving import saved
from sktime_comb._seasons.returns import without_returns

#: They are looked at again in every fit, which must stay quick.
_MOST_DONORS = 300


@saved("auto pretraining")
@dataclass(frozen=True, eq=False)
class Pretrained:
    """It is the same in every later fit."""

    members: dict[str, BaseForecaster]
    shifts: tuple[Shifted, ...]
    #: Some of its series, which lend their seasons and their dates to later ones.
    donors: Panel


def donors_among(panel: Panel) -> Panel:
    """An even sample."""
    return [without_returns(panel[i]) for i in key_order(panel)[:: 1 + len(panel) // _MOST_DONORS]]
