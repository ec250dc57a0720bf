from dataclasses import replace

import numpy as np

from ehhnarx import EHHNetwork
from ehhnarx.data.orders import Orders
from ehhnarx.training.pem.predictor import Predictor, Structure
from ehhnarx.training.selection.readability import without_outer_hinges
from tests.training import plants


def test_hinges_outside_the_data_join_the_linear_term_or_go():
    orders = Orders.broadcast(1, 1, 1, 1, 1)
    # 2·max(0, y + 5) is always active, 7·max(0, u − 5) never, and 3·max(0, u) at times.
    network = replace(
        EHHNetwork.affine(np.zeros(2), np.ones(2), np.array([0.5, 1]), 0.0),
        directions=np.eye(2),
        source_directions=[0, 1, 1],
        knots=[-5.0, 5.0, 0.0],
        parents=[[0, 1]],
        weights=[2.0, 7.0, 3.0, 4.0],
    )
    record = plants.record_of(plants.rectifier(), orders)
    (found,) = without_outer_hinges(
        Predictor.free(Structure.narx(orders), (network,)), record
    ).networks
    assert (found.bias, found.linear.tolist()) == (10, [2.5, 1])
    assert (found.knots.tolist(), found.weights.tolist()) == ([0], [3])
