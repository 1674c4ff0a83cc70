import pytest
from sktime.datasets import load_airline
from sktime.forecasting.base import BaseForecaster
from sktime.utils.estimator_checks import check_estimator

from sktime_comb import ARForecaster, ColumnForecaster
from sktime_comb._base.forecaster import SKTIME_STATE
from tests.classes import KINDS, NAMED, on_classes

#: They try each type of index with each type of horizon, which one piece of code reads for all
#: classes, and take over half of the time.
INDEX_CHECKS = [
    "test_predict_time_index",
    "test_predict_time_index_with_X",
    "test_update_predict_predicted_index",
]


@pytest.mark.filterwarnings("ignore")
@on_classes([*KINDS, ColumnForecaster], [cls for cls in NAMED if cls not in KINDS])
def test_check_estimator(cls, pytestconfig):
    """Only --all-classes gives each kind every check, with all its sets of test arguments."""
    forecaster, left_out = cls, INDEX_CHECKS if cls in NAMED and cls not in KINDS else None
    if cls in NAMED:
        # They differ only in their rule, so they take the two sets of test arguments in turn.
        forecaster = cls(**cls.get_test_params()[NAMED.index(cls) % 2])
    if not pytestconfig.getoption("--all-classes"):
        forecaster = forecaster if cls in NAMED else cls.create_test_instance()
        left_out = None if cls is ARForecaster else INDEX_CHECKS
    results = check_estimator(forecaster, tests_to_exclude=left_out, verbose=False)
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
