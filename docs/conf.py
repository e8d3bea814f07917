"""Builds the manual as a site: sphinx-build -W docs site"""

import re
from pathlib import Path

import xpheno

project = "xpheno"
release = xpheno.__version__
html_theme = "pydata_sphinx_theme"
html_theme_options = {"header_links_before_dropdown": 4}
html_show_copyright = False
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
add_module_names = False
numpydoc_show_class_members = False


def _relink(app, page, source):
    """The pages link to files of the repository, which the site offers as downloads or its own."""
    if page == "index":
        readme = Path(app.srcdir).with_name("README.md").read_text(encoding="utf-8")
        source[0] = re.sub(r"\]\((?!https?:)", "](../", readme).replace("../docs/", "") + source[0]
    source[0] = source[0].replace("../README.md", "index.md")


def setup(app):
    app.connect("source-read", _relink)
