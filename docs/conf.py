"""Sphinx's settings. It reads from the root, so that links work in the repository and the site."""

from aggcvar import __version__

project, release = "aggcvar", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md"]

myst_heading_anchors = 3
default_role = "code"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
python_maximum_signature_line_length = 88

html_theme = "furo"
html_show_copyright = False


def setup(app):
    from pygments.lexers import TextLexer

    app.add_lexer("csv", TextLexer)
