"""Linear ARX, the first candidate of the default estimator."""

import numpy as np

from ..network.network import EHHNetwork
from .options import Growth
from .task import Estimate, Task


def train_growth(task: Task, options: Growth) -> Estimate:
    networks, cost = [], 0.0
    for output, (channels, _) in enumerate(task.orders.regressors):
        regressors, target = task.orders.regression(task.data, output)
        lower, span = task.ranges.lower[channels], task.ranges.span[channels]
        x = (regressors - lower) / span
        linear = np.linalg.lstsq(x - x.mean(axis=0), target - target.mean(), rcond=1e-10)[0]
        bias = target.mean() - x.mean(axis=0) @ linear
        networks.append(EHHNetwork.affine(lower, span, linear, bias))
        cost += float(np.sum((target - bias - x @ linear) ** 2))
    return Estimate(tuple(networks), np.array([cost]))
