"""From checked arguments to a system and its report."""

import time
from typing import Any

import numpy as np

from .._checks import warn
from ..data.iddata import IdData, require_iddata
from ..data.orders import Orders
from ..data.ranges import Ranges
from ..dynamics.system import NarxSystem, align
from .options import Descent, Growth
from .report import Report, assess
from .task import Task
from .workers import Workers, single_threaded_blas

MAX_REGRESSORS = 1000  # per output


def estimate(
    data: IdData,
    validation: IdData | None,
    orders_given: tuple[Any, Any, Any],
    method: Growth | Descent,
    seed: int,
    workers: Workers,
) -> tuple[NarxSystem, Report]:
    """Check the data, settle the orders, train and assess."""
    started = time.perf_counter()
    _check_channels(require_iddata("data", data))
    if validation is not None:
        validation = align(validation, data.channels, data.ts, "validation")[0]
    with single_threaded_blas():
        na, nb, nk = orders_given
        notes: tuple[str, ...] = ()
        if na is None or (nb is None and data.nu > 0):
            from .growth.order_search import choose_orders

            orders = choose_orders(data, validation, orders_given, method, seed, workers)
            notes = (f"orders chosen from the data: {orders}",)
        else:
            nb, nk = 0 if nb is None else nb, 1 if nk is None else nk
            orders = Orders.broadcast(na, nb, nk, data.ny, data.nu)
        _check_size(data, validation, orders)
        task = Task(data, validation, orders, Ranges.of(data.signals), seed, workers)
        if isinstance(method, Descent):
            from .descent.estimator import train_descent

            found = train_descent(task, method)
        else:
            from .growth.estimator import train_growth

            found = train_growth(task, method)
        system = NarxSystem(orders, found.networks, data.channels, task.ranges, data.ts)
        report = assess(
            system,
            data,
            cost_history=found.cost_history,
            options=method,
            seed=seed,
            seconds=time.perf_counter() - started,
            notes=notes + found.notes,
        )
    return system, report


def _check_channels(data: IdData) -> None:
    names = data.channels.names
    seen: dict[bytes, str] = {}
    for name, values in zip(names, data.signals.T, strict=True):
        if np.isnan(values).all():
            raise ValueError(f"every sample of {name!r} is missing; leave the channel out")
        if np.nanmin(values) == np.nanmax(values):
            warn(f"{name!r} is constant in the data, so the model learns nothing about its changes")
        elif (twin := seen.setdefault(values.tobytes(), name)) != name:
            warn(f"{name!r} duplicates {twin!r}, so the model cannot tell their effects apart")


def _check_size(data: IdData, validation: IdData | None, orders: Orders) -> None:
    widest = int(orders.counts.max())
    if widest > MAX_REGRESSORS:
        raise ValueError(
            f"{widest} regressors for one output are past the limit of {MAX_REGRESSORS}; "
            "lower na and nb, use nk for a dead time, or resample more coarsely"
        )
    rows = _rows_complete_for_all(data, orders)
    if rows <= widest + 1:
        raise ValueError(
            f"{len(data)} samples give {rows} complete rows, too few for {widest} regressors, "
            f"which need {widest + 2}; give more samples, in rows, or lower the orders"
            + data.layout_hint()
        )
    if validation is not None and _rows_complete_for_all(validation, orders) == 0:
        raise ValueError(
            f"validation has no complete row; it needs more than {orders.max_lag} samples in a row"
        )


def _rows_complete_for_all(data: IdData, orders: Orders) -> int:
    outputs_served = np.zeros(len(data), dtype=int)
    for output in range(data.ny):
        outputs_served[orders.complete_rows(data, output)] += 1
    return int(np.count_nonzero(outputs_served == data.ny))
