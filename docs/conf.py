import re

import sktime_comb

project = "sktime_comb"
version = release = sktime_comb.__version__
copyright = "the sktime_comb developers"

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
templates_path = ["_templates"]
exclude_patterns = ["_build"]
default_role = "code"
html_theme = "furo"
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False


def skip_foreign_members(app, what, name, member, skip, options):
    """Methods inherited from sktime and scikit-learn are documented there."""
    module = getattr(getattr(member, "fget", member), "__module__", None) or "sktime_comb"
    return skip or not module.startswith("sktime_comb") or None


def skip_fitted_attributes(app, what, name, member, skip, options):
    """The Attributes section of each class already lists them."""
    return name.endswith("_") or None


def keep_attribute_descriptions(app, what, name, member, options, lines):
    """Escape the names, or numpydoc replaces each description with the property's docstring."""
    if what == "class":
        lines[:] = [re.sub(r"^(\w+)_ : ", r"\1\\_ : ", line) for line in lines]


def setup(app):
    app.connect("autodoc-skip-member", skip_foreign_members)
    app.connect("autodoc-skip-member", skip_fitted_attributes)
    # A priority below 500 runs before numpydoc.
    app.connect("autodoc-process-docstring", keep_attribute_descriptions, priority=400)
