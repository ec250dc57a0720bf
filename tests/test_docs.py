"""The manual's code runs, its links lead somewhere, and its reference is complete."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import ehhnarx

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
PATCHES_SIPPY = ROOT / "docs" / "matlab-and-sippy.md"
TUTORIAL = ROOT / "docs" / "tutorial.md"

FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r'(?:\]\(|<img src=")([^)"\s]+)[)"]')

# The tutorial's oven, around the tutorial's C. It prints the temperature after half an hour.
OVEN_IN_C = r"""
#include <stdio.h>
#include <stdlib.h>

static float temp = 150, gas[3] = {0.45f, 0.45f, 0.45f};

float read_thermometer(void) { return temp + (float)rand() / (float)RAND_MAX - 0.5f; }

void raise_alarm(int status) { exit(100 + status % 100); }

void set_valve(float percent)
{
    float above_room = temp - 20;
    temp += 25 * gas[0] - 0.06f * above_room - 0.0002f * above_room * above_room;
    gas[0] = gas[1];
    gas[1] = gas[2];
    gas[2] = percent < 15 ? 0 : percent > 85 ? 1 : (percent - 15) / 70;
}

int main(void)
{
    start();
    for (int t = 0; t < 180; t++)
        every_sample(180);
    printf("%f", temp);
}
"""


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


def run(page):
    """Run a page's Python blocks, and return their variables."""
    variables = {"__name__": "__main__"}
    try:
        exec(compile(script(page), str(page), "exec"), variables)
    finally:
        plt.close("all")
    return variables


@pytest.mark.parametrize(
    "page", [p for p in PAGES if script(p) and p not in (PATCHES_SIPPY, TUTORIAL)], ids=name
)
def test_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(page)


def test_the_tutorial_does_what_it_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    found = run(TUTORIAL)
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("Bad samples:", "nk=4", "Nonlinearity:"))
    assert "alarm:" not in printed
    pictures = {link for link in links(TUTORIAL) if link.endswith(".png")}
    assert pictures == {path.name for path in tmp_path.glob("*.png")}

    ours, linear = found["result"].rmse.ravel()
    assert ours < 0.3 * linear
    errors = (np.array(found["temps"]) - found["set_points"]).reshape(4, -1)
    assert np.abs(errors[:, -10:].mean(axis=1)).max() < 2  # also while the door is open

    (firmware,) = (block[2] for block in FENCE.finditer(read(TUTORIAL)) if block[1] == "c")
    Path("firmware/main.c").write_text(firmware + OVEN_IN_C, encoding="utf-8")
    build = ["cc", "-std=c99", "-Wall", "-Werror", "firmware/main.c", "firmware/oven.c"]
    subprocess.run([*build, "-o", "oven"], check=True)
    assert float(subprocess.check_output(["./oven"])) == pytest.approx(180, abs=1)


def test_code_that_patches_sippy_runs_in_its_own_process(tmp_path):
    (tmp_path / "page.py").write_text(script(PATCHES_SIPPY), encoding="utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_relative_links_resolve(page):
    assert [link for link in links(page) if not leads_somewhere(page, link)] == []


def test_readme_links_to_every_page():
    linked = {ROOT / link.partition("#")[0] for link in links(README)}
    assert [page.name for page in PAGES[1:] if page not in linked] == []


def names_in_reference():
    reference = read(ROOT / "docs" / "reference.md")
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", reference))))


def test_reference_names_every_export_and_argument():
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
    assert {*ehhnarx.__all__, *members, *arguments} - {"self"} - names_in_reference() == set()


def test_reference_names_every_member_of_the_controller_and_the_report():
    model = ehhnarx.load(ROOT / "models" / "two_tank.h5")
    mpc = model.mpc(model.findop(u=3.0), horizon=5)
    mpc.step(None, 10.0)
    results = [model.report, model.step_response(), mpc, mpc.status, mpc.sim([10.0] * 3)]
    members = {key for result in results for key in dir(result) if not key.startswith("_")}
    calls = [mpc.step, mpc.sim, mpc.to_c]
    arguments = {argument for call in calls for argument in inspect.signature(call).parameters}
    assert (members | arguments) - names_in_reference() == set()
