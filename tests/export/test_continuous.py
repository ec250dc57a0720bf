import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ehhnarx import iddata
from tests.linear_plants import exact_model
from tests.random_models import KINDS, linear_model

TS = 0.5
DATA = iddata(*np.random.default_rng(0).normal(size=(2, 100)), TS)
S = control.tf("s")


def sampled(plant, delay=0, padding=0):
    """The exact NARX model behind a hold, with further lags whose coefficients are zero."""
    held = control.c2d(plant, TS)
    a, b = -held.den[0][0][1:], held.num[0][0]
    a, b = np.pad(a, (0, padding)), np.pad(b, (len(a) - len(b), padding))
    return linear_model(DATA, len(a), len(b), 1 + delay, [[*a, *b]])


def at_zero(model, **options):
    return model.linearize((0 * model.data2state(DATA), 0), **options)


@pytest.mark.parametrize(
    "plant",
    [2 / (5 * S + 1), (1 - S) / (S**2 + 0.2 * S + 1), 1 / S / (3 * S + 1), 1 / (4 * S - 1)],
)
def test_a_sampled_plant_comes_back_at_its_own_order(plant):
    found = at_zero(sampled(plant, padding=10), continuous=True)
    assert found.isctime(strict=True)
    assert (found.input_labels, found.output_labels) == (["u1"], ["y1"])
    assert found.nstates == len(plant.poles())
    turns = 1j * np.geomspace(0.01, 5, 20)
    assert_allclose(found(turns), plant(turns), rtol=1e-6)


@pytest.mark.parametrize("delay", [1, 15])
def test_dead_time_costs_three_states_at_most(delay):
    found = at_zero(sampled(2 / (5 * S + 1), delay), continuous=True)
    assert found.nstates <= 4
    turns = 1j * np.linspace(0, min(np.pi / delay, 1) / TS, 20)
    assert_allclose(found(turns), 2 / (5 * turns + 1) * np.exp(-turns * delay * TS), rtol=0.03)


def test_a_long_impulse_response_is_reduced():
    pulses = 0.2 * 0.8 ** np.arange(40)
    found = at_zero(linear_model(DATA, 0, 40, 1, [pulses]), continuous=True)
    assert_allclose(found.poles(), [np.log(0.8) / TS], rtol=0.01)
    assert found.dcgain() == pytest.approx(pulses.sum())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(8))
def test_any_model_keeps_its_gain_and_its_slow_response(kind, seed):
    model, data = kind(seed, min_inputs=1)
    point = (model.data2state(data), data.u[-1])
    exact, found = model.linearize(point), model.linearize(point, continuous=True)
    assert (found.poles().real < 0).all()
    assert_allclose(found.dcgain(), exact.dcgain(), atol=1e-8)
    # The reduction may cost 3 %, and poles too fast for the sample time alias by 0.2 samples.
    turn, peak = np.exp(0.1j), np.abs(exact(np.exp(1j * np.linspace(0, 1, 9)))).max()
    assert_allclose(control.c2d(found, TS)(turn), exact(turn), atol=(0.03 + 0.02) * peak)


@pytest.mark.parametrize("kind", KINDS)
def test_in_motion_the_slopes_are_those_of_the_next_step(kind):
    model, data = kind(4, min_inputs=1)
    x, u = model.data2state(data), data.u[-1]
    found, step = model.linearize((x, u)), model._system.step
    move = 1e-7 * np.random.default_rng(0).normal(size=len(x) + len(u))
    moved = np.concatenate(step(x + move[: len(x)], u + move[len(x) :]))
    slopes = np.block([[found.A, found.B], [found.C, found.D]])
    assert_allclose(moved - np.concatenate(step(x, u)), slopes @ move, atol=1e-13)


def test_a_pair_is_checked():
    with pytest.raises(ValueError, match="x has the shape"):
        exact_model("slow").linearize(([0.0], 0))
    with pytest.raises(ValueError, match="u has nan"):
        exact_model("slow").linearize(([0, 0], np.nan))


@pytest.mark.parametrize(
    ("y", "u", "label"), [("t", "t[0]", "t(0)"), ("y", "u[1:3]", "u(1:3)"), ("y", "u[0]", "u[0]")]
)
def test_a_loop_closes_on_names_that_look_like_an_index(y, u, label):
    data = iddata(DATA.y, DATA.u, output_names=y, input_names=u)
    plant = linear_model(data, 1, 1, 1, [[0.5, 1]]).to_control()
    assert plant.input_labels == [label]
    integral = control.tf([0.1], [1, -1], 1.0, inputs="e", outputs=label)
    parts = [plant, integral, control.summing_junction(["r", f"-{y}"], "e", dt=1.0)]
    loop = control.interconnect(parts, inputs="r", outputs=y)
    end = control.input_output_response(loop, np.arange(60.0), 1.0).outputs[-1]
    assert end == pytest.approx(1, abs=1e-3)
