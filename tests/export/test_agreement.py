"""Every way of running a model gives the same outputs and states."""

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ehhnarx import EHHNetwork, iddata
from ehhnarx.data.orders import Orders
from tests.export.compiled import OK, CompiledModel
from tests.random_models import ALL_KINDS, model_of, random_network, reference_step


def check_agreement(model, data, folder):
    start = max(model.max_lag, 1)
    expected = model.sim(data)
    x0 = x_end = model.data2state(data[:start])
    inputs = data.signals[start:, data.ny :]

    def check(outputs, state):
        assert_allclose(np.reshape(outputs, (-1, data.ny)), expected.y[start:], atol=1e-12)
        assert_allclose(np.ravel(state), x_end, atol=1e-12)

    outputs = []
    for u in inputs:
        x_end, y = reference_step(model, x_end, u)
        outputs.append(y)
    check(outputs, x_end)

    run = model._system.trajectory(x0, inputs)
    check(run.outputs, run.states[-1])

    stepper = model.stepper(x0)
    check(stepper.rollout(inputs[None]), x_end)
    check([stepper.step(u) for u in inputs], stepper.state)

    system, times = model.to_control(), model.ts * np.arange(len(inputs))
    response = control.input_output_response(
        system, times, inputs.T if data.nu else 0, x0, squeeze=False
    )
    last = system.dynamics(0, response.states[:, -1], inputs[-1]) if len(x0) else []
    check(response.outputs.T, last)

    function, x, outputs = model.to_casadi(), x0, []
    for u in inputs:
        x, y = function(x, u)
        outputs.append(y.full())
    check(outputs, x.full())

    compiled = CompiledModel(model, folder)
    assert compiled.init(x0) == OK
    statuses, outputs = zip(*map(compiled.step, inputs), strict=True)
    assert set(statuses) == {OK}
    check(outputs, compiled.state)


@pytest.mark.parametrize("kind", ALL_KINDS)
@settings(max_examples=12)
@given(st.integers(0, 10_000))
def test_random_models(tmp_path_factory, kind, seed):
    check_agreement(*kind(seed), tmp_path_factory.mktemp("c"))


@pytest.mark.parametrize("nodes", [False, True], ids=["linear", "hinged"])
@pytest.mark.parametrize(
    ("ny", "nu", "na", "nb", "nk"),
    [
        pytest.param(1, 1, 0, 1, 0, id="no state, one channel"),
        pytest.param(2, 2, 0, 1, 0, id="no state"),
        pytest.param(1, 0, 1, 0, 1, id="no input, one state"),
        pytest.param(2, 0, 2, 0, 1, id="no input"),
        pytest.param(1, 1, 1, 1, 0, id="feedthrough, one state"),
        pytest.param(1, 2, 2, [0, 2], 9, id="unused input and dead time"),
    ],
)
def test_edge_structures(tmp_path, nodes, ny, nu, na, nb, nk):
    rng = np.random.default_rng(1)
    data = iddata(rng.normal(size=(30, ny)), rng.normal(size=(30, nu)) if nu else None, ts=0.1)
    orders = Orders.broadcast(na, nb, nk, ny, nu)
    networks = []
    while len(networks) < ny:
        drawn = random_network(rng, orders.counts[len(networks)])
        if not nodes:
            networks.append(EHHNetwork.affine(drawn.lower, drawn.span, drawn.linear, drawn.bias))
        elif drawn.n_neurons:
            networks.append(drawn)
    model = model_of(orders, networks, data)
    check_agreement(model, data, tmp_path)
    local = model.linearize(model.findop(u=np.zeros(nu)))
    assert (local.nstates, *local.D.shape) == (len(model.data2state(data)), ny, nu or ny)
