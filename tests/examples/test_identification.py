"""The identification examples, run as scripts."""

import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sippy_unipi
from sippy_unipi import functionset

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(monkeypatch, tmp_path, capsys):
    """Run an example, check its picture and its comparison's table, and return its variables."""
    monkeypatch.syspath_prepend(EXAMPLES)
    for module, name in ((sippy_unipi, "system_identification"), (functionset, "validation")):
        monkeypatch.setattr(module, name, getattr(module, name))  # undoes install()

    def run_example(name):
        picture = tmp_path / "picture.png"
        monkeypatch.setattr(sys, "argv", [name, str(picture)])
        variables = runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        assert plt.imread(picture).std() > 0.05
        assert str(variables["result"]) in capsys.readouterr().out
        return variables

    yield run_example
    plt.close("all")


def test_the_readme_s_example_finds_the_true_plant_and_controls_it(run):
    found = run("heat_exchanger.py")
    model = found["model"]
    assert not any("pressure" in name for name in model.regressors[0])
    assert model.report.n_neurons <= 4
    assert model.report.n_parameters <= 16
    for valve, gain in ((10, 0.0), (35, 1.5), (65, 0.5), (90, 0.0)):
        steps = model.step_response(model.findop(u=[valve, 20, 3]))
        assert steps.gain[0] == pytest.approx([gain, 1, 0], abs=0.05)
    errors = (found["outlet"] - found["set_points"]).reshape(3, -1)
    assert np.abs(errors[:, -20:].mean(axis=1)).max() < 0.3  # the sensor's noise


def test_narendra_li(run):
    assert (run("narendra_li.py")["result"].vaf > 65).all()


@pytest.mark.parametrize(
    "name", ["bouc_wen.py", "sippy_script.py", "mixing_tank.py", "wiener_hammerstein.py"]
)
def test_the_free_run_has_under_half_the_error_of_the_linear_model(run, name):
    ours, linear = run(name)["result"].rmse[:, -1]
    assert (ours < 0.5 * linear).all()
