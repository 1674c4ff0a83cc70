"""Run a page or an example in this process, which saves importing everything again."""

import contextlib
import io
import re
import runpy
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import matplotlib.pyplot as plt

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "docs/examples"


def run(script, folder, *arguments):
    """What `python script` prints when run in `folder`, and its variables. Warnings are errors."""
    with (
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()) as printed,
        mock.patch.object(sys, "argv", [str(script), *map(str, arguments)]),
        mock.patch.object(sys, "path", [str(script.parent), *sys.path]),
        warnings.catch_warnings(action="error"),
    ):
        try:
            variables = runpy.run_path(str(script), run_name="__main__")
        finally:
            plt.close("all")
    output = printed.getvalue()
    # The outer regimes of a threshold model are meant to reach infinity.
    figures = re.sub(r"-inf <|<= inf", "", output)
    assert not re.search(r"(?i)\b(nan|inf|Empty DataFrame)\b", figures), output
    return output, SimpleNamespace(**variables)
