"""From checked arguments to a system and its report."""

import time
from typing import Any

import numpy as np

from .._checks import warn
from .._types import Ints
from .._workers import Workers, single_threaded_blas
from ..data.iddata import IdData, require_iddata
from ..data.orders import Orders
from ..diagnostics.statistics import FEWEST_ROWS
from ..dynamics.state_space import StateSpaceSystem
from ..dynamics.system import NarxSystem, align
from .descent.estimator import train_descent
from .narx import train_narx
from .options import Descent, Growth
from .orders.ladder import choose_orders
from .pem.predictor import Structure
from .preparation import prepare
from .priors.retraining import retrain_narx
from .recipes import recipes_for
from .report import Report, assess
from .state_space.estimator import train_state_space
from .state_space.order import MAX_STATES, rows_needed
from .state_space.units import physical_system
from .step_test import step_test_orders
from .task import Task

MAX_REGRESSORS = 1000  # per output


def estimate(
    data: IdData,
    validation: IdData | None,
    orders_given: tuple[Any, Any, Any] | Orders,
    method: Growth | Descent,
    seed: int,
    workers: Workers,
    *,
    gain_signs: Ints | None = None,
    start: NarxSystem | None = None,
) -> tuple[NarxSystem, Report]:
    """Check and screen the data, settle the orders, train and assess."""
    started = time.perf_counter()
    _check_channels(require_iddata("data", data))
    if validation is not None:
        validation = align(validation, data.channels, data.ts, "validation")[0]
    orders = _complete(orders_given, data)
    if orders is not None:
        _check_size(data, validation, orders, method)
    with single_threaded_blas():
        options = method if isinstance(method, Growth) else Growth()
        given = orders or orders_given
        prepared = prepare(data, validation, given, options, seed, workers, start is not None)
        problem, notes, probe = prepared.problem, prepared.notes, None
        if orders is None:
            ladder = prepared.ladder
            if problem.is_step_test:
                orders = step_test_orders(problem, ladder)
            else:
                recipes = recipes_for(problem, ladder.rung(ladder.first_rung(problem.data)))[0]
                orders, probe = choose_orders(problem, ladder, recipes)
            _check_size(data, validation, orders, method)
            notes += _choices(orders, data)
        ranges = problem.ranges if start is None else problem.ranges.joined(start.ranges)
        if start is not None:
            found = retrain_narx(problem, start, ranges, gain_signs)
        elif isinstance(method, Descent):
            trusted = problem.data[: len(data)]
            found = train_descent(
                Task(trusted, validation, orders, problem.ranges, seed, workers), method
            )
        else:
            found = train_narx(problem, orders, probe, gain_signs)
        system = NarxSystem(orders, found.networks, data.channels, ranges, data.ts, found.noise)
        report = assess(
            system,
            prepared.data,
            suspect=prepared.suspect,
            cost_history=found.cost_history,
            options=method,
            seed=seed,
            seconds=time.perf_counter() - started,
            notes=notes + found.notes,
        )
    return system, report


def estimate_state_space(
    data: IdData,
    validation: IdData | None,
    nx: int | None,
    method: Growth,
    seed: int,
    workers: Workers,
    gain_signs: Ints | None = None,
) -> tuple[StateSpaceSystem, Report]:
    """As `estimate`."""
    started = time.perf_counter()
    _check_channels(require_iddata("data", data))
    if validation is not None:
        validation = align(validation, data.channels, data.ts, "validation")[0]
    _check_states(data, validation, nx or 1)
    with single_threaded_blas():
        prepared = prepare(data, validation, (None, None, None), method, seed, workers)
        found = train_state_space(prepared.problem, prepared.ladder, nx, gain_signs)
        system = physical_system(found.model, found.noise, data, prepared.problem.ranges)
        report = assess(
            system,
            prepared.data,
            suspect=prepared.suspect,
            cost_history=found.outcome.cost_history,
            options=method,
            seed=seed,
            seconds=time.perf_counter() - started,
            notes=prepared.notes + found.notes,
        )
    return system, report


def _check_states(data: IdData, validation: IdData | None, nx: int) -> None:
    if nx > MAX_STATES:
        raise ValueError(
            f"nx={nx} is past the limit of {MAX_STATES}; lower it, resample more coarsely, or use "
            "ehh_narx, whose nk holds a long dead time at no cost"
        )
    present = Orders.broadcast(1, 1, 0, data.ny, data.nu)
    needed = max(FEWEST_ROWS, rows_needed(nx, data.ny, data.nu))
    if (rows := _scored_rows(data, present)) < needed:
        raise ValueError(
            f"{len(data)} samples give {rows} usable rows, too few for a state-space model with "
            f"nx={nx}, which needs {needed}; give more samples, in rows, or use ehh_narx"
            + data.layout_hint()
        )
    if validation is not None and _scored_rows(validation, present) == 0:
        raise ValueError("validation has no usable row; it needs more than 1 sample in a row")


def _complete(given: tuple[Any, Any, Any] | Orders, data: IdData) -> Orders | None:
    """None if some orders have to be chosen."""
    if isinstance(given, Orders):
        return given
    na, nb, nk = given
    if na is None or (nb is None and data.nu > 0):
        return None
    return Orders.broadcast(na, 0 if nb is None else nb, 1 if nk is None else nk, data.ny, data.nu)


def _choices(orders: Orders, data: IdData) -> tuple[str, ...]:
    unused = [repr(data.input_names[i]) for i in np.flatnonzero(~orders.nb.any(axis=0))]
    note = f"unused inputs, with no effect on held-out data: {', '.join(unused)}"
    return f"orders chosen from the data: {orders}", *[note] * bool(unused)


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


def _check_size(
    data: IdData, validation: IdData | None, orders: Orders, method: Growth | Descent
) -> None:
    widest = int(orders.counts.max())
    if widest > MAX_REGRESSORS:
        raise ValueError(
            f"{widest} regressors for one output are past the limit of {MAX_REGRESSORS}; "
            "lower na and nb, use nk for a dead time, or resample more coarsely"
        )
    # Runs bridge missing outputs; the paper's estimator needs every regressor measured.
    count = _complete_rows if isinstance(method, Descent) else _scored_rows
    if (rows := count(data, orders)) <= widest + 1:
        raise ValueError(
            f"{len(data)} samples give {rows} complete rows, too few for {widest} regressors, "
            f"which need {widest + 2}; give more samples, in rows, or lower the orders"
            + data.layout_hint()
        )
    if validation is not None and count(validation, orders) == 0:
        raise ValueError(
            f"validation has no complete row; it needs more than {orders.max_lag} samples in a row"
        )


def _scored_rows(data: IdData, orders: Orders) -> int:
    usable = Structure.narx(orders).scored_rows(data)
    return int((~np.isnan(data.signals[usable, : data.ny])).sum(axis=0).min())


def _complete_rows(data: IdData, orders: Orders) -> int:
    outputs_served = np.zeros(len(data), dtype=int)
    for output in range(data.ny):
        outputs_served[orders.complete_rows(data, output)] += 1
    return int(np.count_nonzero(outputs_served == data.ny))
