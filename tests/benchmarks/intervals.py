"""How often each tail of the default intervals is exceeded, on simulated series of 120 points."""

import argparse
import warnings

import numpy as np
import pandas as pd
from common import as_panel, show, simulate_setar
from scipy.signal import lfilter

import sktime_comb as sc

LENGTH, STEPS = 120, np.array([1, 6])
LEVELS = [0.025, 0.1, 0.9, 0.975]
MEMBERS = [sc.ARForecaster(max_order=3), sc.DynamicThetaForecaster(1)]
COMBINERS = {
    "auto": sc.AutoCombiner(sp=1),
    "auto, each series": sc.AutoCombiner([*MEMBERS], pooling="series", intervals="calibrated"),
    "mean": sc.MeanCombiner(MEMBERS),
    "mean, stacked": sc.MeanCombiner(MEMBERS, intervals="stacked"),
    "Bates-Granger": sc.BatesGrangerCombiner([sc.ARForecaster(), sc.SETARForecaster()]),
}


def simulate(n_series, rng):
    """By kind, an array with a row per series."""
    shape = (n_series, LENGTH + STEPS[-1])

    def autoregression(shocks):
        return 50 + lfilter([1], [1, -0.7], shocks((n_series, shape[1] + 50)))[:, 50:]

    growth = 100 * 1.02 ** np.arange(shape[1])
    return {
        "AR(1)": autoregression(rng.standard_normal),
        "SETAR": np.array([simulate_setar(shape[1], rng) for _ in range(n_series)]),
        "heavy-tailed": autoregression(lambda size: rng.standard_t(5, size)),
        "skewed": autoregression(lambda size: rng.exponential(1, size) - 1),
        "growing": growth * (1 + 0.05 * rng.standard_normal(shape)),
        "Poisson": rng.poisson(np.geomspace(0.2, 10, n_series)[:, None], shape).astype(float),
    }


def tails(combiner, series):
    """Per cent of outcomes below each lower quantile and above each upper one, by step."""
    combiner = combiner.clone().fit(as_panel(series[:, :LENGTH]), fh=STEPS)
    quantiles = combiner.predict_quantiles(alpha=LEVELS).to_numpy().reshape(-1, len(STEPS), 4)
    actual = series[:, LENGTH - 1 + STEPS, None]
    beyond = np.where(np.array(LEVELS) < 0.5, actual < quantiles, actual > quantiles)
    names = [f"step {step}: {name}" for step in STEPS for name in ("<2.5", "<10", ">90", ">97.5")]
    return pd.Series(100 * beyond.mean(axis=0).ravel(), names)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=2000, help="of each kind")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--combiners", nargs="+", choices=COMBINERS, default=["auto", "mean"])
    parser.add_argument("--kinds", nargs="+", help="such as heavy-tailed; all by default")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sc.exceptions.FallbackWarning)
    kinds = simulate(arguments.series, np.random.default_rng(arguments.seed))
    kinds = {kind: kinds[kind] for kind in arguments.kinds or kinds}
    for name in arguments.combiners:
        print(f"\n{name}")
        show(pd.DataFrame({kind: tails(COMBINERS[name], one) for kind, one in kinds.items()}).T)


if __name__ == "__main__":
    main()
