"""Parallel runs give the numbers of serial ones."""

import os
from functools import cache
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal
from sktime.forecasting.naive import NaiveForecaster

import sktime_comb as sc
from sktime_comb.exceptions import MemberFailureWarning
from tests.helpers import ar1, panel

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.ExplosiveForecastWarning")

PANEL = panel(**{f"s{i}": ar1(20 + i, seed=i) for i in range(24)}, short=ar1(5))


class Fatal(NaiveForecaster):
    """Ends the worker that first fits a series of 30 points, if `marker` is set."""

    def __init__(self, marker=None):
        self.marker = marker
        super().__init__()

    def _fit(self, y, X, fh):
        if self.marker and len(y) == 30 and not Path(self.marker).exists():
            Path(self.marker).write_text(str(os.getpid()))
            os._exit(1)
        return super()._fit(y, X, fh)


def results(backend, marker=None, **params):
    members = [
        ("naive", Fatal(marker)),
        ("setar", sc.SETARForecaster(multistep="bootstrap", random_state=1)),
        ("neural", sc.PooledNeuralForecaster(1, max_steps=30)),
    ]
    combiner = sc.BatesGrangerCombiner(members, pooling="panel", verbose=backend == "loky")
    combiner.set_config(**{"backend:parallel": backend, "backend:parallel:params": params})
    with pytest.warns(MemberFailureWarning, match="'setar'.*'short'"):
        combiner.fit(PANEL, fh=[1, 2])
    return combiner.predict_members(), combiner.predict_interval(), combiner.backtest()


@cache
def serial():
    return results(None)


def assert_as_serial(found):
    for ours, expected in zip(found, serial(), strict=True):
        assert_frame_equal(ours, expected, check_exact=True)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_one_machine(backend):
    assert_as_serial(results(backend, n_jobs=2))


def test_dask_cluster_also_when_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        host="127.0.0.1", processes=True, dashboard_address=None, n_workers=2, threads_per_worker=1
    )
    with cluster, distributed.Client(cluster) as client:
        workers = set(client.run(os.getpid).values())
        assert_as_serial(results("dask"))
        assert_as_serial(results("dask", str(tmp_path / "killed")))
    assert int((tmp_path / "killed").read_text()) in workers
