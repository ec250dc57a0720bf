from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from ehhnarx import EHHNetwork, compare, iddata, load
from ehhnarx.data.orders import Orders
from ehhnarx.model import from_system
from ehhnarx.training.simplification.forms import form_of
from tests.ensembles import least_squares_arx, with_baseline
from tests.linear_plants import exact_model, log
from tests.random_models import KINDS, linear_model, model_of, state_space_model, with_noise


def saturating(seed, samples=600):
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1, 1, samples // 10), 10)
    y = lfilter([0, 0.2], [1, -0.8], np.minimum(u, 0.4))
    return iddata(y + rng.normal(0, 0.01, samples), u)


def overgrown(data):
    """The plant's one hinge among nine that do next to nothing, and lags that are not needed."""
    rng = np.random.default_rng(0)
    network = EHHNetwork(
        lower=np.zeros(6), span=np.ones(6), directions=np.eye(6)[[3, 0]],
        source_directions=np.arange(10) % 2, knots=[0.4, *rng.uniform(-0.8, 0.3, 9)],
        parents=np.empty((0, 2)), weights=[-0.2, *rng.normal(0, 2e-4, 9)],
        linear=[0.8, 1e-4, -1e-4, 0.2, 1e-4, -1e-4], bias=0,
    )  # fmt: skip
    return model_of(Orders.broadcast(3, 3, 1, 1, 1), [network], data)


def test_it_finds_the_plant_within_an_overgrown_model(tmp_path):
    data = saturating(0)
    model = with_baseline(overgrown(data), data)
    small = model.simplify(data)
    assert small.regressors == (("y1(t-1)", "u1(t-1)"),)
    assert (small.report.n_neurons, model.report.n_neurons) == (1, 10)
    assert_allclose([small.findop(u=u).y[0] for u in (-0.5, 0.9)], [-0.5, 0.4], atol=0.01)
    assert f"RMSE of y1: {compare(data, small).rmse.item():.4g}, against" in str(small.report)
    small.save(tmp_path / "small.h5")
    assert set(load(tmp_path / "small.h5").check(saturating(1)).verdict) == {"ok"}


def test_a_pole_and_a_zero_that_cancel_are_removed_with_their_hinge():
    """Both sides of the plant's equation times 1 - 0.6 q⁻¹."""
    data = saturating(0)
    network = EHHNetwork(
        lower=np.zeros(4), span=np.ones(4), directions=np.eye(4)[2:], source_directions=[0, 1],
        knots=[0.4, 0.4], parents=np.empty((0, 2)), weights=[-0.2, 0.12],
        linear=[1.4, -0.48, 0.2, -0.12], bias=0,
    )  # fmt: skip
    small = model_of(Orders.broadcast(2, 2, 1, 1, 1), [network], data).simplify(
        data, tolerance=0.01
    )
    assert small.regressors == (("y1(t-1)", "u1(t-1)"),)
    assert small.step_response().time_constant.item() == pytest.approx(-1 / np.log(0.8), rel=0.01)


def test_a_looser_tolerance_buys_a_smaller_model():
    data = saturating(0)
    assert overgrown(data).simplify(data, tolerance=20).report.n_neurons == 0


def test_a_long_linear_model_gets_the_plants_orders_and_keeps_its_band():
    rng = np.random.default_rng(0)
    u = rng.normal(size=1500)
    data = iddata(lfilter([0, 0, 0, 0, 1], [1, -1.2, 0.5], u) + rng.normal(0, 0.1, 1500), u)
    small = least_squares_arx(data, 20, 20, 1).simplify(data)
    assert (small.na.item(), small.nb.item(), small.nk.item()) == (2, 1, 4)
    found = small.step_response()
    assert found.gain_lower < 1 / 0.3 < found.gain_upper


def test_a_state_that_hardly_shows_is_dropped():
    data = log("slow", 1500)[1]
    linear = [[0.99, 1e-4, 0.01, 0], [0.01, 0.5, 0.5, 0], [1, 1e-4, 0, 0]]
    small = with_noise(state_space_model(data, linear), 0.05).simplify(data)
    assert small.nx == 1
    assert small.step_response().gain.item() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_any_model_stays_within_the_tolerance(kind, seed):
    model, data = kind(seed, samples=300, min_inputs=1)
    outputs = model.sim(data).y
    data = iddata(
        outputs + 0.2 * outputs.std(axis=0) * data.y / data.y.std(axis=0), data.u, data.ts
    )
    form = form_of(model._system_with_noise)
    same = from_system(form.with_parameters(form.predictor(), None, data), model.report)
    assert_allclose(same.sim(data.u), model.sim(data.u), atol=1e-8)
    small = model.simplify(data, tolerance=0.05)
    assert small.report.n_parameters <= model.report.n_parameters
    assert (compare(data, small).rmse <= 1.05 * compare(data, model).rmse + 1e-8).all()


def test_an_unstable_model_and_a_time_series_are_judged_one_step_ahead():
    data = log("unstable", 1000, noise=0, process_noise=0.01)[1]
    small = linear_model(data, 2, 2, 1, [[1.05, 1e-5, 0.1, 1e-5]]).simplify(data)
    assert_allclose(small.linearize(small.findop(u=0)).poles().max(), 1.05, atol=1e-3)
    series = iddata(lfilter([1], [1, -1.2, 0.5], np.random.default_rng(0).normal(size=500)))
    small = linear_model(series, 4, 0, 1, [[1.2, -0.5, 0.01, -0.01]]).simplify(series)
    assert small.na.item() == 2
    assert "one-step RMSE" in str(small.report)


def test_gain_signs_are_kept():
    """On these data a straight line does well, but it slopes the wrong way for the second input."""
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-1, 1, 60), 10)
    data = iddata(
        np.maximum(u, 0) + rng.normal(0, 0.5, 600),
        np.c_[u, -np.abs(u)] + rng.normal(0, 0.01, (600, 2)),
    )
    network = EHHNetwork(
        lower=[0, 0], span=[1, 1], directions=[[1, 0]], source_directions=[0], knots=[0],
        parents=np.empty((0, 2)), weights=[1], linear=[0.01, 0.01], bias=0,
    )  # fmt: skip
    model = model_of(Orders.broadcast(0, 1, 0, 1, 2), [network], data)
    signed = from_system(model._system, replace(model.report, gain_signs=np.array([[0, 1]])))
    op = {"u": [0.5, -0.5]}
    free, kept = (each.simplify(data, tolerance=0.02) for each in (model, signed))
    assert free.step_response(free.findop(**op)).gain[0, 1] < -0.3
    assert kept.step_response(kept.findop(**op)).gain[0, 1] >= 0
    assert kept.gain_signs == signed.gain_signs


def test_the_smallest_model_stays_as_it_is():
    model = exact_model("slow")
    same = model.simplify(log("slow", 500)[1])
    assert same.networks == model.networks
    assert "no smaller model" in str(same.report)


def test_bad_arguments():
    model, data = exact_model("slow"), log("slow", 500)[1]
    for tolerance in (-0.1, np.nan, "10 %"):
        with pytest.raises((TypeError, ValueError), match="tolerance must"):
            model.simplify(data, tolerance=tolerance)
    with pytest.raises(ValueError, match="too few"):
        model.simplify(data[:10])
    with pytest.raises(ValueError, match="input"):
        model.simplify(iddata(data.y))
