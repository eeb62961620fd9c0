"""Sphinx's settings. The repository is the source, so that its links serve the site too."""

import shutil
from pathlib import Path

project = html_title = "imrestore"
extensions = ["myst_parser"]
html_theme = "furo"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_show_copyright = html_copy_source = False
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/guide/*.md", "sample_images/README.md"]
myst_heading_anchors = 3
smartquotes = False  # They would make a dash of an option's hyphens.
highlight_language = "text"

CONTENTS = {
    "Walk-throughs": "guide/photographs guide/objects guide/microscopy guide/astronomy guide/mri "
    "guide/comparing",
    "Reference": "usage view commands toolkit python formats batch ../sample_images/README",
    "Methods": "algorithms models learned blind microscopy mri references",
    "Measurements": "quality performance papers",
    "Project": "development",
}


def add_contents(app, name, source):
    """Here, since these directives would clutter the README."""
    for caption, pages in CONTENTS.items() if name == root_doc else ():
        listed = "\n".join(f"docs/{page}" for page in pages.split())
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{listed}\n```\n"


def add_index(app, error):
    if not error:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
