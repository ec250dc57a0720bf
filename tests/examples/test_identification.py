"""The identification examples, run as scripts."""

import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import sippy_unipi
from sippy_unipi import functionset

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(monkeypatch, tmp_path, capsys):
    """Run an example, check its picture and table, and return its comparison."""
    monkeypatch.syspath_prepend(EXAMPLES)
    for module, name in ((sippy_unipi, "system_identification"), (functionset, "validation")):
        monkeypatch.setattr(module, name, getattr(module, name))  # undoes install()

    def run_example(name):
        picture = tmp_path / "picture.png"
        monkeypatch.setattr(sys, "argv", [name, str(picture)])
        result = runpy.run_path(str(EXAMPLES / name), run_name="__main__")["result"]
        assert plt.imread(picture).std() > 0.05
        assert str(result) in capsys.readouterr().out
        return result

    yield run_example
    plt.close("all")


def test_narendra_li(run):
    assert (run("narendra_li.py").vaf > 65).all()


@pytest.mark.parametrize(
    "name", ["bouc_wen.py", "sippy_script.py", "mixing_tank.py", "wiener_hammerstein.py"]
)
def test_the_free_run_has_under_half_the_error_of_the_linear_model(run, name):
    ours, linear = run(name).rmse[:, -1]
    assert (ours < 0.5 * linear).all()
