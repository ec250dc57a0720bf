import numpy as np
import pytest
from scipy.signal import lfilter

from ehhnarx import iddata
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


def test_inputs_that_move_together_are_named():
    rng = np.random.default_rng(0)
    a, b = INPUTS["steps"](rng), INPUTS["steps"](rng)
    u = np.column_stack([a, b, 3 - 2 * a + rng.normal(0, 0.01, 1000)])
    (warning,) = Findings.of(iddata(lfilter([0, 1], [1, -0.5], a + b), u)).warnings
    assert "'u1' and 'u3' move together" in warning
