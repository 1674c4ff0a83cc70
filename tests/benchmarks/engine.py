"""The cost of the engine beside sktime's ensemble, and of the online rules."""

import numpy as np
import pandas as pd
from common import cpu_seconds, show, side_by_side
from sktime.datasets import load_airline
from sktime.forecasting.arima import ARIMA
from sktime.forecasting.compose import EnsembleForecaster
from sktime.forecasting.ets import AutoETS
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.theta import ThetaForecaster

import sktime_comb as sc

POOLS = {
    "three naive": [NaiveForecaster(strategy) for strategy in ("last", "mean", "drift")],
    "ARIMA, ETS, Theta, naive": [
        ARIMA(),
        AutoETS(),
        ThetaForecaster(sp=12),
        NaiveForecaster(sp=12),
    ],
    "our AR, SETAR, Theta": [sc.ARForecaster(), sc.SETARForecaster(), sc.DynamicThetaForecaster()],
}


def overhead(members):
    y, fh = load_airline(), list(range(1, 13))
    members = [(f"member{i}", member) for i, member in enumerate(members)]
    ours, theirs = 1000 * np.array(
        side_by_side(
            lambda: sc.MeanCombiner(members).fit(y, fh=fh).predict(),
            lambda: EnsembleForecaster(members).fit(y, fh=fh).predict(),
            repeats=41,
        )
    )
    return {"MeanCombiner, ms": ours, "EnsembleForecaster, ms": theirs, "ratio": ours / theirs}


def online(method):
    rng = np.random.default_rng(0)
    y = rng.normal(size=100_000)
    F = y[:, None] + rng.normal(size=(len(y), 20))
    row = {}
    for n in (10_000, 100_000):
        rule = sc.rules.Online(method)
        row[f"fit {n} rows, s"] = cpu_seconds(lambda rule=rule, n=n: rule.fit(F[:n], y[:n]))
        one_more = cpu_seconds(lambda rule=rule: rule.partial_fit(F[:1], y[:1]), 501)
        row[f"next row after {n}, ms"] = 1000 * one_more
    return row


if __name__ == "__main__":
    show(pd.DataFrame({name: overhead(members) for name, members in POOLS.items()}).T)
    show(pd.DataFrame({name: online(name) for name in ("mlpol", "ewa", "fixed_share", "boa")}).T)
