import pytest
from sktime.datasets import load_airline
from sktime.forecasting.base import BaseForecaster
from sktime.utils.estimator_checks import check_estimator

from sktime_comb import all_forecasters
from sktime_comb._base.forecaster import SKTIME_STATE


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("forecaster", all_forecasters(), ids=lambda cls: cls.__name__)
def test_check_estimator(forecaster):
    results = check_estimator(forecaster, raise_exceptions=False, verbose=False)
    assert len(results) > 500
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


@pytest.mark.parametrize("y", [load_airline(), load_airline().to_frame()], ids=["series", "frame"])
def test_sktime_keeps_its_fitted_state_where_members_copy_it_from(y):
    class Bare(BaseForecaster):
        _tags = {"requires-fh-in-fit": False}

        def _fit(self, y, X, fh):
            pass

    before, after = vars(Bare()), vars(Bare().fit(y, fh=[1]))
    changed = {
        name for name in after if name not in before or repr(after[name]) != repr(before[name])
    }
    # The user's settings, which a clone has already.
    changed.discard("_config_dynamic")
    assert changed <= set(SKTIME_STATE) <= set(after), (
        "This sktime keeps other private attributes after fit. Bring SKTIME_STATE in "
        "sktime_comb/_base/forecaster.py into line, or the forecasters in members_ will not work."
    )
