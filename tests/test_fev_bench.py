"""The script for fev-bench, on a local file. It needs the extra `fev`."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tests.scripts import ROOT


def test_the_script_scores_a_task_with_every_kind_of_column(tmp_path):
    pytest.importorskip("fev")
    rng, times = np.random.default_rng(0), pd.date_range("2022-01-03", periods=130).to_numpy()
    rows = []
    for name, size in {"b": 1000, "a": 10, "c": 100}.items():
        offer, lead = rng.random(130) < 0.3, rng.normal(size=130)
        sales = size * (1 + offer + 0.02 * rng.normal(size=130))
        columns = {"sales": sales, "visits": 3 * sales, "offer": offer * 1.0, "lead": lead}
        rows.append(
            {"id": name, "timestamp": times, "kind": "big" if size > 50 else "small"} | columns
        )
    pd.DataFrame(rows).to_parquet(tmp_path / "data.parquet")
    task = {
        "dataset_path": str(tmp_path / "data.parquet"),
        "horizon": 4,
        "num_windows": 2,
        "eval_metric": "SQL",
        "quantile_levels": [0.1, 0.5, 0.9],
        "target": ["sales", "visits"],
        "known_dynamic_columns": ["offer"],
        "past_dynamic_columns": ["lead"],
        "static_columns": ["kind"],
    }
    (tmp_path / "tasks.yaml").write_text(json.dumps({"tasks": [task]}))
    script = ROOT / "tests" / "benchmarks" / "fev_bench.py"
    files = [tmp_path / "tasks.yaml", tmp_path / "results.csv"]
    subprocess.run([sys.executable, "-P", script, *files], check=True)
    # Mixing up series, targets or steps would score about 1 or more.
    assert pd.read_csv(files[1])["test_error"].item() < 0.15


def test_tasks_that_share_a_name_are_each_run_once(tmp_path):
    pytest.importorskip("fev")
    times = pd.date_range("2022-01-03", periods=40).to_numpy()
    rows = [{"id": "a", "timestamp": times, "target": np.random.default_rng(0).normal(9, 1, 40)}]
    pd.DataFrame(rows).to_parquet(tmp_path / "data.parquet")
    whole = {"dataset_path": str(tmp_path / "data.parquet"), "horizon": 2}
    tasks = [whole, whole | {"max_context_length": 30}, whole | {"num_windows": 2}]
    script = ROOT / "tests" / "benchmarks" / "fev_bench.py"
    files, written = [tmp_path / "tasks.yaml", tmp_path / "results.csv"], []
    for n_tasks in (2, 3):
        files[0].write_text(json.dumps({"tasks": tasks[:n_tasks]}))
        subprocess.run([sys.executable, "-P", script, *files], check=True)
        written.append(files[1].read_text().splitlines())
    assert [len(lines) - 1 for lines in written] == [2, 3]
    assert written[1][:-1] == written[0]
