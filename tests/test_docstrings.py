"""Every public class documents its attributes and shows an example."""

import dataclasses
import inspect
import re

import numpy as np
import pandas as pd
import pytest
from sktime.datasets import load_airline

from sktime_comb import MeanCombiner, all_forecasters, rules, stats


def classes_of(module):
    exported = (getattr(module, name) for name in module.__all__)
    return [item for item in exported if isinstance(item, type)]


def for_each(classes):
    return pytest.mark.parametrize("public", classes, ids=lambda public: public.__name__)


PUBLIC = [*all_forecasters(), *classes_of(rules), *classes_of(stats)]
RULES = [public for public in PUBLIC if issubclass(public, rules.Rule) and public is not rules.Rule]


def section(public, title):
    """The text under a heading of the class's own docstring, or "" if there is none."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(public.__doc__ or ""), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")


def listed_attributes(public):
    return set(re.findall(r"^(\w+) : ", section(public, "Attributes"), flags=re.M))


def fitted_attributes(estimator):
    """Public names ending in an underscore, set on the estimator or defined by our classes."""
    ours = [base for base in type(estimator).__mro__ if base.__module__.startswith("sktime_comb")]
    names = set(vars(estimator)).union(*map(vars, ours))
    return {name for name in names if name.endswith("_") and not name.startswith("_")}


@for_each(PUBLIC)
def test_has_attributes_and_examples(public):
    assert listed_attributes(public)
    assert ">>> " in section(public, "Examples")
    assert not re.search(r"\{(members|shared|attributes)\}", public.__doc__)


@for_each(all_forecasters())
def test_a_forecaster_lists_its_fitted_attributes(public):
    y = load_airline()[:48]
    forecaster = public.create_test_instance().fit(y, fh=[1])
    assert fitted_attributes(forecaster) == listed_attributes(public)


@for_each(RULES)
def test_a_rule_lists_its_fitted_attributes(public):
    F = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 4)), columns=list("abcy"))
    y = F.pop("y")
    rule = public(rules.Mean(), 2) if public is rules.BestOf else public()
    assert fitted_attributes(rule.fit(F, y)) == listed_attributes(public)


@for_each([public for public in PUBLIC if dataclasses.is_dataclass(public)])
def test_a_result_lists_its_fields(public):
    assert {field.name for field in dataclasses.fields(public)} == listed_attributes(public)


@pytest.mark.parametrize("doc", [None, "", "Has {braces}, and {attributes} in a sentence."])
def test_a_subclass_keeps_a_docstring_without_markers(doc):
    assert type("Mine", (MeanCombiner,), {"__doc__": doc}).__doc__ == doc


@pytest.mark.parametrize("indent", ["", "    ", "        "])
def test_a_subclass_can_use_the_attributes_marker_alone(indent):
    doc = f"\n{indent}".join(["Mine.", "", "Attributes", "----------", "{attributes}", ""])
    subclass = type("Mine", (MeanCombiner,), {"__doc__": doc})
    assert listed_attributes(subclass) == listed_attributes(MeanCombiner)
