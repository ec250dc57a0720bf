import math

import numpy as np
import pytest
from scipy.signal import lfilter

from ehhnarx.training.selection.compare import FREE_RUN, ONE_STEP, Score


def score_of(squares):
    """Of 16 batches of 25 samples, the same in every kind of run."""
    return Score(np.tile(np.reshape(squares, (1, 16, 1)), (5, 1, 1)), np.full((16, 1), 25))


def test_a_steady_gain_is_measured_against_the_least_standard_error():
    assert FREE_RUN.lead(score_of(np.ones(16)), score_of(np.full(16, math.exp(0.05)))) == (
        pytest.approx(5)
    )


@pytest.mark.parametrize("pole", [0, 0.8])
def test_the_lead_of_one_equal_model_over_another_has_unit_spread(pole):
    # Errors that are taken for independent would give a spread of 2 at the pole 0.8.
    rng, leads = np.random.default_rng(0), []
    for _ in range(400):
        shared, *own = lfilter([1], [1, -pole], rng.normal(size=(3, 400)))
        a, b = (score_of(((shared + e / 2) ** 2).reshape(16, 25).sum(axis=1)) for e in own)
        leads.append(ONE_STEP.lead(a, b))
    assert np.std(leads) == pytest.approx(1, abs=0.2)


def test_one_bad_batch_counts_by_its_fourth_root_and_its_standard_error_is_capped():
    sound, spoilt = score_of(np.ones(16)), score_of([81.0, *np.ones(15)])
    assert FREE_RUN.loss(spoilt) - FREE_RUN.loss(sound) == pytest.approx(4 * math.log(18 / 16))
    assert FREE_RUN.lead(sound, spoilt) == pytest.approx(4 * math.log(18 / 16) / 0.2)
