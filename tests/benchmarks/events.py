"""How often something is found in simulated series that have only a season, and at what cost."""

import argparse
import time

import numpy as np
import pandas as pd
from common import show
from joblib import Parallel, delayed

from sktime_comb import AutoCombiner
from sktime_comb._data import read_panel
from sktime_comb._events.event import OUTAGE, OUTLIER
from sktime_comb._stages.factors import Factors
from sktime_comb._stages.opening import Opening

#: By the frequency: the season, and the lengths.
SHAPES = {"M": (12, (36, 72, 144)), "W": (52.18, (160,)), "D": (7, (60, 200, 700, 1100))}
#: Each takes a generator, the share of the time that has passed, and a season around 1.
PROCESSES = {
    "Gaussian": lambda rng, t, season: 100 * season + 8 * rng.normal(size=len(t)),
    "heavy-tailed": lambda rng, t, season: 100 * season + 5 * rng.standard_t(3, len(t)),
    "skewed": lambda rng, t, season: 100 * season * rng.lognormal(0, 0.5, len(t)),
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


def found_in(process, freq, period, n, holidays, rng):
    """Each finding as 100 or 0, and the milliseconds that all stages took."""
    wave = np.sin(2 * np.pi * (np.arange(n) / period + rng.random()))
    values = process(rng, np.arange(n) / n, 1 + rng.choice([0, 0.15, 0.4]) * wave)
    index = pd.period_range("2011", periods=n, freq=freq)
    panel = read_panel(pd.Series(values, index, float), None)
    start = time.process_time()
    passage = AutoCombiner(holidays=holidays)._pipeline().through_stages(panel)
    taken = time.process_time() - start
    parts = {type(stage): stage.parts[0] for stage in passage.stages}
    factors = parts[Factors].at(panel[0], np.arange(n)) if parts[Factors] else np.ones(1)
    kinds, closures = {event.kind for event in passage.events(0)}, parts[Opening]
    found = {
        "calendar effect over 5%": np.abs(factors - 1).max() > 0.05,
        "closure": bool(closures.slots or closures.off_seasons or closures.conditions),
        "lasting event": bool(kinds - {OUTLIER, OUTAGE}),
    }
    found |= {"any of those": any(found.values()), "brief event": bool(kinds & {OUTLIER, OUTAGE})}
    return {name: 100 * is_found for name, is_found in found.items()} | {"ms": 1000 * taken}


def all_of(name, n_series, holidays):
    rng = np.random.default_rng(1)
    shapes = [(freq, period, n) for freq, (period, lengths) in SHAPES.items() for n in lengths]
    rows = {
        (name, f"{shape[0]} {shape[2]}", k): found_in(PROCESSES[name], *shape, holidays, rng)
        for shape in shapes
        for k in range(n_series)
    }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=200, help="of each kind and length")
    parser.add_argument("--holidays")
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    jobs = [delayed(all_of)(name, given.series, given.holidays) for name in PROCESSES]
    table = pd.concat(Parallel(given.jobs, backend="multiprocessing")(jobs))
    for level in (0, 1):
        show(table.groupby(level=level, sort=False).mean().round(1))
    show(table.mean().round(1).to_frame("all").T)
