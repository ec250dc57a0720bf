"""The manual's code runs, its links lead somewhere, and its reference is complete."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import ehhnarx

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
PATCHES_SIPPY = ROOT / "docs" / "matlab-and-sippy.md"

FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\(([^)\s]+)\)")


def read(page):
    return page.read_text(encoding="utf-8")


def script(page):
    """A page's Python blocks, each on its own line numbers, so that a traceback shows the page."""
    text, code = read(page), ""
    for block in FENCE.finditer(text):
        if block[1] == "python":
            code += "\n" * (text.count("\n", 0, block.start(2)) - code.count("\n")) + block[2]
    return code


def prose(page):
    return FENCE.sub("", read(page))


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    found = LINK.findall(re.sub(r"`[^`\n]*`", "", prose(page)))
    return [link for link in found if not re.match(r"[a-z]+:", link)]


def leads_somewhere(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def name(page):
    return page.name


@pytest.mark.parametrize("page", [p for p in PAGES if script(p) and p != PATCHES_SIPPY], ids=name)
def test_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    try:
        exec(compile(script(page), str(page), "exec"), {"__name__": "__main__"})
    finally:
        plt.close("all")


def test_code_that_patches_sippy_runs_in_its_own_process(tmp_path):
    (tmp_path / "page.py").write_text(script(PATCHES_SIPPY), encoding="utf-8")
    run = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_relative_links_resolve(page):
    assert [link for link in links(page) if not leads_somewhere(page, link)] == []


def test_readme_links_to_every_page():
    linked = {ROOT / link.partition("#")[0] for link in links(README)}
    assert [page.name for page in PAGES[1:] if page not in linked] == []


def test_reference_names_every_export_and_argument():
    reference = read(ROOT / "docs" / "reference.md")
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", reference))))
    models = [ehhnarx.EHHNARX, ehhnarx.EHHStateSpace]
    public = (pair for model in models for pair in inspect.getmembers(model))
    members = {key: value for key, value in public if not key.startswith("_")}
    functions = [getattr(ehhnarx, key) for key in ehhnarx.__all__] + list(members.values())
    arguments = {
        argument
        for function in [*models, ehhnarx.Growth, ehhnarx.Descent]
        + [function for function in functions if inspect.isfunction(function)]
        for argument in inspect.signature(function).parameters
    }
    assert {*ehhnarx.__all__, *members, *arguments} - {"self"} - words == set()
