"""Keys and categories that differ only in case, spaces or Unicode form."""

import pandas as pd
import pytest

import sktime_comb as sc
from sktime_comb.exceptions import FallbackWarning
from tests.helpers import ar1, panel

pytestmark = pytest.mark.filterwarnings("error::sktime_comb.exceptions.FallbackWarning")
Y = ar1(30)
RIGHT = "S\u00fcd Ost"
TYPOS = ["s\u00fcd ost", "S\u00fcd Ost ", "S\u00fcd\u200bOst", "S\u00fcd\u00a0Ost", "Su\u0308d Ost"]


def assert_named(model, typo):
    (message,) = [text for _, text in model.fallbacks_ if "differ only" in text]
    assert repr(RIGHT) in message
    assert repr(typo) in message


@pytest.mark.parametrize("typo", TYPOS)
def test_keys_are_named_once(typo):
    y = pd.concat({"chain": panel(**{RIGHT: Y, "West": Y, typo: Y})})
    with pytest.warns(FallbackWarning, match="keys"):
        model = sc.ARForecaster(1).fit(y.drop(Y.index[-1], level=-1), fh=1)
    assert len(model.update(y).predict()) == 3
    assert_named(model, typo)


def test_two_forms_of_an_accent_are_spelled_out():
    with pytest.warns(FallbackWarning, match=r"Su\\u0308d"):
        sc.ARForecaster(1).fit(panel(**{RIGHT: Y, TYPOS[-1]: Y}))


def test_a_key_is_named_in_an_update_and_in_pretraining():
    model, more = sc.ARForecaster(1).fit(panel(**{RIGHT: Y})), panel(**{TYPOS[0]: Y})
    with pytest.warns(FallbackWarning, match="differ only"):
        model.update(more, update_params=False)
    assert_named(model, TYPOS[0])
    with pytest.warns(FallbackWarning, match="differ only"):
        sc.PooledTreesForecaster().pretrain(pd.concat([panel(**{RIGHT: Y}), more]))


def test_a_key_of_future_X_is_named():
    y, X = panel(**{RIGHT: Y, "West": Y}), panel(**{RIGHT: ar1(31), "West": ar1(31)})
    model = sc.ARForecaster(1).fit(y, X.loc[y.index] ** 2, fh=1)
    with pytest.warns(FallbackWarning):
        model.predict(X=X.rename({RIGHT: TYPOS[1]}) ** 2)
    assert_named(model, TYPOS[1])


@pytest.mark.parametrize("method", ["fit", "update", "revise", "predict"])
def test_categories_are_named(method):
    X = pd.DataFrame({"area": [RIGHT, "West"] * 15}, Y.index)
    model, row = sc.ARForecaster(1).fit(Y[:-1], X[:-1], fh=1), 5 if method == "revise" else -1
    X.iloc[row] = TYPOS[0]
    arguments = {"revise": (None, X[:-1]), "predict": (None, X[-1:])}.get(method, (Y, X))
    with pytest.warns(FallbackWarning, match="Column 'area'"):
        getattr(model, method)(*arguments)
    assert_named(model, TYPOS[0])


def test_labels_that_differ_otherwise_are_not():
    y = pd.concat({"a": panel(A=Y, A1=Y), "b": panel(A=Y, Ä=Y)})
    assert sc.ARForecaster(1).fit(y).fallbacks_ == []
