"""Does any rule beat the mean of the Survey of Professional Forecasters on US unemployment?"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from sktime_comb import rules, stats

# Row t was forecast in quarter t - 1, when the outcomes up to t - 2 were known.
STEP = 2
RIVALS = [
    rules.Median(),
    rules.TrimmedMean(),
    rules.BatesGranger(),
    rules.InverseRank(),
    rules.BestOf(rules.Mean(), 10),
    rules.Greedy(),
    rules.Online(),
]


def simulated_survey(n_quarters=60, n_forecasters=30):
    """Forecasters of unequal skill, who share most of their error and stay for six years."""
    rng = np.random.default_rng(0)
    actual = 6 + rng.normal(0, 0.3, n_quarters).cumsum()
    consensus = actual + rng.normal(0, 0.3, n_quarters)
    noise = rng.normal(0, rng.uniform(0.1, 0.4, n_forecasters), (n_quarters, n_forecasters))
    mid_career = np.linspace(0, n_quarters, n_forecasters)
    absent = np.abs(np.arange(n_quarters)[:, None] - mid_career) > 12
    return pd.DataFrame(consensus[:, None] + noise).mask(absent).assign(actual=actual)


def load_survey(folder):
    if folder is None:
        print("Without --data, a simulated survey stands in for the real one.")
        return simulated_survey()
    path = folder / "spf_unemployment.csv"
    if not path.is_file():
        raise SystemExit(f"{path} is missing. Leave out --data to run on a simulated survey.")
    return pd.read_csv(path, index_col=0)


def against_the_mean(errors):
    tests = [stats.diebold_mariano_test(errors, r, "Mean", horizon=STEP, power=2) for r in errors]
    rmse = np.sqrt((errors**2).mean())
    table = pd.DataFrame({"rmse": rmse, "relative_rmse": rmse / rmse["Mean"]})
    table["pvalue"] = [test.pvalue for test in tests]
    # Bonferroni's correction, because one of several rivals may win by luck.
    table["adjusted"] = np.minimum(table["pvalue"] * len(RIVALS), 1)
    return table.sort_values("rmse")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="holds spf_unemployment.csv")
    survey = load_survey(parser.parse_args().data)
    present = survey.drop(columns="actual").notna()
    print(f"{present.shape[1]} forecasters; {present.all(axis=1).sum()} complete rows.")

    named = {type(rule).__name__: rule for rule in [rules.Mean(), *RIVALS]}
    errors = stats.held_out_errors(survey, named, step=STEP, n_refits=len(survey))[list(named)]
    print(f"Scored on {len(errors)} quarters, {errors.index[0]} to {errors.index[-1]}.\n")
    table = against_the_mean(errors)
    print(table.round(3))
    winners = table.index[(table["relative_rmse"] < 1) & (table["adjusted"] < 0.05)]
    print(f"\nRules that beat the mean at the 5% level: {', '.join(winners) or 'none'}.")
