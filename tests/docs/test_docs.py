"""The manual's links lead somewhere, and what is generated or listed in it is current."""

import json
import re
import runpy
import tomllib

import pytest

import beamhaul
from benchmarks import manual
from tests.support.manual import FENCE, PAGES, ROOT

DOCS = ROOT / "docs"
DIAGRAMS = runpy.run_path(str(DOCS / "make_diagrams.py"))


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def test_the_reference_is_current(monkeypatch):
    monkeypatch.syspath_prepend(DOCS)
    stored = {name: text for name, text in manual.stored().items() if name.startswith("make_reference")}
    assert stored == runpy.run_path(str(DOCS / "make_reference.py"))["blocks"](), (
        "run python docs/make_reference.py"
    )


def test_generated_text_is_there_and_stands_once():
    found = [block for page in PAGES for block in manual.BLOCK.findall(page.read_text("utf-8"))]
    assert [name for name, text in found if not text.strip()] == []
    assert len(found) == len(manual.stored())


def test_the_written_manual_is_short():
    assert sum(len(manual.BLOCK.sub("", page.read_text("utf-8")).split()) for page in PAGES) <= 24_000


def test_every_figure_is_shown_once():
    shown = re.findall(r"!\[[^]]*\]\(figures/(.+?)\)", "".join(map(prose, DOCS.glob("*.md"))))
    assert sorted(shown) == sorted(
        path.name for path in (DOCS / "figures").iterdir() if path.suffix != ".csv"
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", prose(page)):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings]


@pytest.mark.parametrize("listing", [ROOT / "README.md", DOCS / "index.md"], ids=lambda page: page.name)
def test_every_page_is_listed(listing):
    listed = set(re.findall(r"([\w-]+\.md)\)", prose(listing)))
    assert {page.name for page in DOCS.glob("*.md")} - listed <= {listing.name}


@pytest.mark.parametrize("name", DIAGRAMS["DIAGRAMS"])
def test_a_diagram_shows_the_messages_that_are_sent(name):
    steps, (kind, protocol) = DIAGRAMS["DIAGRAMS"][name], name.split("-", 1)
    stored = (DOCS / "figures" / f"{name}.svg").read_text("utf-8")
    assert stored == DIAGRAMS["svg"](steps), "run python docs/make_diagrams.py"

    algorithm = f"{'spca' if protocol == 'iterative' else 'wmmse'}:{protocol}"
    settings = {"network.cells": 2, "backhaul.link": "ideal", "time.slots": 5 if kind == "slots" else None}
    log = beamhaul.run("rayleigh", algorithm=algorithm, settings=settings, engine="local").messages
    sends = DIAGRAMS["sends"](steps)
    assert list(dict.fromkeys(row.kind for row in log)) == [send.kind for send in sends]
    drawn = {(send.kind, *pair) for send in sends for pair in send.pairs}
    assert {(row.kind, row.source, row.target) for row in log} == drawn


def test_the_notebook_is_stored_without_outputs():
    cells = json.loads((DOCS / "tutorial.ipynb").read_text("utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert code and not any(cell["outputs"] or cell["execution_count"] for cell in code)


def test_the_citation_names_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
