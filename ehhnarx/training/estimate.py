"""From checked arguments to a system and its report: the outline of docs/method.md."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from .._types import Ints
from .._workers import Workers, single_threaded_blas
from ..data.iddata import IdData, require_iddata
from ..data.orders import Orders
from ..dynamics.baseline import Baseline
from ..dynamics.state_space import StateSpaceSystem
from ..dynamics.system import NarxSystem, align
from .descent.estimator import train_descent
from .descent.task import Task
from .limits import check_channels, check_size, check_states
from .narx.estimator import choose_orders, train_narx
from .narx.order_family import Given, OrderFamily
from .notes import chosen_orders
from .options import Descent, Growth
from .physics import Physics
from .preparation import Prepared, prepare
from .priors.retraining import retrain_narx
from .report import Report, assess, with_default_noise
from .state_space.estimator import train_state_space
from .trained import Kind, Trained

_NO_PHYSICS = Physics()


def estimate(
    data: IdData,
    validation: IdData | None,
    given: Given | Orders,
    method: Growth | Descent,
    seed: int,
    workers: Workers,
    *,
    gain_signs: Ints | None = None,
    physics: Physics = _NO_PHYSICS,
    start: tuple[NarxSystem, Report] | None = None,
) -> tuple[NarxSystem, Report]:
    """Check and screen the data, train and assess. `start` is a model to train on from."""
    started = time.perf_counter()
    validation = _checked(data, validation)
    given = _completed(given, data)
    least = given if isinstance(given, Orders) else _least(given, data)
    check_size(data, validation, least, method)
    if physics:
        check_size(data, validation, physics.as_lags(least), method)
        physics.check_finite(data, "the data")
        if validation is not None:
            physics.check_finite(validation, "the validation data")
    with single_threaded_blas():
        options = method if isinstance(method, Growth) else Growth()
        prepared = prepare(
            data, validation, given, options, seed, workers, start is not None, physics
        )
        problem = prepared.problem
        if start is not None:
            trained = retrain_narx(problem, start[0], gain_signs, start[1])
        elif isinstance(method, Descent):
            trained = _by_descent(prepared, validation, method)
        else:
            trained = train_narx(problem, prepared.orders, prepared.dead_times, gain_signs)
        return _assessed(trained, prepared, method, started, start and start[1].baseline)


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
    validation = _checked(data, validation)
    check_states(data, validation, nx or 1)
    with single_threaded_blas():
        prepared = prepare(data, validation, (None, None, None), method, seed, workers)
        assert isinstance(prepared.orders, OrderFamily)
        trained = train_state_space(
            prepared.problem, prepared.orders, prepared.dead_times, nx, gain_signs
        )
        return _assessed(trained, prepared, method, started)


def _checked(data: IdData, validation: IdData | None) -> IdData | None:
    """The validation data, with the channels of `data`."""
    check_channels(require_iddata("data", data))
    if validation is None:
        return None
    return align(validation, data.channels, data.ts, "validation")[0]


def _completed(given: Given | Orders, data: IdData) -> Given | Orders:
    """As `Orders`, unless some have to be chosen."""
    if isinstance(given, Orders) or given[0] is None or (given[1] is None and data.nu > 0):
        return given
    na, nb, nk = given
    return Orders.broadcast(na, 0 if nb is None else nb, 1 if nk is None else nk, data.ny, data.nu)


def _least(given: Given, data: IdData) -> Orders:
    """The smallest orders that agree with those given."""
    na, nb, nk = given
    na = np.eye(data.ny, dtype=int) if na is None else na
    return Orders.broadcast(na, 1 if nb is None else nb, 1 if nk is None else nk, data.ny, data.nu)


def _by_descent(
    prepared: Prepared, validation: IdData | None, method: Descent
) -> Trained[NarxSystem]:
    """The paper's estimator chooses no orders, so the default one finds those that are open."""
    problem, orders, notes = prepared.problem, prepared.orders, []
    trusted = problem.data[: len(prepared.data)]
    if isinstance(orders, OrderFamily):
        orders = choose_orders(problem, orders, prepared.dead_times)
        check_size(prepared.data, validation, orders, method)
        notes = chosen_orders(orders, trusted.input_names, problem.physics)
    task = Task(trusted, validation, orders, problem.ranges, problem.seed, problem.workers)
    trained = train_descent(task, method)
    return replace(trained, notes=(*notes, *trained.notes))


def _assessed(
    trained: Trained[Kind],
    prepared: Prepared,
    method: Growth | Descent,
    started: float,
    earlier: Baseline | None = None,
) -> tuple[Kind, Report]:
    system = trained.system
    report = assess(
        system,
        prepared.data,
        suspect=prepared.suspect,
        cost_history=trained.cost_history,
        options=method,
        seed=prepared.problem.seed,
        seconds=time.perf_counter() - started,
        notes=prepared.notes + trained.notes,
        members=trained.members,
        held_out_rmse=trained.held_out_rmse,
        linear_held_out_rmse=trained.linear_held_out_rmse,
    )
    trusted = prepared.problem.data[: len(prepared.data)]
    baseline = Baseline.of(
        with_default_noise(system, report), trusted, measured=prepared.data, earlier=earlier
    )
    return system, replace(report, baseline=baseline)
