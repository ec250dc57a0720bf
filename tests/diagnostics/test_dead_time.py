import numpy as np
import pytest
from scipy.signal import lfilter

from ehhnarx import iddata
from ehhnarx.diagnostics.dead_time import find_dead_times


def lag(u, delay, rng, noise=0.01):
    return lfilter([0] * delay + [0.1], [1, -0.9], u) + rng.normal(0, noise, len(u))


@pytest.mark.parametrize("shape", [np.positive, np.square])
@pytest.mark.parametrize("delay", [0, 1, 7, 60])
def test_a_dead_time_is_found_behind_an_odd_or_an_even_nonlinearity(delay, shape):
    rng = np.random.default_rng(0)
    u = rng.uniform(-2, 2, 200).repeat(3)
    assert find_dead_times(iddata(lag(shape(u), delay, rng), u)).item() == delay


@pytest.mark.parametrize("delay", [8, 20])
def test_a_single_step_shows_its_dead_time(delay):
    u = 1.0 * (np.arange(300) > 30)
    assert find_dead_times(iddata(lag(u, delay, np.random.default_rng(0)), u)).item() == delay


@pytest.mark.parametrize("seed", range(6))
def test_a_periodic_input_gives_a_nonlinear_plant_no_dead_time(seed):
    """The output bends at the same time after each switch, which a late lag can imitate."""
    rng = np.random.default_rng(seed)
    u, y = np.clip(4 * np.sin(2 * np.pi * np.arange(1200) / rng.integers(90, 200)), -1, 1), [0.0]
    for value in u[:-1]:
        y.append(y[-1] + 0.03 * (value - y[-1] ** 3 + 0.3 * y[-1]))
    assert find_dead_times(iddata(y + rng.normal(0, 1e-3, 1200), u)).item() < 4


def test_a_load_that_happens_to_follow_a_step_is_no_dead_time():
    rng, t = np.random.default_rng(0), np.arange(1500)
    u = 1.0 * (t % 700 > 300)
    y = lag(0.5 * u + 2.0 * (t > 400) * (t < 403), 1, rng)
    assert find_dead_times(iddata(y, u)).item() < 4
