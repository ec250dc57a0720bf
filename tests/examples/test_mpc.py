from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np


def test_set_points_are_reached_within_the_limits(monkeypatch, capsys):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    mpc = import_module("mpc")
    runs = mpc.main()
    assert [line.get_label() for line in plt.gcf().axes[0].lines[1:3]] == list(runs)
    plt.close("all")
    assert [row[:10].strip() for row in capsys.readouterr().out.splitlines()[1:]] == list(runs)

    lowest, highest = mpc.PUMP_LIMITS
    for run in runs.values():
        assert lowest <= run.pump.min() < lowest + 0.01  # both limits bind, and both hold
        assert highest - 0.01 < run.pump.max() <= highest

    # One row for each set point; the last is held against the leak.
    ehh, arx = ((run.level - mpc.SET_POINTS).reshape(-1, mpc.STAGE) for run in runs.values())
    assert np.abs(ehh[:, -10:].mean(axis=1)).max() < 0.1  # the sensor's noise, in cm
    assert np.abs(ehh[:, -10:]).max() < 0.2
    assert np.mean(ehh**2) < np.mean(arx**2)
