"""The pieces of a model at rest, against its plain equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ehhnarx.data.orders import Orders
from ehhnarx.training.pem.predictor import PackedPredictor, Predictor, Structure
from ehhnarx.training.priors.enumeration import bounds_of, enumerate_pieces
from ehhnarx.training.priors.pieces import SteadyEquations
from tests.random_models import random_network

SEEDS = (0, 2, 3)
BOX = np.array([[-1.0] * 4, [1.0] * 4])
NUDGE = 1e-7


def enumerated(seed):
    """Two outputs that feed each other, and two inputs."""
    rng = np.random.default_rng(seed)
    networks = []
    while len(networks) < 2:
        if len((drawn := random_network(rng, 8, np.zeros(8), np.ones(8))).parents):
            networks.append(drawn)
    predictor = Predictor.free(Structure.narx(Orders.broadcast(2, 2, 1, 2, 2)), tuple(networks))
    steady = SteadyEquations(predictor)
    return predictor, steady, enumerate_pieces(steady, BOX, rng)


def settled(predictor, inputs):
    """(points, channels), by running the contracting networks until they rest."""
    y = np.zeros_like(inputs)
    for _ in range(80):
        regressors = np.repeat(np.hstack([y, inputs]), 2, axis=1)
        y = np.column_stack([network(regressors) for network in predictor.networks])
    return np.hstack([y, inputs])


@pytest.mark.parametrize("seed", SEEDS)
def test_the_walk_finds_every_piece_that_many_points_meet_and_each_has_its_gain(seed):
    predictor, steady, found = enumerated(seed)
    inputs = np.random.default_rng(0).uniform(-1, 1, (5000, 2))
    levels = settled(predictor, inputs)
    patterns = steady.patterns(levels)
    met = set(map(tuple, patterns))
    assert found.is_complete
    assert np.count_nonzero(found.shares) < len(met)  # the random starts alone miss some
    assert met <= set(map(tuple, found.patterns))

    slopes = (settled(predictor, inputs[:50] + np.array([0, NUDGE])) - levels[:50]) / NUDGE
    assert_allclose(steady.gains(patterns[:50]).moves[:, :, 1], slopes, atol=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_slopes_of_gains_and_depths_match_differences(seed):
    predictor, steady, found = enumerated(seed)
    packed, patterns = PackedPredictor.of(predictor, project_axes=True), found.patterns[:8]
    # Borders that are exactly parallel, as on the axes, give the depth a kink.
    packed = PackedPredictor.of(
        packed.unpacked(packed.theta + 1e-3 * np.cos(range(len(packed.theta))))
    )
    steady = SteadyEquations(packed.predictor)
    counted, bounds = steady.borders(patterns).any(axis=2), bounds_of(steady, BOX)
    step = NUDGE * np.random.default_rng(0).normal(size=len(packed.theta))
    moved = SteadyEquations(packed.unpacked(packed.theta + step))

    outputs, inputs = np.zeros(len(patterns), int), np.ones(len(patterns), int)
    slopes = steady.by_theta(packed, patterns, steady.sensitivities(patterns, outputs, inputs))
    change = moved.gains(patterns).numerators - steady.gains(patterns).numerators
    assert_allclose(slopes @ step, change[:, 0, 1], atol=1e-3 * NUDGE)

    slopes = steady.by_theta(packed, patterns, steady.denominator_sensitivities(patterns))
    change = moved.gains(patterns).denominators - steady.gains(patterns).denominators
    assert_allclose(slopes @ step, change, atol=1e-3 * NUDGE)

    depths, slopes = steady.depths(packed, patterns, counted, bounds)
    change = moved.depths(packed, patterns, counted, bounds)[0] - depths
    assert_allclose(slopes @ step, change, atol=1e-2 * NUDGE)
