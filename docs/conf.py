"""Settings of the site that `make docs` builds from this folder. The build needs no network."""

import sys
from importlib.metadata import version as installed
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

project = "gprbed"
release = installed("gprbed")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "make_site"]

myst_heading_anchors = 4  # the same anchors as on a git host
smartquotes_action = "D"  # dashes only, so that quoted values can be copied
highlight_language = "none"
default_role = "literal"  # docstrings put code between single backticks

autodoc_typehints = "none"  # spelt out, an ArrayLike fills three lines; the docstrings say what each takes
autodoc_preserve_defaults = True
add_module_names = False
toc_object_entries_show_parents = "hide"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_attr_annotations = False
napoleon_use_param = False  # or parameters that share a description would each repeat it

html_theme = "furo"
html_title = f"gprbed {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["site.css"]
