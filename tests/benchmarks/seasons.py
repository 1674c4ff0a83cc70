"""Size and power of the test for a season: per cent of 2,000 monthly series that get one."""

import numpy as np
import pandas as pd
from common import show
from scipy.signal import lfilter

from sktime_comb._data import read_panel
from sktime_comb._seasons.finding import seasons_of


def share_seasonal(rows):
    months = pd.period_range("2000-01", periods=rows.shape[1], freq="M")
    y = pd.DataFrame(rows, columns=months).stack().to_frame()
    return 100 * np.mean([bool(seasons_of(series)) for series in read_panel(y, None)])


def kinds(n, rng):
    noise, wave = rng.normal(size=(2000, n)), np.sin(2 * np.pi * np.arange(n) / 12)
    return {
        "white noise": noise,
        "AR(1), 0.7": lfilter([1], [1, -0.7], noise),
        "random walk": noise.cumsum(axis=1),
        "Student-t(3)": rng.standard_t(3, noise.shape),
        "Poisson(0.3)": rng.poisson(0.3, noise.shape).astype(float),
        **{f"wave of {size} sd": size * wave + noise for size in (1, 3, 10)},
    }


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    show(
        {
            f"{n} points": {kind: share_seasonal(rows) for kind, rows in kinds(n, rng).items()}
            for n in (24, 36, 120)
        }
    )
