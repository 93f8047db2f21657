"""Sphinx's settings. Nothing here may need the network, at build time or in the browser."""

import kalmanac

project = html_title = "Kalmanac"
release = kalmanac.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4  # as a repository's page makes them
default_role = "literal"
highlight_language = "text"
smartquotes_action = "D"  # dashes only

autodoc_typehints = "none"  # the docstrings give the types, in words
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_css_files, html_js_files = ["style.css"], ["tables.js"]
html_static_path = html_css_files + html_js_files
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # which a browser cannot fetch from a folder on disk
html_use_index = False
