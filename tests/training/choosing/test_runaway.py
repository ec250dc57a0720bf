from dataclasses import replace

import numpy as np
import pytest

from ehhnarx import EHHNetwork
from ehhnarx.data.orders import Orders
from ehhnarx.training.choosing.runaway import RunawayTest
from ehhnarx.training.pem.predictor import Predictor, Structure
from tests.training import plants

ORDERS = Orders.broadcast(1, 1, 1, 1, 1)


def first_order(pole, knot=0.0, bend=0.0):
    """y = pole·y + 0.2·u + bend·max(0, y − knot), in training ranges about the mean."""
    linear = EHHNetwork.affine(np.zeros(2), np.ones(2), np.array([pole, 0.2]), 0.0)
    hinge = {"directions": [[1, 0]], "source_directions": [0], "knots": [knot], "weights": [bend]}
    return Predictor.free(Structure.narx(ORDERS), (replace(linear, **hinge),))


def trial_beside(linear):
    return RunawayTest(
        plants.record_of(plants.rectifier(), ORDERS), linear, np.random.default_rng(0)
    )


@pytest.mark.parametrize("model", [first_order(0.5), first_order(-0.9), first_order(0.8, 0, -0.5)])
def test_a_stable_model_passes(model):
    assert not trial_beside(first_order(0.5)).runs_away(model)


@pytest.mark.parametrize("model", [first_order(1.02), first_order(-3), first_order(0.5, 0, 2)])
def test_an_unstable_model_is_rejected(model):
    assert trial_beside(first_order(0.5)).runs_away(model)


def test_an_unstable_linear_model_excuses_no_other():
    assert trial_beside(first_order(1.02)).runs_away(first_order(1.01))
