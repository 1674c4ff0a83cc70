import os

# One thread per process: the suite runs in parallel and its matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import settings

from tests.classes import FORECASTERS
from tests.helpers import Spy

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def empty_spy_log():
    Spy.log.clear()


@pytest.fixture(params=FORECASTERS, ids=lambda cls: cls.__name__)
def cls(request):
    """Each forecaster class, for a test that does not name its own."""
    return request.param
