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
