import pytest
from sktime.utils.estimator_checks import check_estimator

from sktime_comb import all_forecasters


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("forecaster", all_forecasters(), ids=lambda cls: cls.__name__)
def test_check_estimator(forecaster):
    results = check_estimator(forecaster, raise_exceptions=False, verbose=False)
    assert len(results) > 500
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}
