from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from ehhnarx import EHHNetwork, iddata
from ehhnarx.data.orders import Orders
from ehhnarx.training.growth.budget import Budget
from ehhnarx.training.growth.path import Path
from ehhnarx.training.growth.settings import Hinges, ObserverGain, Settings
from ehhnarx.training.pem.predictor import Predictor, Structure
from ehhnarx.training.selection.stability import StabilityTest
from ehhnarx.training.selection.synthetic import outputs_on
from tests.training import plants

ORDERS = Orders.broadcast(1, 1, 1, 1, 1)
U = np.random.default_rng(0).uniform(-1, 1, 400)
NOISE = np.random.default_rng(1).normal(0, 0.01, 400)
RECORD = plants.record_of(iddata(lfilter([0, 1], [1, -0.5], U) + NOISE, U), ORDERS)
TOP = RECORD.targets.max()


def first_order(pole, knot=0.0, bend=0.0, gain=0.2):
    """y = pole·y + gain·u + bend·max(0, y − knot), in training ranges about the mean."""
    linear = EHHNetwork.affine(np.zeros(2), np.ones(2), np.array([pole, gain]), 0.0)
    hinge = {"directions": [[1, 0]], "source_directions": [0], "knots": [knot], "weights": [bend]}
    return Predictor.free(Structure.narx(ORDERS), (replace(linear, **hinge),))


def beside(*linear):
    return StabilityTest.of(RECORD, 1, linear, np.random.default_rng(0))


@pytest.mark.parametrize("model", [first_order(0.5), first_order(-0.9), first_order(0.8, 0, -0.5)])
def test_a_stable_model_comes_back(model):
    assert not beside(first_order(0.5)).escapes(model).any()


@pytest.mark.parametrize("model", [first_order(1.02), first_order(-3), first_order(0.5, TOP, 3)])
def test_a_model_that_is_unstable_even_just_beyond_the_data_escapes(model):
    assert beside(first_order(0.5)).escapes(model).any()


@pytest.mark.parametrize("pole", [1.0, 1.02])
def test_nothing_is_asked_where_the_plant_integrates_or_is_unstable(pole):
    assert beside(first_order(pole)) is None
    assert beside(first_order(pole), first_order(0.9)) is not None


def test_an_unstable_outer_piece_is_trained_away_and_the_fit_stays():
    gain = 2 / np.ptp(lfilter([0, 1], [1, -0.5], U))
    settings, stretches = Settings(ObserverGain.ZERO, Hinges.AXES), RECORD.stretches(RECORD.usable)
    model = first_order(0.5, TOP + 0.02, 3, gain)
    path = Path(RECORD, stretches, settings, Budget(4, 99, 1), model, np.random.default_rng(0))
    assert beside(first_order(0.5, gain=gain)).stabilised(path)
    y = TOP + 0.25
    for _ in range(10):
        y = path.predictor.networks[0]([y, 0.0])
    assert abs(y) < 0.02
    errors = outputs_on(RECORD, path.predictor, stretches) - RECORD.targets[stretches.rows]
    assert errors.std() < 1.2 * NOISE.std() * gain / 2
