"""How often events are found in simulated series that have none, and what the search costs."""

import time

import numpy as np
import pandas as pd
from common import show

from sktime_comb._data import read_panel
from sktime_comb._events.event import OUTAGE, OUTLIER
from sktime_comb._stages.base import StageSettings
from sktime_comb._stages.mending import Mending

N_SERIES = 500
#: By the frequency: the season, and the lengths.
SHAPES = {"M": (12, (36, 72, 144)), "D": (7, (60, 200, 700))}
#: Each takes a generator, the share of the time that has passed, and a season around 1.
PROCESSES = {
    "Gaussian": lambda rng, t, season: 100 * season + 8 * rng.normal(size=len(t)),
    "heavy-tailed": lambda rng, t, season: 100 * season + 5 * rng.standard_t(3, len(t)),
    "growing": lambda rng, t, season: 20 ** (1 + t) * season * rng.lognormal(0, 0.08, len(t)),
    "growing in a line": lambda rng, t, season: (10 + 200 * t) * season + rng.normal(0, 3, len(t)),
    "Poisson": lambda rng, t, season: rng.poisson(rng.choice([0.2, 1, 3, 20]) * season),
    "growing Poisson": lambda rng, t, season: rng.poisson((1 + 30 * t) * season),
    "random walk": lambda rng, t, season: (
        100 * season * np.exp(rng.normal(0, 0.04, len(t)).cumsum())
    ),
    "heavy-tailed walk": lambda rng, t, season: (
        100 * season * np.exp(0.02 * rng.standard_t(3, len(t)).cumsum())
    ),
}


def found_in(process, freq, period, n, rng):
    """Whether a lasting event is found, whether a brief one is, and the milliseconds taken."""
    wave = np.sin(2 * np.pi * (np.arange(n) / period + rng.random()))
    values = process(rng, np.arange(n) / n, 1 + rng.choice([0, 0.15, 0.4]) * wave)
    panel = read_panel(
        pd.Series(values, pd.period_range("2001", periods=n, freq=freq), float), None
    )
    start = time.process_time()
    kinds = {event.kind for event in Mending().learn(panel, StageSettings()).events(0)}
    brief = {OUTLIER, OUTAGE}
    return (
        100 * bool(kinds - brief),
        100 * bool(kinds & brief),
        1000 * (time.process_time() - start),
    )


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    shapes = [(freq, period, n) for freq, (period, lengths) in SHAPES.items() for n in lengths]
    rows = {
        name: np.mean([found_in(process, *s, rng) for s in shapes for _ in range(N_SERIES)], axis=0)
        for name, process in PROCESSES.items()
    }
    columns = ["% with a lasting event", "% with an outlier or outage", "ms per series"]
    show(pd.DataFrame(rows, columns).T.round(1))
