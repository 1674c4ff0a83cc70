"""A daily job on simulated sales: false alarms, true ones, its cost, and its explanations."""

import argparse
import copy
import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import cpu_seconds, show
from scipy.signal import lfilter

import sktime_comb as sc
from sktime_comb.exceptions import DriftWarning

HISTORY, YEAR, HORIZON = 400, 365, 7
DAYS = pd.date_range("2021-01-04", periods=HISTORY + YEAR, name="day")
WEEK = np.resize([-1.0, -1, -0.5, 0, 0.5, 2, 0], len(DAYS))


def autoregression(rng, coefficient):
    return lfilter([1], [1, -coefficient], rng.normal(size=len(DAYS)))


STABLE = {
    "Gaussian": lambda rng: 100 + 10 * WEEK + 5 * rng.normal(size=len(DAYS)),
    "AR(1), 0.8": lambda rng: 100 + 10 * WEEK + 5 * autoregression(rng, 0.8),
    "Random walk": lambda rng: 1000 + 5 * autoregression(rng, 1),
    "Student-t(3)": lambda rng: 100 + 10 * WEEK + 5 * rng.standard_t(3, len(DAYS)),
    "Poisson(8)": lambda rng: rng.poisson(8 + 2 * WEEK),
    "Poisson(0.2)": lambda rng: rng.poisson(0.2, len(DAYS)),
    "Panel of 8, with shared shocks": lambda rng: (
        100 + 10 * WEEK + 4 * autoregression(rng, 0.5) + 3 * rng.normal(size=(8, len(DAYS)))
    ),
}
CHANGES = {
    "Noise doubles": lambda y, t: y + np.sqrt(3) * (y - 100 - 10 * WEEK),
    "Level rises by 4 noise deviations": lambda y, t: y + 20,
    "Level starts to rise by 1% a day": lambda y, t: y + t,
    "Weekend peak vanishes": lambda y, t: y - 20 * (WEEK == 2),
}


def alarms(values, n_days):
    """For each daily update, whether it warned."""
    y = pd.DataFrame(np.atleast_2d(values), columns=DAYS, dtype=float).stack().to_frame("y")
    day = y.index.get_level_values("day")
    combiner, warned = sc.AutoCombiner().fit(y[day < DAYS[HISTORY]], fh=HORIZON), []
    for today in DAYS[HISTORY:][:n_days]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DriftWarning)
            combiner.update(y[day == today], update_params=False)
        warned.append(any(one.category is DriftWarning for one in caught))
    return warned


def false_alarms(seeds):
    for name, simulate in STABLE.items():
        shares = [np.mean(alarms(simulate(np.random.default_rng(seed)), YEAR)) for seed in seeds]
        print(f"{name}: {np.mean(shares):.2%} of updates; worst year {max(shares):.1%}", flush=True)


def true_alarms(seeds):
    t = np.arange(len(DAYS)) - HISTORY - 30
    for name, change in CHANGES.items():
        delays = []
        for seed in seeds:
            y = STABLE["Gaussian"](np.random.default_rng(seed))
            warned = alarms(np.where(t >= 0, change(y, t), y), 90)[30:]
            delays += [np.argmax(warned) + 1] * any(warned)
        print(f"{name}: {len(delays)} of {len(seeds)} in 60 days, after {sorted(map(int, delays))}")


def shop(seed, n_columns, n_active, multiplies):
    """y, X, and the true parts of the last four weeks. Every other column is a flag."""
    rng, n = np.random.default_rng(seed), len(DAYS)
    X = pd.DataFrame(rng.normal(size=(n, n_columns)), DAYS).add_prefix("x")
    X.iloc[:, ::2] = (X.iloc[:, ::2] > 0.8) * 1.0
    sizes = np.resize([0.3, -0.1], n_columns) * (np.arange(n_columns) < n_active)
    effects = (X - X[:-28].median()) * sizes
    baseline, together = 200 * (1 + 0.1 * WEEK), effects.sum(axis=1)
    if multiplies:
        mean = baseline * np.exp(together)
        # Shapley's shares, were each effect a sum of many small ones.
        parts = effects.mul((mean - baseline) / together.replace(0, 1), axis=0)
    else:
        mean, parts = baseline + 200 * together, 200 * effects
    return mean + 4 * rng.normal(size=n), X, parts.assign(level=200, season=20 * WEEK)[-28:]


def explanations(seeds):
    rows = {}
    for n_columns, n_active, multiplies in [
        (5, 4, False), (5, 4, True), (50, 4, False), (50, 4, True), (50, 20, False)
    ]:  # fmt: skip
        found = []
        for seed in seeds:
            y, X, true = shop(seed, n_columns, n_active, multiplies)
            combiner = sc.AutoCombiner().fit(y[:-28], X[:-28], fh=28)
            parts = combiner.predict_components(X=X[-28:])
            misses = (parts - true).abs().mean()
            relative = misses / true.abs().mean()
            costs = [
                cpu_seconds(partial(method, X=X[-28:]))
                for method in (combiner.predict_components, combiner.predict)
            ]
            noise = (
                misses[X.columns[n_active:]].max() / true[X.columns[:n_active]].abs().mean().mean()
            )
            worst = relative[X.columns[:n_active]].max()
            found.append(
                [
                    *100 * np.array([*relative[["level", "season"]], worst, noise]),
                    costs[0] / costs[1],
                ]
            )
        name = f"{n_active} of {n_columns} columns {'multiply' if multiplies else 'add'}"
        rows[name] = np.mean(found, axis=0)
    labels = ["level %", "season %", "worst column %", "worst noise %", "predict calls"]
    show(pd.DataFrame(rows, labels).T)


def cost(seeds):
    """Of a frozen update of 50 series, once the first horizon has passed."""
    series = [shop(seed, 4, 4, True) for seed in range(50)]
    y, X = (pd.concat(dict(enumerate(one[k] for one in series))) for k in range(2))
    day = y.index.get_level_values("day")
    for has_X in (False, True):

        def rows(mask, has_X=has_X):
            return y[mask], X[mask] if has_X else None

        fitted = sc.AutoCombiner().fit(*rows(day < DAYS[HISTORY]), fh=HORIZON)
        for keeps_record in (False, True):
            combiner = copy.deepcopy(fitted).set_config(track_record=keeps_record)
            seconds = [
                cpu_seconds(partial(combiner.update, *rows(day == today), update_params=False))
                for today in DAYS[HISTORY:][: 2 * HORIZON]
            ]
            print(f"X: {has_X}; record: {keeps_record}; {np.median(seconds[HORIZON:]):.2f} CPU s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    jobs = {
        "false-alarms": false_alarms,
        "true-alarms": true_alarms,
        "parts": explanations,
        "cost": cost,
    }
    parser.add_argument("what", choices=jobs)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--validation", action="store_true", help="other seeds, for design choices")
    given = parser.parse_args()
    warnings.simplefilter("ignore", sc.exceptions.FallbackWarning)
    jobs[given.what](np.arange(given.seeds) + (1000 if given.validation else 200))


if __name__ == "__main__":
    main()
