import numpy as np
import pytest

from ehhnarx import iddata
from tests.mpc.loops import NOISE, arx, at_zero, close_loop, run_lag, state_space

MODEL = arx([0.8], [0.2])
REFERENCES = np.repeat([0.3, -0.4, 0.5, 0.0], 100)


def controller(**options):
    return MODEL.mpc(at_zero(MODEL), **{"horizon": 12, "u_min": -1, "u_max": 1} | options)


def held_for(samples):
    kept = {}
    return lambda t, y: kept.setdefault(t // samples, y)


def frozen_from(sample, sensor=lambda t, y: y):
    kept = {}
    return lambda t, y: kept.setdefault(min(t, sample), sensor(t, y))


def quantised(step):
    return lambda t, y: step * round(y / step)


HEALTHY = {
    "noisy": lambda: None,
    "finely quantised": lambda: quantised(NOISE),
    "coarsely quantised": lambda: quantised(0.1),
    "sampled and held": lambda: held_for(5),
    "now and then": lambda: lambda t, y: y if np.random.default_rng(t).random() < 0.2 else None,
    "spiky": lambda: lambda t, y: y + (t % 30 == 7),
}


@pytest.mark.parametrize("sensor", HEALTHY)
def test_a_healthy_loop_is_ok(sensor):
    reading, load = HEALTHY[sensor](), lambda t: 0.2 * (t > 150)
    statuses = run_lag(controller(), REFERENCES, reading=reading, load=load)[2]
    assert np.mean([status.ok for status in statuses]) > 0.97


@pytest.mark.parametrize("load", [0.0, 0.3, 2.0])
def test_a_simulation_without_noise_is_ok_however_still_it_stands(load):
    mpc = controller()
    close_loop(mpc, MODEL, np.full(800, 0.3), load=load)
    assert not mpc.status.frozen.any()


@pytest.mark.parametrize(
    ("reading", "within", "cause"),
    [
        (lambda t, y: y if t < 80 else None, 10, "no reading of 'y1' has been believed for 10"),
        (lambda t, y: y if t < 80 else -0.9, 10, "'y1'"),
        (frozen_from(80), 15, "the reading of 'y1' is frozen at 0."),
        (frozen_from(80, quantised(NOISE / 2)), 25, "frozen"),
        (frozen_from(80, quantised(0.05)), 45, "frozen"),  # seen once the set point has changed
    ],
)
def test_a_dead_or_frozen_sensor_is_not_ok_from_then_on(reading, within, cause):
    statuses = run_lag(controller(), REFERENCES[:200], reading=reading)[2]
    first = [status.ok for status in statuses].index(False)
    assert 80 <= first < 80 + within
    assert not any(statuses[first:])
    assert cause in statuses[first].causes[0]
    assert cause in repr(statuses[first])


@pytest.mark.parametrize("seed", range(4))
def test_readings_that_are_mere_noise_are_mostly_not_ok(seed):
    garbage = np.random.default_rng(seed).uniform(-2, 2, 200)
    run = run_lag(controller(), [0.5] * 260, reading=lambda t, y: garbage[t] if 50 < t < 200 else y)
    assert np.mean([status.ok for status in run[2][60:200]]) < 0.5
    assert all(run[2][-20:])
    assert np.abs(run[0][-20:] - 0.5).max() < 3 * NOISE


def test_a_sensor_that_freezes_at_the_start_is_known_from_the_past():
    past = iddata(NOISE * np.random.default_rng(1).normal(size=100), np.zeros(100))
    statuses = run_lag(MODEL.mpc(past, horizon=12), np.zeros(20), reading=lambda t, y: 0.0)[2]
    assert statuses[-1].frozen.tolist() == [True]


def test_it_names_the_load_and_the_active_limits():
    mpc = controller(du_max=0.1, y_max=0.5, horizon=30)
    statuses = run_lag(mpc, np.repeat([0.6, -1.2], 100), load=lambda t: 0.2)[2]
    assert ("du_max", "u1") in statuses[1].active_limits
    assert statuses[99].active_limits == (("y_max", "y1"),)
    assert statuses[-1].active_limits == (("u_min", "u1"),)
    assert statuses[-1].load == pytest.approx([0.2], abs=NOISE)
    assert statuses[-1].ok


def test_each_output_has_its_own_age_and_a_measured_input_can_be_outside():
    model = state_space(0.8 * np.eye(2), 0.2 * np.eye(2), np.eye(2), input_names=["u", "wind"])
    mpc = model.mpc(
        model.findop(u=[0, 0]), horizon=3, measured_inputs="wind", output_weights=[1, 0]
    )
    assert mpc.status.ok
    for _ in range(3):
        mpc.step([0, None], [0, None], 0)
    mpc.step([0, None], [0, None], 2)
    assert mpc.status.reading_age.tolist() == [0, 4]
    assert (mpc.status.ok, mpc.status.outside) == (False, ("wind",))
