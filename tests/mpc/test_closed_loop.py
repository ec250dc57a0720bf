"""Default weights, against plants that differ from their models."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ehhnarx import ehh_narx, iddata, load
from tests.mpc.loops import NOISE, arx, at_zero, close_loop, state_space, valve_then_lag
from tests.random_models import KINDS, linear_model, with_noise

LINEAR = {
    "lag": ([0.9], [0.1], 1),
    "integrator": ([1.0], [0.1], 1),
    "unstable": ([1.05], [0.2], 1),
    "dead time past the horizon": ([0.8], [0.2], 14),
    "inverse response past the horizon": ([1.7, -0.72], [-0.2, 0.22], 1),
    "resonance": ([1.8, -0.9], [0.05, 0.05], 1),
    "negative gain": ([0.7], [-0.3], 2),
    "feedthrough": ([0.8], [0.5, -0.3], 0),
    "static": ([], [1.0], 0),
}


@pytest.mark.parametrize("noise", [0, NOISE])
@pytest.mark.parametrize("name", LINEAR)
def test_no_offset_after_a_load_with_a_wrong_gain(name, noise):
    a, b, delay = LINEAR[name]
    model, plant = arx(a, b, delay), arx(a, 1.15 * np.array(b), delay)
    mpc = model.mpc(at_zero(model), horizon=10, u_min=-1, u_max=1)
    y, _ = close_loop(mpc, plant, np.full(600, 0.3), load=0.15, noise=noise)
    assert np.abs(y[-50:].mean() - 0.3) < (noise / 2 or 1e-4)
    assert np.abs(y[-50:] - 0.3).max() < (3 * noise or 1e-3)


@pytest.mark.parametrize(
    ("b", "c", "reference", "reached"),
    [
        ([[1, 0.8], [0.5, 1]], np.eye(2), [0.3, -0.2], [0.3, -0.2]),
        ([[1, 0.8], [0.5, 1]], [[1, 1]], [0.3], [0.3]),
        ([[1], [1]], np.eye(2), [0.5, 0.1], [0.3, 0.3]),  # the least-squares compromise
    ],
)
def test_several_inputs_and_outputs(b, c, reference, reached):
    model = state_space(np.diag([0.8, 0.9]), [[0.2], [0.1]] * np.array(b), c)
    mpc = model.mpc(model.findop(u=np.zeros(len(b[0]))), horizon=30, du_max=0.1)
    y, _ = close_loop(mpc, model, np.tile(reference, (400, 1)), load=0.1)
    assert_allclose(y[-1], reached, atol=2e-3)


@pytest.mark.parametrize(
    ("slopes", "references"),
    [([0, 1, 0], [0.9, 0.2, -0.9, -0.1]), ([1, 0, 1], [0.05, 0.0, -0.05, 0.3])],
    ids=["saturation", "dead zone"],
)
@pytest.mark.parametrize("du_max", [None, 0.1])
def test_it_finds_its_way_off_a_flat_region(slopes, references, du_max):
    model = valve_then_lag([-0.4, 0.4], slopes)
    rest = model.findop(u=0.8 * (slopes[0] == 0))
    mpc = model.mpc(rest, horizon=20, u_min=-1, u_max=1, du_max=du_max)
    y, _ = close_loop(mpc, model, np.repeat(references, 70), start=rest)
    assert_allclose(y[69::70, 0], np.clip(references, -0.4, 0.4), atol=1e-3)


def test_without_limits_only_a_lasting_need_leads_beyond_the_training_range():
    model = valve_then_lag([0.0], [0.5, 1])
    mpc = model.mpc(at_zero(model), horizon=20, move_weights=0.02)
    y, u = close_loop(mpc, model, np.repeat([0.8, 1.6], 50))
    assert u[:50].max() == pytest.approx(1)
    assert (y[49, 0], y[-1, 0]) == pytest.approx((0.8, 1.6))


def test_it_returns_from_far_out_on_a_nearly_flat_piece():
    model = valve_then_lag([-0.4, 0.4], [0, 1, 1e-2])
    mpc = model.mpc(at_zero(model), horizon=20)
    y, u = close_loop(mpc, model, np.repeat([0.9, 0.1], [200, 40]))
    assert u.max() == pytest.approx(2)  # half a training range beyond the data
    assert y[-1, 0] == pytest.approx(0.1, abs=1e-3)


def test_a_long_horizon_on_a_fast_unstable_plant_is_shortened():
    model = arx([1.5], [0.5])
    with pytest.warns(UserWarning, match="plans 22 samples"):
        mpc = model.mpc(at_zero(model), horizon=100)
    y, _ = close_loop(mpc, model, np.full(200, 0.2), load=0.02)
    assert y[-1, 0] == pytest.approx(0.2, abs=1e-4)


def test_an_unstable_plant_from_its_noisy_log_in_closed_loop():
    rng, plant = np.random.default_rng(0), arx([1.05], [0.2])
    x, signals = 0.0, []
    for reference in np.repeat(rng.uniform(-0.5, 0.5, 12), 40):
        y = x + NOISE * rng.normal()
        signals.append((y, 1.2 * (reference - y)))
        x = 1.05 * x + 0.2 * signals[-1][1]
    model = ehh_narx(iddata(*np.transpose(signals)), 1, 1, n_jobs=1)
    mpc = model.mpc(model.findop(y=0), horizon=20, u_min=-1, u_max=1)
    y, _ = close_loop(mpc, plant, np.full(400, 0.3), load=0.15, noise=NOISE)
    assert abs(y[-100:].mean() - 0.3) < NOISE / 2


def test_units_change_nothing():
    runs = []
    for y_unit, u_unit, level in ((1, 1, 0), (1e5, 1e-6, 1e8)):
        data = iddata(level + y_unit * np.array([-1, 1, 0]), u_unit * np.array([-1, 1, 0]))
        exact = linear_model(data, 1, 1, 1, [[0.9, 0.1 * y_unit / u_unit]], 0.1 * level)
        model = with_noise(exact, NOISE * y_unit)
        rest, limits = model.findop(u=0), {"du_max": 0.2 * u_unit, "y_max": level + 0.4 * y_unit}
        mpc = model.mpc(rest, horizon=15, **limits)
        references = np.full(60, level + 0.5 * y_unit)
        runs.append(close_loop(mpc, model, references, start=rest, load=-0.1 * u_unit)[1] / u_unit)
    assert_allclose(*runs, atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_input_and_move_limits_hold_exactly_whatever_is_measured(kind, seed):
    model, data = kind(seed, min_inputs=1)
    rng, last = np.random.default_rng(seed), data.signals[-1, data.ny :]
    lower, upper, du_max = last - 0.7, last + 0.3, rng.uniform(0.05, 0.5, data.nu)
    mpc = model.mpc(data, horizon=6, u_min=lower, u_max=upper, du_max=du_max, y_min=-1, y_max=1)
    readings = rng.choice([np.nan, np.inf, -9999, 1e300, -1, 0.1, 0.2, 2], (60, data.ny))
    u = np.array([last, *(np.atleast_1d(mpc.step(y, 5 * rng.normal())) for y in readings)])
    assert ((lower <= u) & (u <= upper)).all()
    assert (np.abs(np.diff(u, axis=0)) <= du_max).all()


def test_an_output_limit_outranks_the_reference_and_gives_way_when_it_must():
    model = arx([1.6, -0.7], [0.1], delay=3)
    mpc = model.mpc(at_zero(model), horizon=20, y_max=0.4)
    y, _ = close_loop(mpc, model, np.full(60, 0.6))
    assert (y.max(), y[-1, 0]) == pytest.approx((0.4, 0.4), abs=1e-3)

    above = model.findop(y=0.9)
    mpc = model.mpc(above, horizon=20, u_min=0, du_max=0.2, y_max=0.4)
    y, _ = close_loop(mpc, model, np.full(60, 0.6), start=above)
    assert (y[15:].max(), y[-1, 0]) == pytest.approx((0.4, 0.4), abs=2e-3)


def test_an_output_of_weight_zero_is_only_kept_within_its_limits():
    model = state_space(np.diag([0.8, 0.5]), [[0.2], [1.0]], np.eye(2))
    options = {"output_weights": {"y2": 0}, "y_max": {"y2": 0.5}}
    mpc = model.mpc(model.findop(u=0), horizon=20, **options)
    y, _ = close_loop(mpc, model, [[0.2, None]] * 50 + [[0.6, None]] * 50)
    assert_allclose(y[[49, -1]], [[0.2, 0.4], [0.25, 0.5]], atol=2e-3)
    assert y[:, 1].max() < 0.505


@pytest.mark.parametrize("delay", [0, 1, 4])
def test_a_previewed_reference_is_met_on_time(delay):
    model, wave = arx([0.8], [0.2], delay), 0.3 * np.sin(np.arange(100) / 4)
    mpc = model.mpc(at_zero(model), horizon=12, move_weights=0.01)
    y, _ = close_loop(mpc, model, [wave[t + 1 :] for t in range(60)])
    assert_allclose(y[10:, 0], wave[10:60], atol=1e-3)


def test_a_measured_input_is_fed_forward_and_its_preview_used():
    model = state_space([[0.8]], [[0.4, 0.2]], [[1]], input_names=["wind", "heat"])
    wind = np.repeat([0, 0.3], 30)

    def worst_error(told):
        rest = model.findop(u=[0, 0])
        mpc, plant = (
            model.mpc(rest, horizon=10, du_max=0.3, measured_inputs="wind"),
            model.stepper(rest),
        )
        errors = []
        for t in range(50):
            errors.append(plant.state[0])
            plant.step([wind[t], mpc.step(errors[-1], 0, told(t))])
        return np.abs(errors).max()

    blind, measured, previewed = map(
        worst_error, (lambda t: np.nan, lambda t: wind[t], lambda t: {"wind": wind[t:]})
    )
    assert 2 * previewed < 1.5 * measured < blind


@pytest.mark.parametrize("name", ["learned_directions", "feedthrough"])
def test_a_file_of_version_1_closes_the_loop(name):
    model = load(Path(__file__).parents[1] / "released" / "68eb3cc" / f"{name}.h5")
    rest, goal = (model.findop(u=[u] * len(model.input_names)) for u in (0.6, 0.75))
    mpc = model.mpc(rest, horizon=10, u_min=0, u_max=1)
    y, _ = close_loop(mpc, model, np.tile(goal.y, (300, 1)), start=rest, load=-0.05)
    assert_allclose(y[-1], goal.y, atol=1e-3)
