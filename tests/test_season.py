import numpy as np
import pytest
from sktime.datasets import load_airline, load_lynx

from sktime_comb._data.seasons import COMMON_SEASONS, detect_season


@pytest.mark.parametrize("sp", COMMON_SEASONS)
def test_finds_each_common_season(sp):
    rng = np.random.default_rng(sp)
    y = np.resize(rng.normal(size=sp), 10 * sp) + 0.3 * rng.normal(size=10 * sp).cumsum()
    assert detect_season(y) == sp


def test_real_series():
    assert detect_season(load_airline().to_numpy()) == 12
    assert detect_season(load_lynx().to_numpy()) == 1


def test_rarely_finds_a_season_in_noise():
    noise = np.random.default_rng(0).normal(size=(300, 100))
    assert np.mean([detect_season(y) > 1 for y in noise]) < 0.05
    assert np.mean([detect_season(y) > 1 for y in noise.cumsum(axis=1)]) < 0.03
