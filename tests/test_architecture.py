"""Imports flow one way, and take nothing private from other packages."""

import ast
import re
from pathlib import Path

import sktime_comb

PACKAGE = Path(sktime_comb.__file__).parent
# A part may import only from those before it.
LAYERS = [
    "_saving",
    "_fallbacks",
    "_cache",
    "_data",
    "_seasons",
    "_effects",
    "_events",
    "_forecast",
    "_calendar",
    "_lags",
    "_opening",
    "_peers",
    "_joint",
    "_base",
    "rules",
    "_members",
    "_backtest",
    "_weighting",
    "_intervals",
    "_stages",
    "_combination",
    "_pipeline",
    "_report",
    "stats",
    "models",
    "combiners",
    "plotting",
]


def imports():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for alias in node.names:
                    yield (
                        path.relative_to(PACKAGE).parts[0].removesuffix(".py"),
                        (start + alias.name).split("."),
                    )


def test_imports_flow_one_way():
    rank = {name: i for i, name in enumerate(LAYERS)} | {"__init__": len(LAYERS)}
    own = [(part, name[1]) for part, name in imports() if name[0] == "sktime_comb"]
    assert [(a, b) for a, b in own if rank.get(b, -1) > rank.get(a, -1)] == []


def test_nothing_private_is_imported():
    outside = [name for _, name in imports() if name[0] != "sktime_comb"]
    assert [name for name in outside if any(part.startswith("_") for part in name)] == []


def test_no_folder_outgrows_a_glance():
    folders = {path.parent for path in PACKAGE.rglob("*.py")}
    assert [folder for folder in folders if len(list(folder.glob("*.py"))) > 15] == []


def test_compiled_code_takes_no_value_from_another_file():
    # numba's cache would not notice if that value changed.
    for path in PACKAGE.rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        if "@compiled" in text:
            taken = re.findall(r"^ *from sktime_comb\S* import (.*)$", text, re.M)
            assert taken == ["compiled", "Array"], path
