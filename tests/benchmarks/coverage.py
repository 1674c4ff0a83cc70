"""Coverage of default intervals on 2,000 simulated series of 120 points."""

import warnings

import numpy as np
import pandas as pd
from common import as_panel, show, simulate_setar
from scipy.signal import lfilter

import sktime_comb as sc

MEMBERS = [sc.ARForecaster(max_order=3), sc.SETARForecaster(max_order=2, max_delay=2)]


def coverage(combiner, series):
    combiner.set_config(**{"backend:parallel": "loky"}).fit(as_panel(series[:, :120]), fh=[1, 6])
    bounds = combiner.predict_interval(coverage=[0.8, 0.95]).to_numpy().reshape(-1, 2, 2, 2)
    actual = series[:, [120, 125], None]
    inside = (bounds[..., 0] <= actual) & (actual <= bounds[..., 1])
    return pd.DataFrame(
        100.0 * inside.reshape(-1, 4), columns=[f"step {h}, {c}%" for h in (1, 6) for c in (80, 95)]
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", sc.exceptions.FallbackWarning)
    rng = np.random.default_rng(0)
    linear = lfilter([1], [1, -0.7], rng.standard_normal((1000, 226)))[:, 100:]
    series = np.vstack([linear, [simulate_setar(126, rng) for _ in range(1000)]])
    for cls in (sc.MeanCombiner, sc.BatesGrangerCombiner, sc.RegressionCombiner):
        inside = coverage(cls(MEMBERS), series)
        print(f"\n{cls.__name__}")
        parts = {"AR(1)": inside[:1000], "SETAR": inside[1000:], "all": inside}
        show(pd.DataFrame({name: part.mean() for name, part in parts.items()}).T)
