import numpy as np
import pytest

from ehhnarx import DivergenceWarning, iddata
from tests.random_models import linear_model

pytestmark = pytest.mark.filterwarnings("error")
RAMP = np.linspace(0, 1, 20)


def record(y, valve, spare=0.5):
    inputs = np.column_stack(np.broadcast_arrays(valve, spare))
    return iddata(
        y, inputs, output_names="level", input_names=["valve", "spare"], input_units=["%", ""]
    )


def tank(pole=0.5):
    """It does not read its second input."""
    return linear_model(record(RAMP, RAMP, RAMP**2), 1, [1, 0], 1, [[pole, 0.5]])


@pytest.mark.parametrize(
    "use",
    [
        lambda model, u: model.findop(u=u[0]),
        lambda model, u: model.sim(u),
        lambda model, u: model.sim(record(np.zeros(len(u)), *u.T)),
        lambda model, u: model.forecast(record(RAMP, RAMP), len(u), u),
    ],
)
def test_one_warning_names_each_channel_that_is_far_outside(use):
    use(tank(), np.tile([1.3, 20], (80, 1)))
    with pytest.warns(UserWarning, match="far outside the training range") as caught:
        use(tank(), np.tile([20.0, 20], (80, 1)))
    (text,) = (str(each.message) for each in caught)
    assert "level reaches 20 (trained on 0 to 1); valve [%] reaches 20 (trained on 0 to 1)." in text
    assert caught[0].filename == __file__


def test_a_divergence_is_not_warned_of_twice():
    with pytest.warns(DivergenceWarning) as caught:
        tank(2).sim(np.ones((80, 2)), init=[1, 1])
    assert len(caught) == 1
