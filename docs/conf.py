import sktime_comb

project = "sktime_comb"
version = release = sktime_comb.__version__
copyright = "the sktime_comb developers"

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
templates_path = ["_templates"]
exclude_patterns = ["_build"]
default_role = "code"
html_theme = "furo"
myst_heading_anchors = 2
autodoc_typehints = "none"
numpydoc_show_class_members = False
