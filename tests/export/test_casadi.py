from dataclasses import replace

import casadi
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ehhnarx import EHHNetwork, iddata
from ehhnarx.data.orders import Orders
from tests.random_models import ALL_KINDS, model_of, random_model


def rectifier():
    """y(t) = 3·max(0, u(t) / 2)."""
    affine = EHHNetwork.affine(np.zeros(1), np.full(1, 2.0), np.zeros(1), 0.0)
    network = replace(affine, directions=[[1]], source_directions=[0], knots=[0], weights=[3])
    data = iddata(np.arange(5), np.arange(5) / 2)
    return model_of(Orders.broadcast(0, 1, 0, 1, 1), [network], data)


def test_the_signature_is_named():
    function = rectifier().to_casadi()
    assert (function.name_in(), function.name_out()) == (["x", "u"], ["x_next", "y"])


@given(
    st.sampled_from(ALL_KINDS), st.integers(0, 10_000), st.sampled_from([1e-4, 0.01, 1.0, 100.0])
)
def test_smoothing_stays_within_its_bound(kind, seed, smoothing):
    model, data = kind(seed)
    rng = np.random.default_rng(seed)
    x, u = (3 * rng.normal(size=(rows, 200)) for rows in (len(model.data2state(data)), data.nu))
    exact, smooth = (model.to_casadi(smoothing=s).map(200)(x, u)[1].full() for s in (0, smoothing))
    assert (np.abs(smooth - exact).max(axis=1) <= model.smoothing_bound(smoothing) + 1e-12).all()


def test_the_bound_is_reached_at_a_kink_where_the_slope_is_now_the_mean():
    model, u = rectifier(), casadi.SX.sym("u")
    y = model.to_casadi(smoothing=0.1)([], u)[1]
    derivatives = casadi.Function("derivatives", [u], [y, *casadi.hessian(y, u)[::-1]])
    assert_allclose([float(value) for value in derivatives(0)], [0.15, 0.75, 3.75])
    assert_allclose(model.smoothing_bound(0.1), [0.15])
    assert model.smoothing_bound(0) == 0


@given(st.integers(0, 10_000))
def test_exact_derivatives_are_those_of_linearize(seed):
    model, data = random_model(seed, min_inputs=1)
    point = model.findop(u=data.signals[0, data.ny :])
    local = model.linearize(point)
    slopes = model.to_casadi().factory("slopes", ["x", "u"], ["jac:x_next:x", "jac:y:u"])
    a, d = slopes(point.x, point.u)
    assert_allclose(a.full(), local.A, atol=1e-12)
    assert_allclose(d.full(), local.D, atol=1e-12)


@pytest.mark.parametrize("smoothing", [-0.1, np.nan, np.inf, True, "0.1"])
def test_bad_smoothing_is_refused(smoothing):
    with pytest.raises((TypeError, ValueError), match="smoothing must be"):
        rectifier().to_casadi(smoothing=smoothing)


@pytest.mark.parametrize("smoothing", [0, 0.01])
def test_a_nan_comes_out_as_nan(smoothing):
    assert np.isnan(float(rectifier().to_casadi(smoothing=smoothing)([], np.nan)[1]))
    network = replace(
        rectifier().networks[0], lower=[0, 0], span=[1, 1], linear=[0, 0], directions=[[1, 0]]
    )
    model = model_of(Orders.broadcast(1, 1, 1, 1, 1), [network], iddata(np.zeros(5), np.ones(5)))
    for x in ([np.nan, 1], [1, np.nan]):
        x_next, y = model.to_casadi(smoothing=smoothing)(x, 1)
        assert np.isnan([float(x_next[0]), float(y)]).all()
