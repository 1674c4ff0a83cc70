"""The versions that we ask for, and what our libraries do on a bad day."""

import os
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

import sktime_comb as sc
from tests.scripts import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
KERNELS = """
from sktime_comb._compile import compiled

@compiled
def double(x):
    return 2 * x

@compiled
def quadruple(x):
    return double(double(x))

print(quadruple(3), len(quadruple.stats.cache_hits))
"""


def versions(name):
    lines = sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"])
    return next(one.specifier for one in map(Requirement, lines) if one.name == name)


@pytest.mark.parametrize(
    ("name", "broken", "sound"), [("scipy", "1.15.2", "1.15.3"), ("skpro", "2.12.0", "2.13.0")]
)
def test_versions_that_cannot_work_are_excluded(name, broken, sound):
    assert list(versions(name).filter([broken, sound])) == [sound]


def test_the_tag_of_the_pretrained_member_agrees_with_its_extra():
    for tag in map(Requirement, sc.PretrainedForecaster.get_class_tag("python_dependencies")):
        assert tag.specifier == versions(tag.name)


@pytest.fixture
def run_kernels(tmp_path):
    """Gives their result, and whether it came from the cache."""
    (tmp_path / "kernels.py").write_text(KERNELS)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run(before="pass"):
        command = [sys.executable, "-c", f"{before}; import kernels"]
        result, hits = subprocess.check_output(command, cwd=tmp_path, env=environment).split()
        return int(result), bool(int(hits))

    return run


def test_a_damaged_cache_is_replaced(run_kernels, tmp_path):
    assert run_kernels() == (12, False)
    for pattern, size in (("*.nbi", 0), ("*.nbc", 50)):
        for file in tmp_path.rglob(pattern):
            file.write_bytes(file.read_bytes()[:size])
        assert run_kernels() == (12, False)
    assert run_kernels() == (12, True)


def test_a_full_disk_stops_no_kernel_and_revives_no_old_one(run_kernels, tmp_path):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))".format
    assert run_kernels(limit(0)) == run_kernels() == (12, False)
    (tmp_path / "kernels.py").write_text(KERNELS.replace("2 * x", "10 * x"))
    # There is room for an index, but not for a kernel.
    assert run_kernels(limit(3000)) == run_kernels() == (300, False)
