import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_set_points_are_reached_within_the_limits(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr("sys.argv", ["mpc.py", str(tmp_path / "loop.png")])
    run = runpy.run_path(str(EXAMPLES / "mpc.py"))
    plt.close("all")
    assert (tmp_path / "loop.png").stat().st_size > 10_000

    pump, level = run["pump"], run["level"]
    lowest, highest = run["PUMP_LIMITS"]
    assert lowest <= pump.min() < lowest + 0.01  # both limits bind, and both hold
    assert highest - 0.01 < pump.max() <= highest
    assert np.abs(np.diff(pump)).max() <= run["LARGEST_MOVE"]
    assert level.max() < run["HIGHEST_LEVEL"] + 0.1

    # One row for each stage; the last is held against the leak.
    errors = (level - run["SET_POINTS"]).reshape(-1, run["STAGE"])[[0, 1, 2, 3, 4, 6], -10:]
    assert np.abs(errors.mean(axis=1)).max() < 0.1  # the sensor's noise, in cm
    assert np.abs(errors).max() < 0.2


def test_an_operators_day(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr("sys.argv", ["operators_day.py", str(tmp_path / "day.png")])
    run = runpy.run_path(str(EXAMPLES / "operators_day.py"))
    plt.close("all")
    hours, outputs, flows = run["hours"], run["outputs"], run["flows"]

    def during(start, end):
        return (hours >= start) & (hours < end)

    for settled in ((3, 4), (7, 8), (10, 11), (13.5, 14.5), (19, 20)):
        assert (np.abs(outputs[during(*settled)] - [1.3, 45]) < [0.02, 0.4]).all()
    assert np.abs(np.diff(flows[during(5, 14)], axis=0)).max() <= run["LARGEST_MOVE"]
    assert flows[during(*run["RATIONED"]), 0].max() <= 0.95
    assert (np.abs(outputs[during(22, 24)] - [0.8, 38]) < [0.02, 0.4]).all()
    assert not run["is_ok"][during(11.3, 12.5)].any()
    assert run["is_ok"][~during(*run["FROZEN_SENSOR"])].all()
    assert "'temperature' is frozen" in capsys.readouterr().out
