import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ehhnarx import DivergenceWarning, iddata
from tests.random_models import linear_model, random_model


def record(ny=1, nu=1, **names):
    signals = np.random.default_rng(0).normal(size=(12, ny + nu))
    return iddata(signals[:, :ny], signals[:, ny:], ts=0.5, **names)


def test_a_linear_model_has_its_transfer_function():
    data = record(output_names="level", input_names="pump")
    model = linear_model(data, 2, 2, 0, [[0.5, -0.25, 2, 1]], bias=3)
    local = model.linearize(model.findop(u=1))
    assert isinstance(local, control.StateSpace)
    assert (local.dt, local.input_labels, local.output_labels) == (0.5, ["pump"], ["level"])
    assert local.state_labels == ["level(t-1)", "level(t-2)", "pump(t-1)"]
    z = np.exp(1j * np.linspace(0, 3, 5))
    assert_allclose(local(z), (2 + 1 / z) / (1 - 0.5 / z + 0.25 / z**2))


@given(st.integers(0, 10_000))
def test_linearize_matches_finite_differences_of_the_stepper(seed):
    model, data = random_model(seed, min_inputs=1)
    point = model.findop(u=data.signals[0, data.ny :])
    nx, at = len(point.x), np.concatenate([point.x, point.u])

    def next_state_and_output(values):
        stepper = model.stepper(values[:nx])
        y = stepper.step(values[nx:])
        return np.append(stepper.state, y)

    slopes = [
        (next_state_and_output(at + step) - next_state_and_output(at - step)) / 2e-7
        for step in 1e-7 * np.eye(len(at))
    ]
    local = model.linearize(point)
    assert_allclose(np.block([[local.A, local.B], [local.C, local.D]]).T, slopes, atol=1e-7)
    assert point.stable == (np.abs(np.linalg.eigvals(local.A)) < 1).all()


def test_a_time_series_is_driven_by_its_errors():
    model = linear_model(record(nu=0), 1, 0, 1, [[0.5]], bias=1)
    local = model.linearize(model.findop())
    assert local.input_labels == ["e@y1"]
    assert_allclose(local(2j), 1 / (1 - 0.5 / 2j))


def test_linearize_refuses_what_is_not_its_operating_point():
    model = linear_model(record(), 1, 1, 1, [[0.5, 1]])
    with pytest.raises(TypeError, match="findop"):
        model.linearize(1.0)
    with pytest.raises(ValueError, match=r"op\.x has the shape"):
        model.linearize(linear_model(record(), 2, 1, 1, [[0.5, 0, 1]]).findop(u=0))


def close_loop(model, controller, steps):
    """The output under e = 1 − y, wired by signal names alone."""
    plant = model.to_control(name="plant")
    (y,), (u,) = plant.output_labels, plant.input_labels
    loop = control.interconnect(
        [
            plant,
            control.ss(controller, inputs="e", outputs=u),
            control.summing_junction(["r", f"-{y}"], "e", dt=model.ts),
        ],
        inputs="r",
        outputs=y,
    )
    return control.input_output_response(loop, model.ts * np.arange(steps), 1).outputs


@pytest.mark.parametrize(("nk", "numerator"), [(1, [0.3, -0.1]), (0, [0.2])])
@pytest.mark.parametrize("names", [("y", "u"), ("tank.level 1", '-pump "é" */\n??/.')])
def test_a_loop_closes_if_either_side_has_no_feedthrough(nk, numerator, names):
    data = record(output_names=names[0], input_names=names[1])
    model = linear_model(data, 1, 1, nk, [[0.5, 1]])
    controller = control.tf(numerator, [1, -1], 0.5)
    plant = control.tf([1] if nk else [1, 0], [1, -0.5], 0.5)
    expected = control.step_response(control.feedback(plant * controller), 0.5 * np.arange(30))
    assert_allclose(close_loop(model, controller, 30), expected.outputs, atol=1e-12)


def test_a_nonlinear_loop_equals_one_closed_by_hand():
    models = (random_model(seed, min_inputs=1)[0] for seed in range(500))
    model = next(
        m for m in models if m.nk.shape == (1, 1) and m.nk * m.nb and m.networks[0].n_neurons > 5
    )
    stepper, expected = model.stepper(np.zeros(model.to_control().nstates)), []
    for _ in range(20):
        expected.append(stepper.copy().step(0))  # y(t) does not depend on u(t)
        stepper.step(2 * (1 - expected[-1]))
    assert_allclose(close_loop(model, control.tf(2, 1, model.ts), 20), expected, atol=1e-12)


def test_names_stay_distinct_when_dots_are_replaced():
    data = record(2, 2, output_names=["a.b", "a_b"], input_names=["a.b.", "flow rate"])
    system = linear_model(data, 0, 1, 1, [[1, 1], [1, 1]]).to_control()
    assert system.output_labels + system.input_labels == ["a_b_", "a_b", "a_b__", "flow rate"]


def test_divergence_is_warned_of_once():
    system = linear_model(record(), 1, 1, 1, [[1.5, 1]]).to_control()
    with pytest.warns(DivergenceWarning, match="diverged at t = ") as caught:
        control.input_output_response(system, 0.5 * np.arange(80), 1)
    assert len(caught) == 1


@pytest.mark.parametrize("nk", [0, 1])
def test_a_model_without_feedback_warns_where_sim_does(nk):
    model, u = linear_model(record(), 0, 1, nk, [[1]]), np.array([0, 0, 1e12, 1e12, 0])
    with pytest.warns(DivergenceWarning, match=f"at sample {2 + nk};"):
        model.sim(u)
    system = model.to_control()
    for _ in range(2):
        with pytest.warns(DivergenceWarning, match=f"at t = {1 + nk / 2};") as caught:
            control.input_output_response(system, 0.5 * np.arange(5), u)
        assert len(caught) == 1


@pytest.mark.parametrize("na", [0, 1])
def test_a_diverging_loop_says_so_and_is_no_algebraic_loop(na):
    model = linear_model(record(), na, 1, 1, [[0.5] * na + [1]])
    with pytest.warns(DivergenceWarning, match="diverged at t = "):
        assert abs(close_loop(model, control.tf(1e3, 1, 0.5), 200)[-1]) > 1e50
    with (
        pytest.warns(RuntimeWarning),
        pytest.raises(RuntimeError, match=r"diverged at t = .*overflowed"),
    ):
        close_loop(model, control.tf(1, [1, -1e3], 0.5), 200)
