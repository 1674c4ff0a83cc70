"""The regression that estimates all effects."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sktime_comb._effects.regression import Background, _garrote, clear_slopes
from tests.events.series import noise


@given(st.integers(0, 1000))
def test_the_garrote_shrinks_the_least_squares_slopes_of_the_columns_that_are_clear(seed):
    x = noise((200, 6), seed) + noise((200, 1), seed + 1)
    z = x @ [1, -0.5, 0.25, 0, 0, 0] + noise(200, seed + 2)
    coef = _garrote(x.T @ x, x.T @ z, np.full(6, 9.0))

    def slopes_and_t2(columns):
        inverse = np.linalg.inv(x[:, columns].T @ x[:, columns])
        slopes = inverse @ x[:, columns].T @ z
        return slopes, slopes**2 / inverse.diagonal()

    kept = np.flatnonzero(coef)
    slopes, t2 = slopes_and_t2(kept)
    assert {0, 1} <= set(kept)
    assert_allclose(coef[kept], slopes * (1 - 9 / t2))
    assert all(slopes_and_t2([*kept, j])[1][-1] < 9.02 for j in np.flatnonzero(coef == 0))


def test_slopes_withstand_a_trend_a_season_outliers_and_a_copied_column():
    t, x = np.arange(400), noise((400, 3), 1)
    z = 0.05 * t + 5 * np.sin(t * 2 * np.pi / 7) + x @ [2, -1, 0] + 0.3 * noise(400)
    z[[50, 51, 200, 333]] += 100
    coef = clear_slopes(z, np.column_stack([x, x[:, 0]]), Background.of(t, 7), 9)
    assert_allclose(coef, [2, -1, 0, 0], atol=0.06)
    assert not coef[2:].any()
