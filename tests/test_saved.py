"""What a release saved opens whole in every later one, and today's saves name no private class."""

import copy
import io
import lzma
import pickle
import subprocess
import sys
from functools import cache
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sktime.base import load
from sktime.forecasting.naive import NaiveForecaster
from sktime.transformations.boxcox import LogTransformer

import sktime_comb as sc
from sktime_comb import _saving
from sktime_comb._saving.format_1 import OLD_MODULES
from tests.helpers import panel
from tests.test_inputs import FH, MEMBERS, NEW, Y, fitted

pytestmark = pytest.mark.filterwarnings("ignore::sktime_comb.exceptions.FallbackWarning")

FOLDER = Path(__file__).parent / "saved"


@cache
def unpacked(name):
    return lzma.decompress((FOLDER / f"{name}.pickle.xz").read_bytes())


FIXTURES = {
    name: pickle.loads(unpacked(f"format_{name}"))
    for name in ["2_spacings", *(f"{n}_cases" for n in range(1, _saving.FORMAT_VERSION + 1))]
}
CASES = FIXTURES["1_cases"]


def every(kind):
    return [
        pytest.param(case, id=f"{fixture}-{name}")
        for fixture, cases in FIXTURES.items()
        for name, case in cases.get(kind, {}).items()
    ]


def assert_goes_on(forecaster, new, X=None):
    """Intervals, a summary and a full update work."""
    for _ in range(2):
        low, high = forecaster.predict_interval(X=X).to_numpy().T
        assert (low <= high).all() and (low < high).any()
        assert not hasattr(forecaster, "summary") or forecaster.summary()
        assert np.isfinite(forecaster.update(new, X).predict(X=X)).all(axis=None)


def test_format_1_of_every_class():
    saved = pickle.loads(unpacked("format_1"))
    assert len(saved) >= 30
    for forecaster, (_, after_update) in saved:
        new = panel(a=NEW) if isinstance(forecaster, sc.AutoCombiner) else NEW
        found = forecaster.update(new, update_params=False).predict().to_numpy()
        assert_allclose(found, after_update, rtol=1e-4, err_msg=repr(forecaster))
        assert_goes_on(forecaster, new)


@pytest.mark.parametrize("case", every("forecasters"))
def test_saved_forecasters(case, tmp_path):
    (tmp_path / "saved.zip").write_bytes(case["zip"])
    opened, fh = pickle.loads(case["pickle"]), case.get("fh")
    for forecaster in (load(tmp_path / "saved.zip"), pickle.loads(pickle.dumps(opened)), opened):
        assert_allclose(forecaster.predict(fh, case["X"]), case["before"], rtol=1e-5)
        forecaster.update(case["new"], case["X"], update_params=False)
        assert_allclose(forecaster.predict(fh, case["X"]), case["after"], rtol=1e-5)
    assert_goes_on(opened, case["new"], case["X"])


def test_format_1_keeps_its_failures():
    combiner = pickle.loads(CASES["forecasters"]["failed member"]["pickle"])
    assert [failure[:3] for failure in combiner.failures_["large"]] == [("large", "s1", "fit")]
    assert "needs at least" in combiner.members_["large"].summary()


@pytest.mark.parametrize("case", every("rules"))
def test_saved_rules(case):
    rule = pickle.loads(case["pickle"])
    assert_allclose(rule.predict(case["F"]), case["before"])
    if "after" in case:
        assert_allclose(rule.partial_fit(case["F"], case["y"]).predict(case["F"]), case["after"])


@pytest.mark.parametrize("version", range(1, _saving.FORMAT_VERSION + 1))
def test_saved_unfitted_forecasters(version):
    for name, forecaster in pickle.loads(FIXTURES[f"{version}_cases"]["unfitted"]).items():
        today = getattr(sc, name)(**forecaster.get_params(deep=False))
        assert forecaster.get_tags() == today.get_tags()
        assert np.isfinite(forecaster.fit(Y, fh=FH).predict()).all()


def test_format_1_opens_before_the_package_is_imported(tmp_path):
    (tmp_path / "saved").write_bytes(CASES["forecasters"]["additive ETS"]["pickle"])
    code = "import pickle; print(pickle.load(open('saved', 'rb')).form_)"
    assert b"ETS(A,A,A)" in subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)


def test_no_module_takes_an_old_path():
    package = Path(sc.__file__).parent
    paths = [package / module.replace(".", "/") for module in OLD_MODULES]
    assert [p for p in paths if p.with_suffix(".py").exists() or (p / "__init__.py").exists()] == []


def modules_named(blob):
    found = set()

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            found.add(module)
            return super().find_class(module, name)

    Reader(io.BytesIO(blob)).load()
    return {name for name in found if name.startswith("sktime_comb")} - {"sktime_comb.exceptions"}


def test_a_save_names_one_module(cls, tmp_path):
    forecaster = fitted(cls)
    forecaster.predict_interval()
    with forecaster.save(tmp_path / "saved"), ZipFile(tmp_path / "saved.zip") as file:
        blobs = [file.read("_obj"), file.read("_metadata")]
    for blob in (*blobs, pickle.dumps(forecaster), pickle.dumps(forecaster.save())):
        assert modules_named(blob) == {"sktime_comb._saving"}


def test_rules_failures_and_outside_members_name_the_same_module():
    members = [NaiveForecaster(), LogTransformer() * sc.ARForecaster(1), sc.ARForecaster(40)]
    objects = [pickle.loads(case["pickle"]) for case in CASES["rules"].values()]
    objects += [sc.Combiner(members, rule=Ridge()).fit(Y), sc.AutoCombiner().fit(Y)]
    objects += [pickle.loads(case["pickle"]) for case in CASES["forecasters"].values()]
    assert modules_named(pickle.dumps(objects)) == {"sktime_comb._saving"}


class Unloadable:
    def __reduce__(self):
        return __import__, ("a_module_of_the_future",)


@pytest.mark.parametrize("saved", [sc.ARForecaster(), sc.rules.Mean()], ids=repr)
def test_a_newer_format_is_refused_before_anything_is_built(saved, monkeypatch):
    saved = copy.copy(saved)
    saved.new_part = Unloadable()
    with monkeypatch.context() as patch:
        patch.setattr(_saving, "FORMAT_VERSION", _saving.FORMAT_VERSION + 1)
        blob = pickle.dumps(saved)
    with pytest.raises(ValueError, match="Upgrade"):
        pickle.loads(blob)


class UsersModel(sc.ARForecaster):
    pass


class UsersRule(sc.rules.Rule):
    def _fit(self, F, y):
        self.weights_ = np.eye(F.shape[1])[0]


def test_a_users_subclasses_keep_their_class():
    combiner = sc.Combiner([UsersModel(2), *MEMBERS], rule=UsersRule()).fit(Y, fh=FH)
    opened = load(combiner.save())
    assert (type(opened.rule_), type(opened.members_["UsersModel"])) == (UsersRule, UsersModel)
    assert_allclose(opened.predict(), sc.ARForecaster(2).fit(Y).predict(FH))
