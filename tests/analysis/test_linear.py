"""SIPPY's models in `compare`."""

import math

import control
import numpy as np
import pytest
from scipy.signal import lfilter
from sippy_unipi import functionsetSIM, system_identification

from ehhnarx import DivergenceWarning, compare, iddata, merge, sippy
from tests.random_models import linear_model

HORIZONS = [1, 5, math.inf]
METHODS = {
    "ARX": {"ARX_orders": [2, 2, 1]},
    "ARMAX": {"ARMAX_orders": [2, 2, 1, 1]},
    "OE": {"OE_orders": [2, 2, 1]},
    "ARARX": {"ARARX_orders": [2, 2, 1, 1]},
    "N4SID": {"SS_fixed_order": 3},
    "PARSIM-K": {"SS_fixed_order": 3},
}


def record(noise, samples=400):
    rng = np.random.default_rng(0)
    u = rng.normal(size=samples)
    disturbance = lfilter([1, 0.4], [1, -1.6, 0.8], rng.normal(size=samples))
    return lfilter([0, 0, 1, 0.5], [1, -1.6, 0.8], u) + noise * disturbance, u


@pytest.mark.parametrize("method", METHODS)
def test_a_true_model_fits_from_a_start_far_from_rest(method):
    y, u = record(1e-5)
    model = system_identification(y[:200], u[:200], method, **METHODS[method])
    result = compare(iddata(y[200:], u[200:]), model, k=HORIZONS)
    assert (result.fit > 99.9).all()
    kind = "state space" if "SS_fixed_order" in METHODS[method] else method
    assert result.model_names == (f"SIPPY {kind}",)


def test_arx_runs_exactly_as_our_model_with_its_coefficients():
    y, u = record(0.3)
    arx = system_identification(y, u, "ARX", ARX_orders=[2, 2, 1])
    data = merge(iddata(y[100:250], u[100:250]), iddata(y[300:], u[300:]))
    twin = linear_model(data, 2, 2, 2, [[*-arx.G.den[0][0][1:3], *arx.G.num[0][0]]])
    result = compare(data, arx, twin, k=[1, 2, 7, 500, math.inf])
    np.testing.assert_allclose(result.predictions[0], result.predictions[1], atol=1e-10)


@pytest.mark.parametrize("method", ["ARMAX", "OE", "ARARX"])
def test_one_step_is_the_textbook_predictor_once_the_start_has_faded(method):
    y, u = record(0.3)
    model = system_identification(y[:200], u[:200], method, **METHODS[method])
    disturbance = y - control.forced_response(model.G, U=u).outputs
    expected = y - control.forced_response(1 / model.H, U=disturbance).outputs
    predicted = compare(iddata(y, u), model, k=1).predictions[0, 0, :, 0]
    np.testing.assert_allclose(predicted[250:], expected[250:], atol=1e-7)


def test_k_steps_of_a_state_space_model_are_a_run_from_the_filtered_state():
    y, u = record(0.3)
    m = system_identification(y, u, "N4SID", SS_fixed_order=3, SS_D_required=True)
    states, _ = functionsetSIM.SS_lsim_innovation_form(m.A, m.B, m.C, m.D, m.K, y[None], u[None])
    predicted = compare(iddata(y, u), m, k=5).predictions[0, 0, :, 0]
    for t in (300, 399):
        start, inputs = states[:, [t - 4]], u[None, t - 4 : t + 1]
        _, run = functionsetSIM.SS_lsim_process_form(m.A, m.B, m.C, m.D, inputs, start)
        assert predicted[t] == pytest.approx(run[0, -1], abs=1e-8)


def test_several_channels_with_an_integrator_and_gaps():
    u = np.random.default_rng(0).normal(size=(2, 300))
    y = np.array(
        [
            lfilter([0, 1], [1, -1], u[0] - 2 * u[1]),
            lfilter([0, 0, 1], [1, -0.9, 0.3], u[1]),
        ]
    )
    orders = [[1, 2], [[1, 1], [0, 1]], [[0, 0], [0, 1]]]
    model = system_identification(y, u, "ARX", ARX_orders=orders)
    u[0, 200] = y[1, 250] = np.nan
    result = compare(iddata(y.T[100:], u.T[100:]), model, k=HORIZONS)
    np.testing.assert_allclose(result.fit, 100)
    assert (result.n_scored > 190).all()


@pytest.mark.parametrize("centering", ["MeanVal", "InitVal"])
def test_offsets_of_a_centred_model(centering):
    y, u = record(0.0, 2000)
    u[0] = 0
    y, u = lfilter([0, 0, 1, 0.5], [1, -1.6, 0.8], u) + 300, u + 20
    arguments = {"centering": centering, "ARX_orders": [2, 2, 1]}
    test = iddata(y[1000:], u[1000:])
    unknown = system_identification(y[:1000], u[:1000], "ARX", **arguments)
    judged = compare(test, unknown)
    assert judged.fit.item() > 98
    assert "centred data" in str(judged)
    assert compare(test, unknown, centering="MeanVal").fit == judged.fit
    assert compare(test, unknown, centering="None").fit.item() < 0
    # So short a record has means far from an equilibrium; only the true offsets fit it.
    known = sippy.system_identification(y[:1000], u[:1000], "ARX", **arguments)
    assert compare(test[:12], known).fit.item() > 98 > compare(test[:12], unknown).fit.item()


def test_an_unstable_noise_model_spoils_only_the_predictions_that_use_it():
    y, u = record(1e-5)
    model = system_identification(y, u, "N4SID", SS_fixed_order=3)
    model.K = 30 * np.ones((3, 1))
    with pytest.warns(DivergenceWarning, match="one-step"):
        result = compare(iddata(y, u), model, k=[1, math.inf])
    assert np.isnan(result.fit[0, 0, 0])
    assert result.fit[0, 1, 0] > 99.9


def test_data_that_do_not_suit_the_model():
    y, u = record(0.1)
    model = system_identification(y, u, "ARX")
    with pytest.raises(ValueError, match="1 inputs, but the data have 1 and 0"):
        compare(iddata(y), model)
    with pytest.warns(UserWarning, match="tsample = 1"):
        compare(iddata(y, u, ts=4), model)


@pytest.mark.parametrize(
    ("outputs", "orders"),
    [
        (1, {"ARMA_orders": [2, 1, 0]}),
        (2, {"ARMA_orders": [2, 1, 0]}),
        (1, {"IC": "AIC", "na_ord": [2, 2], "nc_ord": [1, 1], "delays": [0, 0]}),
    ],
)
def test_an_arma_model_ignores_the_dummy_input_that_sippy_demands(outputs, orders):
    dummy, *noise = np.random.default_rng(0).normal(size=(1 + outputs, 300))
    y = lfilter([1, 0.4], [1, -1.2, 0.5], noise)
    model = sippy.system_identification(y, dummy, "ARMA", **orders)
    expected = model.Yid[:, 50:]
    for u in (dummy, None, np.full(300, np.nan)):
        result = compare(iddata(y.T, u), model, k=1)
        assert result.model_names == ("SIPPY ARMA",)
        np.testing.assert_allclose(result.predictions[0, 0, 50:].T, expected, atol=1e-6)
        validated = sippy.validation(model, u, y, np.arange(300.0))
        np.testing.assert_allclose(validated[:, 50:], expected, atol=1e-6)


def test_an_input_that_one_output_does_not_read_has_no_effect_on_it():
    y, u = record(0.1, 150)
    inputs = np.array([u, np.random.default_rng(1).normal(size=150)])
    model = system_identification(
        y, inputs, "ARMAX", ARMAX_orders=[[2], [[2, 0]], [1], [[1, 0]]], ARMAX_mod="OPT"
    )
    runs = [compare(iddata(y, each.T), model).predictions for each in (inputs, inputs * [[1], [9]])]
    np.testing.assert_allclose(*runs)


def test_warmup_starts_a_linear_model_where_it_starts_ours():
    y, u = record(0.3)
    arx = system_identification(y, u, "ARX", ARX_orders=[2, 2, 1])
    result = compare(merge(iddata(y[:200], u[:200]), iddata(y[200:], u[200:])), arx, warmup=50)
    later = compare(iddata(y[247:], u[247:]), arx).predictions[0, 0, 3:, 0]
    assert result.n_scored.item() == 300
    np.testing.assert_allclose(result.predictions[0, 0, 250:, 0], later, atol=1e-10)
