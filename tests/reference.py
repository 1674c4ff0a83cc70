"""Reference figures and data from the folder beside the checkout. Tests skip without it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sktime.datasets import load_lynx

SHARED = Path(__file__).resolve().parents[2] / "shared"


def require_shared():
    if not SHARED.is_dir():
        pytest.skip("the reference figures and data in ../shared are absent")


def table(name):
    require_shared()
    return pd.read_csv(SHARED / "data" / f"{name}.csv", index_col=0)


def case(file, case_id):
    require_shared()
    return next(found for found in _cases(file) if found["id"] == case_id)


def cases(file, keep):
    """Parameters for the cases that `keep` accepts, or one skip."""
    if not SHARED.is_dir():
        return [pytest.param(None, marks=pytest.mark.skip(reason="../shared is absent"))]
    return [pytest.param(found, id=found["id"]) for found in _cases(file) if keep(found)]


def _cases(file):
    return json.loads((SHARED / "reference" / f"{file}.json").read_text())["cases"]


def electricity():
    forecasts = table("uk_electricity_forecasts")
    return forecasts.drop(columns="Actual"), forecasts["Actual"]


def series(name):
    if name.startswith("lynx"):
        return np.log10(load_lynx()).iloc[: int(name[4:])]
    if name == "sunspots221":
        return table("sunspots")["sunspots"].iloc[:221]
    return electricity()[1].reset_index(drop=True)
