"""Forecasters saved by earlier releases open whole.

Run `python -m tests.test_saved` once for each new format version, on the oldest supported
dependencies, to add its file.
"""

import lzma
import pickle
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.naive import NaiveForecaster

import sktime_comb as sc
from sktime_comb._engine.forecaster import FORMAT_VERSION
from tests.helpers import panel
from tests.test_inputs import FH, NEW, Y, make

FOLDER = Path(__file__).parent / "saved"


def behaviour(forecaster):
    before = forecaster.predict_interval().to_numpy()
    new = panel(a=NEW) if isinstance(forecaster, sc.AutoCombiner) else NEW
    return before, forecaster.update(new, update_params=False).predict().to_numpy()


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_saved_forecasters_open(version):
    saved = pickle.loads(lzma.decompress((FOLDER / f"format_{version}.pickle.xz").read_bytes()))
    assert len(saved) >= 30
    for forecaster, expected in saved:
        for found, then in zip(behaviour(forecaster), expected, strict=True):
            assert_allclose(found, then, rtol=1e-4, err_msg=repr(forecaster))
        assert forecaster.summary()


def test_a_newer_format_is_refused():
    forecaster = sc.ARForecaster().fit(Y)
    forecaster._format_version += 1
    with pytest.raises(ValueError, match="Upgrade"):
        pickle.loads(pickle.dumps(forecaster))


if __name__ == "__main__":
    fitted = [make(cls).fit(Y, fh=FH) for cls in sc.all_forecasters() if cls is not sc.AutoCombiner]
    fitted.append(make(sc.AutoCombiner).fit(panel(a=Y, b=Y[:40]), fh=FH))
    fitted.append(make(sc.MeanCombiner, [NaiveForecaster()], keep_best=1).fit(Y, fh=FH))
    fitted += [make(sc.OnlineCombiner, method=method).fit(Y, fh=FH) for method in ("ewa", "boa")]
    pairs = [(one, behaviour(pickle.loads(pickle.dumps(one)))) for one in fitted]
    with open(FOLDER / f"format_{FORMAT_VERSION}.pickle.xz", "xb") as file:
        file.write(lzma.compress(pickle.dumps(pairs)))
