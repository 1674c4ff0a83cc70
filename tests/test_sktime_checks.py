import pytest
from sktime.datasets import load_airline
from sktime.forecasting.base import BaseForecaster
from sktime.utils.estimator_checks import check_estimator

from sktime_comb import all_forecasters
from sktime_comb._base.forecaster import SKTIME_STATE

NAMED = [cls for cls in all_forecasters() if hasattr(cls, "_rule_class")]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("forecaster", all_forecasters(), ids=lambda cls: cls.__name__)
def test_check_estimator(forecaster):
    if forecaster in NAMED:
        # They differ only in their rule, so they take the two sets of test arguments in turn.
        forecaster = forecaster(**forecaster.get_test_params()[NAMED.index(forecaster) % 2])
    results = check_estimator(forecaster, raise_exceptions=False, verbose=False)
    assert len(results) > 250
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
