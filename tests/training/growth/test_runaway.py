from dataclasses import replace

import numpy as np
import pytest

from ehhnarx import EHHNetwork
from ehhnarx.data.orders import Orders
from ehhnarx.training.growth.judge import Judge
from ehhnarx.training.growth.runaway import RunawayTest
from tests.training.growth import plants


def first_order(pole, knot=0.0, bend=0.0):
    """y = pole·y + 0.2·u + bend·max(0, y − knot), in training ranges about the mean."""
    linear = EHHNetwork.affine(np.zeros(2), np.ones(2), np.array([pole, 0.2]), 0.0)
    hinge = {"directions": [[1, 0]], "source_directions": [0], "knots": [knot], "weights": [bend]}
    return (replace(linear, **hinge),)


def trial_beside(linear):
    problem = plants.problem_of(plants.rectifier(), Orders.broadcast(1, 1, 1, 1, 1))
    return RunawayTest(problem, [linear], np.random.default_rng(0))


@pytest.fixture(scope="module")
def trial():
    return trial_beside(first_order(0.5))


@pytest.mark.parametrize("model", [first_order(0.5), first_order(-0.9), first_order(0.8, 0, -0.5)])
def test_a_stable_model_passes(trial, model):
    assert not trial.runs_away(model)
    assert not trial.is_fragile(model)
    assert Judge(np.ones(1), trial).risk(model, 100) == 0


@pytest.mark.parametrize("model", [first_order(1.02), first_order(-3), first_order(0.5, 0, 2)])
def test_an_unstable_model_is_rejected(trial, model):
    assert trial.runs_away(model)
    assert Judge(np.ones(1), trial).risk(model, 1e9) == np.inf


def test_instability_beyond_the_data_costs_less_the_more_evidence_there_is(trial):
    model, judge = first_order(0.5, knot=0.55, bend=5), Judge(np.ones(1), trial)
    assert not trial.runs_away(model)
    assert trial.is_fragile(model)
    assert 0 < judge.risk(model, 10_000) < judge.risk(model, 100) < np.inf


def test_an_unstable_linear_model_excuses_no_other():
    assert trial_beside(first_order(1.02)).runs_away(first_order(1.01))
