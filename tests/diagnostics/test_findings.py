import numpy as np
import pytest
from scipy.signal import lfilter

from ehhnarx import iddata, idinput
from ehhnarx.diagnostics.findings import Findings


def loop(seed, set_point_size):
    """A lag under a PI controller, with a load and a noisy sensor."""
    rng = np.random.default_rng(seed)
    set_points = set_point_size * np.repeat(rng.normal(size=20), 50)
    (y, u), state, integral = np.zeros((2, 1000)), 0.0, 0.0
    for t in range(1000):
        y[t] = state + 0.02 * rng.normal()
        integral += 0.2 * (set_points[t] - y[t])
        u[t] = integral + 1.5 * (set_points[t] - y[t])
        state = 0.9 * state + 0.1 * u[t] + 0.02 * rng.normal()
    return iddata(y, u)


@pytest.mark.parametrize("seed", range(3))
def test_a_controller_is_noticed_and_only_a_fixed_set_point_is_warned_of(seed):
    moving, fixed = Findings.of(loop(seed, 1.0)), Findings.of(loop(seed, 0.0))
    assert moving.controlled.all()
    assert moving.warnings == []
    assert fixed.support_little


INPUTS = {
    "steps": lambda rng: np.repeat(rng.normal(size=50), 20),
    "white": lambda rng: rng.normal(size=1000),
    "smooth": lambda rng: lfilter([1], np.poly([0.9, 0.9]), rng.normal(size=1000)),
    "sines": lambda rng: np.sin(np.outer(np.arange(1000), rng.uniform(0, 0.5, 3))).sum(axis=1),
    "one sine": lambda rng: np.sin(np.arange(1000) * rng.uniform(0.1, 0.5)),
    "multisine": lambda rng: idinput(1000, (-1, 1), kind="multisine", hold=rng.integers(3, 9)),
    "zigzag": lambda rng: np.clip(3 * np.sin(np.arange(1000) * rng.uniform(0.05, 0.2)), -1, 1),
}


@pytest.mark.parametrize("kind", INPUTS)
@pytest.mark.parametrize("seed", range(3))
def test_an_open_loop_has_no_finding(kind, seed):
    rng = np.random.default_rng(seed)
    u = INPUTS[kind](rng)
    y = lfilter([0, 0.2], [1, -0.8], np.tanh(u / u.std())) + rng.normal(0, 0.02, 1000)
    found = Findings.of(iddata(y, u))
    assert not found.controlled.any()
    assert found.warnings == []


@pytest.mark.parametrize("kind", INPUTS)
@pytest.mark.parametrize("gain", [1, -1])
@pytest.mark.parametrize("tail", [0, -1, 0.5], ids=["static", "heat flow", "voltage"])
def test_a_direct_term_is_no_feedback(kind, gain, tail):
    """The input's log has noise and glitches of its own, so the output is the better witness."""
    rng = np.random.default_rng(0)
    u = INPUTS[kind](rng)
    u /= u.std()
    y = gain * (u + tail * lfilter([0, 0.05], [1, -0.95], u)) + rng.normal(0, 0.005, 1000)
    logged = u + rng.normal(0, 0.005, 1000) + 5 * (np.arange(1000) % 150 == 70)
    for inputs in (u, logged):
        assert not Findings.of(iddata(y, inputs)).controlled.any()


def test_an_input_that_follows_from_another_is_no_feedback():
    """A battery's voltage tells the current, and so foretells the charge."""
    rng = np.random.default_rng(0)
    current = rng.normal(size=1000)
    charge = lfilter([0, 1], [1, -1], current)
    voltage = current + 0.01 * charge + rng.normal(0, 0.01, 1000)
    assert not Findings.of(iddata(voltage, np.c_[current, charge])).controlled.any()


def test_only_the_controlled_input_is_named():
    data, weather = loop(0, 1.0), INPUTS["smooth"](np.random.default_rng(1))
    assert Findings.of(iddata(data.y, np.c_[weather, data.u])).controlled.tolist() == [False, True]


@pytest.mark.filterwarnings("error")
def test_a_constant_input_whose_mean_rounds_does_no_harm():
    data = loop(0, 1.0)
    found = Findings.of(iddata(data.y, np.c_[data.u, np.full(1000, 0.1)]))
    assert found.controlled.tolist() == [True, False]


def test_an_angle_that_wraps_is_warned_of():
    u = INPUTS["steps"](np.random.default_rng(0))
    (warning,) = Findings.of(iddata(lfilter([0, 2], [1, -0.9], u) % 360, u)).warnings
    assert "'y1' jumps by a full turn" in warning


def test_inputs_that_move_together_are_named():
    rng = np.random.default_rng(0)
    a, b = INPUTS["steps"](rng), INPUTS["steps"](rng)
    u = np.column_stack([a, b, 3 - 2 * a + rng.normal(0, 0.01, 1000)])
    (warning,) = Findings.of(iddata(lfilter([0, 1], [1, -0.5], a + b), u)).warnings
    assert "'u1' and 'u3' move together" in warning
