"""What data and orders must meet. All is checked before anything large is allocated."""

from __future__ import annotations

import numpy as np

from .._checks import warn
from ..data.iddata import IdData
from ..data.orders import Orders
from ..diagnostics.statistics import FEWEST_ROWS
from .options import Descent, Growth
from .pem.predictor import Structure
from .tuning import ROWS_PER_PARAMETER

MAX_REGRESSORS = 1000  # per output
MAX_STATES = 30  # a training step costs their fourth power


def state_step_orders(data: IdData) -> Orders:
    """NARX orders that need the same samples as one step of a state-space model does."""
    return Orders.broadcast(1, 1, 0, data.ny, data.nu)


def most_states(rows: int, data: IdData) -> int:
    return max(n for n in range(1, MAX_STATES + 1) if n == 1 or _rows_needed(n, data) <= rows)


def _rows_needed(nx: int, data: IdData) -> int:
    """For the linear part of a state-space model alone."""
    return ROWS_PER_PARAMETER * nx * (data.ny + data.nu) // data.ny


def check_states(data: IdData, validation: IdData | None, nx: int) -> None:
    if nx > MAX_STATES:
        raise ValueError(
            f"nx={nx} is past the limit of {MAX_STATES}; lower it, resample more coarsely, or use "
            "ehh_narx, whose nk holds a long dead time at no cost"
        )
    present = state_step_orders(data)
    needed = max(FEWEST_ROWS, _rows_needed(nx, data))
    if (rows := _scored_rows(present, data)) < needed:
        raise ValueError(
            f"{len(data)} samples give {rows} usable rows, too few for a state-space model with "
            f"nx={nx}, which needs {needed}; give more samples, in rows, or use ehh_narx"
            + data.layout_hint()
        )
    if validation is not None and _scored_rows(present, validation) == 0:
        raise ValueError("validation has no usable row; it needs more than 1 sample in a row")


def check_channels(data: IdData) -> None:
    names = data.channels.names
    seen: dict[bytes, str] = {}
    for name, values in zip(names, data.signals.T, strict=True):
        if np.isnan(values).all():
            raise ValueError(f"every sample of {name!r} is missing; leave the channel out")
        if np.nanmin(values) == np.nanmax(values):
            warn(f"{name!r} is constant in the data, so the model learns nothing about its changes")
        elif (twin := seen.setdefault(values.tobytes(), name)) != name:
            warn(f"{name!r} duplicates {twin!r}, so the model cannot tell their effects apart")


def check_size(
    data: IdData, validation: IdData | None, orders: Orders, method: Growth | Descent
) -> None:
    widest = int(orders.counts.max())
    if widest > MAX_REGRESSORS:
        raise ValueError(
            f"{widest} regressors for one output are past the limit of {MAX_REGRESSORS}; "
            "lower na and nb, use nk for a dead time, or resample more coarsely"
        )
    # Runs bridge missing outputs; the paper's estimator needs every regressor measured.
    count = Orders.count_complete_rows if isinstance(method, Descent) else _scored_rows
    if (rows := count(orders, data) if orders.max_lag < len(data) else 0) <= widest + 1:
        raise ValueError(
            f"{len(data)} samples give {rows} complete rows, too few for {widest} regressors, "
            f"which need {widest + 2}; give more samples, in rows, or lower the orders"
            + data.layout_hint()
        )
    if validation is not None and count(orders, validation) == 0:
        raise ValueError(
            f"validation has no complete row; it needs more than {orders.max_lag} samples in a row"
        )


def _scored_rows(orders: Orders, data: IdData) -> int:
    usable = Structure.narx(orders).scored_rows(data)
    return int((~np.isnan(data.signals[usable, : data.ny])).sum(axis=0).min())
