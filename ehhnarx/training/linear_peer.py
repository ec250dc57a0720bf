"""A linear model of any data, to set beside another model."""

import numpy as np

from ..data.iddata import IdData
from ..data.orders import Orders
from ..data.ranges import Ranges
from ..dynamics.system import NarxSystem
from .pem.predictor import Structure
from .pem.record import Record
from .pem.regularised_arx import regularised_arx
from .units import physical_networks

_MOST_LAGS, _MOST_REGRESSORS, _ROWS_PER_REGRESSOR = 20, 120, 8


def linear_peer(data: IdData) -> NarxSystem | None:
    """A regularised ARX with a direct term; None if the data are too few."""
    channels = data.ny + data.nu
    known = int(np.count_nonzero(~np.isnan(data.signals), axis=0).min())
    regressors = min(known // _ROWS_PER_REGRESSOR, max(_MOST_REGRESSORS, channels))
    lags = min(regressors // channels, _MOST_LAGS, int(np.diff(data.bounds).max()) // 4)
    if lags < 1:
        return None
    orders = Orders.broadcast(lags, lags + 1, 0, data.ny, data.nu)
    structure, ranges = Structure.narx(orders), Ranges.of(data.signals)
    record = Record.of(data, ranges, structure)
    if np.count_nonzero(record.scored) < 2 * lags * channels:
        return None
    networks = physical_networks(regularised_arx(record, structure, record.usable), ranges)
    return NarxSystem(orders, networks, data.channels, ranges, data.ts)
