from importlib.metadata import version as installed_version

project = "mdakit-tensors"
author = "The mdakit-tensors developers"
copyright = f"2026, {author}"
version = release = installed_version(project)

extensions = ["mdanalysis_sphinx_theme", "myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
html_theme = "mdanalysis_sphinx_theme"
html_theme_options = {"mda_official": False}
