"""Daily sales that the tests of a daily job share."""

import numpy as np
import pandas as pd

DAYS = pd.date_range("2024-01-01", periods=200, name="day")
WEEK = np.resize([-10.0, -10, -5, 0, 5, 20, 0], len(DAYS))


def sales(items="abc", seed=0):
    """y and X. A promotion adds 30, and the noise has a size of 3."""
    rng, tables = np.random.default_rng(seed), {}
    for k, item in enumerate(items):
        promotion = rng.binomial(1, 0.2, len(DAYS))
        y = 100 + 20 * k + WEEK + 30 * promotion + 3 * rng.normal(size=len(DAYS))
        tables[item] = pd.DataFrame({"y": y, "promotion": promotion}, DAYS)
    table = pd.concat(
        tables, names=["item", "day"] if np.ndim(items[0]) == 0 else ["shop", "item", "day"]
    )
    return table[["y"]], table[["promotion"]]


def days(table, first, last=None):
    """The rows from one day to another."""
    wanted = DAYS[first : (first if last is None else last) + 1]
    return None if table is None else table[table.index.get_level_values("day").isin(wanted)]
