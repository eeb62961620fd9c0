"""The manual keeps up with the code. `make test` also builds its site, which checks the links."""

import re

import numpy as np
import pytest
from generated import PAGES
from shown import ROOT

from imrestore.solvers.registry import ALGORITHMS


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_generated_pages_are_current(path):
    assert path.read_text(encoding="utf-8") == PAGES[path](), "run make docs"


def test_every_algorithm_is_described_with_its_parameters():
    text = (ROOT / "docs/algorithms.md").read_text(encoding="utf-8")
    for name, algorithm in ALGORITHMS.items():
        (row,) = re.findall(rf"(?m)^\| `{name}`.*", text)
        assert {*algorithm.parameters} - {"inner"} <= {*re.findall(r"`(\w+)`", row)}, name


def section(link):
    page, anchor = link.split("#")
    parts = re.split(r"(?m)^#+ (.*)\n", (ROOT / page).read_text(encoding="utf-8"))
    slugs = [re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in parts[1::2]]
    return parts[2::2][slugs.index(anchor)]


def test_the_readmes_figures_are_those_of_the_tables_that_it_links_to():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| \[.*?\]\((\S+#\S+)\).*\| (\d+\.(\d+)) \|", readme)
    assert len(rows) > 5
    for link, ours, decimals in rows:
        cells = np.array(re.findall(r"\| (\d+\.\d+) (?=\|)", section(link)), float)
        assert abs(cells - float(ours)).min() <= 0.501 / 10 ** len(decimals), (link, ours)


def test_the_pictures_are_small_and_all_shown():
    pictures = list((ROOT / "docs/pictures").iterdir())
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    assert all(f"pictures/{picture.name})" in text for picture in pictures)
    assert sum(picture.stat().st_size for picture in pictures) < 3e6


def test_the_package_credits_the_training_pictures_and_names_the_gpl():
    notice = (ROOT / "imrestore/NOTICE").read_text()
    rows = [line.split(" | ") for line in (ROOT / "docs/learned.md").read_text().splitlines()]
    credits = [row[1:3] for row in rows if len(row) == 4 and row[2].startswith("CC BY")]
    assert credits and all(author in notice and terms in notice for author, terms in credits)
    for text in notice, (ROOT / "README.md").read_text(), (ROOT / "pyproject.toml").read_text():
        assert "FFTW" in text and "GPL" in text
