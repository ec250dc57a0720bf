import numpy as np
import pytest
from scipy.signal import lfilter

from ehhnarx import iddata, idinput, merge
from ehhnarx.diagnostics.integrators import integrating_outputs


@pytest.mark.parametrize("seed", range(4))
def test_only_an_integrator_is_called_one(seed):
    rng, u = np.random.default_rng(seed), idinput(1500, (-1, 1), hold=15, seed=seed)
    fast, slow = (lfilter([0, 1 - pole], [1, -pole], u) for pole in (0.8, 0.99))
    wandering = np.cumsum(rng.normal(size=1500))
    outputs = {
        "level": np.cumsum(u),
        "position": np.cumsum(fast),
        "fast lag": fast,
        "slow lag": slow,
        "lag under a wandering load": fast + wandering / wandering.std(),
        "lag on a ramp": fast + np.linspace(0, 10, 1500),
        "random walk": wandering,
    }
    y = np.column_stack(list(outputs.values()))
    y += 0.01 * y.std(axis=0) * rng.normal(size=y.shape)
    y[rng.random(y.shape) < 0.05] = np.nan
    data = iddata(y, u + 40)
    for each in (data, merge(data[750:], data[:750])):
        assert integrating_outputs(each).tolist() == [True, True] + [False] * 5


def test_a_double_integrator_is_one_too():
    force = idinput(1200, (-1, 1), hold=8)
    assert integrating_outputs(iddata(np.cumsum(np.cumsum(force)), force)).all()
