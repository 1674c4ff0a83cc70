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
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal
from sklearn.linear_model import Ridge
from sktime.base import load
from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.naive import NaiveForecaster
from sktime.transformations.boxcox import LogTransformer

import sktime_comb as sc
from sktime_comb import _saving
from sktime_comb._saving.format_1 import OLD_MODULES
from sktime_comb._saving.registry import added
from sktime_comb.models.pooled.rows import _networks
from sktime_comb.models.statistical.regression import _design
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


def assert_is_near(found, then):
    """After an update the forecast is today's, which need only resemble that of the release."""
    assert_allclose(found, then, atol=0.1 * np.abs(np.asarray(then)).mean())


def assert_goes_on(forecaster, new, X=None):
    """Intervals, a summary and a full update work."""
    for _ in range(2):
        low, high = forecaster.predict_interval(X=X).to_numpy().T
        assert (low <= high).all() and (low < high).any()
        if hasattr(forecaster, "summary"):
            assert forecaster.summary().startswith(type(forecaster).__name__)
        assert np.isfinite(forecaster.update(new, X).predict(X=X)).all(axis=None)


def test_format_1_of_every_class():
    saved = pickle.loads(unpacked("format_1"))
    assert len(saved) >= 30
    for forecaster, (_, after_update) in saved:
        new = panel(a=NEW) if isinstance(forecaster, sc.AutoCombiner) else NEW
        found = forecaster.update(new, update_params=False).predict().to_numpy()
        assert_is_near(found, after_update)
        assert_goes_on(forecaster, new)


@pytest.mark.parametrize("case", every("forecasters"))
def test_saved_forecasters(case, tmp_path):
    (tmp_path / "saved.zip").write_bytes(case["zip"])
    opened, fh = pickle.loads(case["pickle"]), case.get("fh")
    assert set(opened.get_param_names()) <= set(vars(opened))
    for forecaster in (load(tmp_path / "saved.zip"), pickle.loads(pickle.dumps(opened)), opened):
        assert_allclose(forecaster.predict(fh, case["X"]), case["before"], rtol=1e-5)
        forecaster.update(case["new"], case["X"], update_params=False)
        assert_is_near(forecaster.predict(fh, case["X"]), case["after"])
    assert_goes_on(opened, case["new"], case["X"])


@pytest.mark.parametrize("case", every("track records"))
def test_saved_track_records(case):
    combiner = pickle.loads(case["pickle"]).update(case["new"], case["X"], update_params=False)
    assert_allclose(combiner.track_record()[["actual", "forecast"]], case["after"])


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
        assert set(forecaster.get_param_names()) <= set(vars(forecaster))
        expected = today.fit(Y, fh=FH).predict()
        assert_allclose(forecaster.fit(Y, fh=FH).predict(), expected, equal_nan=False)


def test_format_1_opens_before_the_package_is_imported(tmp_path):
    (tmp_path / "saved").write_bytes(CASES["forecasters"]["additive ETS"]["pickle"])
    code = "import pickle; print(pickle.load(open('saved', 'rb')).form_)"
    assert b"ETS(A,A,A)" in subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)


def test_no_module_takes_an_old_path():
    package = Path(sc.__file__).parent
    paths = [package / module.replace(".", "/") for module in OLD_MODULES]
    assert [p for p in paths if p.with_suffix(".py").exists() or (p / "__init__.py").exists()] == []


def all_modules_named(blob):
    found = set()

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            found.add(module)
            return super().find_class(module, name)

    Reader(io.BytesIO(blob)).load()
    return found


def modules_named(blob):
    ours = {name for name in all_modules_named(blob) if name.startswith("sktime_comb")}
    return ours - {"sktime_comb.exceptions"}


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


def packages_named(blob):
    return {name.partition(".")[0] for name in all_modules_named(blob)}


PLAIN = {"builtins", "collections", "datetime", "numpy", "sktime_comb"}


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-29", periods=51, freq="h", tz="Europe/Vienna", name="time"),
        pd.date_range("2024-03-01", periods=51, tz="America/Santiago"),
        pd.date_range("2024-03-01", periods=51, freq="W", tz="UTC"),
        pd.date_range("2024-03-01", periods=51, freq="15min", tz="+05:30"),
        pd.date_range("2024-01-15", periods=51, freq=pd.DateOffset(months=1)),
        pd.bdate_range("2024-01-01", periods=51, freq="C", holidays=["2024-01-10"]),
        pd.period_range("2001Q1", periods=51, freq="Q-MAR"),
        pd.RangeIndex(1950, 2001),
    ],
    ids=lambda index: str(getattr(index, "freq", None)),
)
def test_a_save_holds_plain_data(index):
    y = pd.Series(Y.to_numpy(), index[:48])
    X = pd.DataFrame({"x": pd.array(range(51), "Int64"), "kind": list("abc") * 17}, index)
    X["size"] = X["kind"].astype("category")
    absolute = ForecastingHorizon(index[48:], is_relative=False)
    for data, fh in [(y, FH), (y, absolute), (y[-3:], FH), (panel(a=y, b=y[-3:]), FH)]:
        rows = X if data.ndim == 1 else pd.concat({"a": X, "b": X})
        forecaster = sc.AutoCombiner().set_config(remember_data=True).fit(data, rows, fh)
        expected, blob = forecaster.predict_interval(X=rows), pickle.dumps(forecaster)
        assert packages_named(blob) <= PLAIN
        opened = pickle.loads(blob)
        assert_frame_equal(opened.predict_interval(X=rows), expected)
        assert_index_equal(opened.cutoff, forecaster.cutoff)
        assert getattr(opened.cutoff, "freq", None) == getattr(forecaster.cutoff, "freq", None)
        assert opened.predict_residuals().equals(forecaster.predict_residuals())


def test_each_class_saves_plain_data(cls):
    # The splitter that this class is given is the user's own object.
    allowed = PLAIN | ({"sktime"} if cls is sc.Combiner else set())
    assert packages_named(pickle.dumps(fitted(cls))) <= allowed


def test_old_saves_and_rules_become_plain_data():
    cases = [*FIXTURES["2_spacings"]["forecasters"].items(), *CASES["rules"].items()]
    # That save holds one of sktime's forecasters, and that rule one of scikit-learn's.
    ours = [case for name, case in cases if "default, three" not in name and "Ridge" not in name]
    assert packages_named(pickle.dumps([pickle.loads(case["pickle"]) for case in ours])) <= PLAIN


def test_a_new_argument_keeps_the_old_behaviour_in_an_old_save(monkeypatch):
    older = sc.MeanCombiner(MEMBERS).fit(Y, fh=FH)
    del older.on_error
    blob, version = pickle.dumps(older), _saving.FORMAT_VERSION
    monkeypatch.setattr(_saving, "FORMAT_VERSION", version + 1)
    # Without a migration there is no value, rather than the constructor's default.
    assert not hasattr(pickle.loads(blob), "on_error")
    monkeypatch.setitem(_saving.MIGRATIONS, version, {"BaseCombiner": added(on_error="raise")})
    assert pickle.loads(blob).on_error == "raise"


def test_format_1_had_no_bounds_and_no_means():
    combiner = pickle.loads(CASES["forecasters"]["default pool"]["pickle"])
    assert (combiner.bounds, combiner.point) == (None, "median")


@pytest.mark.parametrize("name", ["regression", "networks", "trees"])
@pytest.mark.parametrize("fixture", ["2_spacings", "3_cases"])
def test_other_columns_in_a_later_release_leave_a_save_alone(fixture, name, monkeypatch):
    for constant in ("_MOST_HARMONICS", "_CROSSED_HARMONICS", "_SMOOTHINGS_PER_CYCLE"):
        monkeypatch.setattr(_design, constant, 2)
    monkeypatch.setattr(_networks, "_HARMONICS", 2)
    case = FIXTURES[fixture]["forecasters"][f"{name}, hourly with a time zone"]
    found = pickle.loads(case["pickle"]).predict(case["fh"], case["X"])
    assert_allclose(found, case["before"], rtol=1e-5)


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
