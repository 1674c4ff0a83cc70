"""What the five studies share: options, data, tables and figures."""

import argparse
import io
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sktime.datasets import load_airline, load_lynx
from statsmodels.datasets import sunspots

import sktime_comb as sc
from sktime_comb import stats
from sktime_comb.exceptions import FallbackWarning


def parser(description):
    result = argparse.ArgumentParser(description=description)
    result.add_argument("--data", type=Path, metavar="DIR", help="folder with the other series")
    result.add_argument("--figures", type=Path, default=Path("figures"), metavar="DIR")
    # The papers fix their models, so there is nothing to act on when a solver is capped.
    warnings.simplefilter("ignore", FallbackWarning)
    return result


def read(folder, name):
    path = folder / f"{name}.csv"
    if not path.is_file():
        raise SystemExit(f"{path} is missing. The manual's page on the papers lists the files.")
    return pd.read_csv(path, index_col=0)


def load_series(folder):
    """The papers' univariate series with an integer index; three of them need `folder`."""
    series = {
        "lynx": np.log10(load_lynx()).set_axis(range(1821, 1935)),
        "sunspots": sunspots.load_pandas().data["SUNACTIVITY"][:289].set_axis(range(1700, 1989)),
        "airline": load_airline().reset_index(drop=True),
    }
    if folder is None:
        print("Without --data, only the series that dependencies ship are used.")
        return series
    for name in ("sunspots", "rgnp", "births"):
        series[name] = read(folder, name)[name]
    series["plant"] = read(folder, "plant_expenditures")["expenditures"].reset_index(drop=True)
    return series


def one_step(model, y, n_test):
    """One-step forecasts of y, with parameters frozen before the last `n_test` values."""
    # As a member, a model leaves its warm-up NaN, so that no rule learns from those rows.
    alone = sc.MeanCombiner([("model", model)], on_error="raise").fit(y.iloc[:-n_test])
    alone.update(y.iloc[-n_test:], update_params=False)
    return alone.predict_members(range(1 - len(y), 1))["model"]


def published(text):
    """A table typed as columns of text."""
    return pd.read_csv(io.StringIO(text), sep=r"\s+", index_col=0)


def show(title, table):
    print(f"\n{title}\n{table.to_string(float_format='{:.4g}'.format, na_rep='')}")


def side_by_side(title, paper, ours):
    """Print the cells of `ours`, each beside the published one."""
    both = pd.concat({"paper": paper.reindex_like(ours), "ours": ours}, axis=1).swaplevel(axis=1)
    show(title, both[list(ours.columns)])


def standing(losses, method):
    """How `method` ranks in a table with a row per method and a column per series."""
    mean_ranks = stats.rank_summary(losses.T)["mean_rank"].round(9)
    places, test = mean_ranks.rank(method="min"), stats.friedman_test(losses.T)
    return {
        "place": int(places[method]),
        "mean rank": mean_ranks[method],
        "Friedman p": test.pvalue,
        "Kendall's W": test.kendalls_w,
        "first": ", ".join(places.index[places == 1]),
    }


def grid(n, height=3.6):
    """n axes, two to a row."""
    rows, columns = -(-n // 2), min(n, 2)
    figure, axes = plt.subplots(
        rows, columns, figsize=(7 * columns, height * rows), layout="constrained"
    )
    for unused in np.ravel(axes)[n:]:
        unused.remove()
    return figure, np.ravel(axes)[:n]


def save(figure, folder, name):
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=110)
    plt.close(figure)
    print(f"Saved {folder / name}.png")
