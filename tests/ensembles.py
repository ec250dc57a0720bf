"""Models with members and a baseline, built without the estimator."""

from dataclasses import replace

import numpy as np

from ehhnarx import merge
from ehhnarx.data.orders import Orders
from ehhnarx.dynamics.baseline import Baseline
from ehhnarx.model import from_system
from tests.random_models import linear_model


def with_members(model, members):
    systems = tuple(member._system for member in members)
    return from_system(model._system, replace(model.report, members=systems))


def with_baseline(model, data):
    baseline = Baseline.of(model._system_with_noise, data)
    return from_system(model._system, replace(model.report, baseline=baseline))


def least_squares_arx(data, na, nb, nk):
    """Of one output, with four members that each lack a quarter of the data."""
    orders, cuts = Orders.broadcast(na, nb, nk, 1, data.nu), np.linspace(0, len(data), 5, dtype=int)

    def fitted(*parts):
        rows, targets = orders.regression(merge(*parts), 0)
        *slopes, bias = np.linalg.lstsq(np.c_[rows, np.ones(len(rows))], targets, rcond=None)[0]
        return linear_model(data, na, nb, nk, [slopes], bias)

    parts = [data[cuts[k] : cuts[k + 1]] for k in range(4)]
    return with_members(fitted(data), [fitted(*parts[:k], *parts[k + 1 :]) for k in range(4)])
