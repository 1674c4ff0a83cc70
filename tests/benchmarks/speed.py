"""AutoCombiner's CPU time beside statsforecast's AutoETS on M3 monthly series, and of an update.

It needs statsforecast, and so an environment of its own with pandas<3.
"""

import warnings

import pandas as pd
from common import as_panel, cpu_seconds, show
from field import suite
from m3 import load

import sktime_comb as sc

#: Pooled members refit a fold once a horizon, so the updates span one.
HORIZON = N_UPDATES = 18


def peer(series):
    from statsforecast.models import AutoETS

    for y in series:
        AutoETS(season_length=12).fit(y).predict(HORIZON, level=[80])


def forecast(combiner):
    return combiner.predict(), combiner.predict_interval(coverage=0.8)


def ours(y):
    return forecast(sc.AutoCombiner(sp=12).fit(y, fh=HORIZON))


def update_share(y, X, make, horizon):
    """Several updates of one point each, over fresh fits of the same data."""
    age = y.groupby(level=0).cumcount(ascending=False)

    def data(rows):
        return {"y": y[rows], "X": None if X is None else X[rows]}

    combiner = make().fit(**data(age >= N_UPDATES), fh=horizon)
    updates = fresh = 0.0
    for back in reversed(range(N_UPDATES)):
        new, whole = data(age == back), data(age >= back)
        updates += cpu_seconds(lambda new=new: combiner.update(**new))
        fresh += cpu_seconds(lambda whole=whole: make().fit(**whole, fh=horizon))
    return {"ours, s": updates / N_UPDATES, "peer, s": fresh / N_UPDATES}


def main():
    warnings.simplefilter("ignore", sc.exceptions.FallbackWarning)
    series = [entry[2] for entry in load(validation=False) if entry[0] == "monthly"][::58]
    singles, panel = [pd.Series(y) for y in series], as_panel(series)
    peer(series[:2]), ours(singles[0]), ours(panel)
    peer_seconds = cpu_seconds(lambda: peer(series))
    task = suite.tasks()["pasta"]
    pasta = next(suite.windows(task))
    rows = {
        "one series at a time, over AutoETS": {
            "ours, s": cpu_seconds(lambda: list(map(ours, singles))) / len(series),
            "peer, s": peer_seconds / len(series),
        },
        f"{len(series)} series, over AutoETS": {
            "ours, s": cpu_seconds(lambda: ours(panel)),
            "peer, s": peer_seconds,
        },
        "update of the panel, over a fresh fit": update_share(
            panel, None, lambda: sc.AutoCombiner(sp=12), HORIZON
        ),
        "the same for the pasta task": update_share(
            pasta.y, pasta.X, sc.AutoCombiner, task["horizon"]
        ),
    }
    table = pd.DataFrame(rows).T
    show(table.assign(ratio=table["ours, s"] / table["peer, s"]))


if __name__ == "__main__":
    main()
