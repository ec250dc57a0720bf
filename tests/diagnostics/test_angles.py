import numpy as np
import pytest

from ehhnarx import iddata, merge
from ehhnarx.diagnostics.angles import unwrapped, wrap_periods

RNG = np.random.default_rng(0)
TURNS = 1.7 * np.sin(np.arange(600) / 60) + RNG.normal(0, 0.002, 600)


@pytest.mark.parametrize("lowest", [0, -0.5])
@pytest.mark.parametrize(("turn", "decimals"), [(360, 1), (2 * np.pi, 3), (4096, 0)])
def test_an_angle_is_found_and_unwrapped_through_gaps(turn, decimals, lowest):
    true = np.where(np.arange(600) % 50 == 7, np.nan, turn * (TURNS + 0.2))
    data = iddata(np.round((true - lowest * turn) % turn + lowest * turn, decimals), TURNS)
    assert wrap_periods(data).tolist() == [turn, 0]
    np.testing.assert_allclose(unwrapped(data, wrap_periods(data)).y, true, atol=10**-decimals)


@pytest.mark.parametrize(
    "data",
    [
        iddata(360.0 * (TURNS > 0)),
        iddata(RNG.uniform(0, 360, 600)),
        iddata(RNG.uniform(0, 360, 60).repeat(10) + RNG.normal(0, 0.1, 600)),
        iddata(np.where(np.arange(600) == 99, 0, 350 + TURNS)),
        iddata(100 * (TURNS % 1)),
        merge(iddata(2 + TURNS), iddata(358 + TURNS)),
    ],
    ids=["on/off", "noise", "steps", "dropout", "sawtooth", "two experiments"],
)
def test_other_jumps_are_no_wraps(data):
    assert not wrap_periods(data).any()
