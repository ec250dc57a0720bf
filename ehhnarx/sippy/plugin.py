"""SIPPY's two entry points, extended, and their installation in SIPPY's place."""

import inspect
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sippy_unipi

from .._checks import one_of, warn, whole_number
from .._types import Floats
from ..analysis.linear import LinearSystem, has_inputs
from ..analysis.predictors import (
    CENTERINGS,
    centering_offsets,
    is_sippy_model,
    known_offsets,
    predictor_for,
)
from ..data.iddata import IdData
from ..data.orders import Orders, order_array
from ..dynamics.simulation import check_horizon
from ..dynamics.system import DivergenceWarning
from ..model import Model, ehh_narx, ehh_ss
from ..training.options import Growth
from .arrays import data_from, samples_in_rows
from .order_ranking import CRITERIA, best_orders
from .result import SippyModel

NARX, STATE_SPACE = "EHH_NARX", "EHH_SS"

# Taken before `install` can replace it.
_sippy_identification = sippy_unipi.system_identification


def install() -> None:
    """Put our `system_identification` and `validation` in the place of SIPPY's.

    Call it before any ``from sippy_unipi import ...``, which copies the names that it finds.
    """
    from sippy_unipi import functionset

    sippy_unipi.system_identification = system_identification
    functionset.validation = validation


def system_identification(
    y: Any,
    u: Any,
    id_method: str,
    *args: Any,
    EHH_orders: Sequence[Any] | None = None,
    EHH_options: Mapping[str, Any] | None = None,
    **kwargs: Any,
) -> Any:
    """SIPPY's function, with "EHH_NARX" and "EHH_SS" added. Other methods go to SIPPY unchanged.

    Parameters
    ----------
    y, u : array_like
        Channels × samples; the longer axis is taken as time.
    EHH_orders : [na, nb, theta]
        As SIPPY's `ARX_orders`: three numbers, or a list by output and two (ny, nu) lists.
    EHH_options : dict, optional
        Keywords of `ehh_narx` or `ehh_ss`, such as ``{"seed": 1}``.
    *args, **kwargs
        SIPPY's own. Both methods read `tsample`. `centering` does not change the model, as
        it has its own offsets. "EHH_NARX" reads `IC` with `na_ord`, `nb_ord` and `delays`.
        "EHH_SS" reads `SS_fixed_order`, `SS_max_order`, and `IC` with `SS_orders`.
    """
    call = inspect.signature(_sippy_identification).bind(y, u, id_method, *args, **kwargs)
    other_orders = [name for name in call.arguments if name.endswith("_orders")]
    call.apply_defaults()
    given = call.arguments
    if id_method not in (NARX, STATE_SPACE):
        model = _sippy_identification(y, u, id_method, *args, **kwargs)
        if is_sippy_model(model):
            known_offsets[model] = _offsets(y, u, given["centering"])
        return model

    one_of("centering", given["centering"] or "None", CENTERINGS)
    one_of("IC", given["IC"] or "None", ("None", *CRITERIA))
    data, options = data_from(y, u, given["tsample"]), dict(EHH_options or {})
    if id_method == STATE_SPACE:
        unread = ["EHH_orders"] * (EHH_orders is not None) + other_orders
        if unread := [name for name in unread if name != "SS_orders"]:
            raise TypeError(f"{STATE_SPACE} does not read {unread[0]}; give SS_fixed_order=nx")
        return _state_space(data, given, options)
    if given["IC"] in CRITERIA:
        orders = _choose_orders(data, given, options)
    elif EHH_orders is None and other_orders:
        raise TypeError(f"{NARX} does not read {other_orders[0]}; give EHH_orders=[na, nb, theta]")
    else:
        orders = _expand_orders([1, 1, 0] if EHH_orders is None else EHH_orders, data)
    model = ehh_narx(data, orders.na, orders.nb, orders.nk, **options)
    na, nb, theta = np.diag(orders.na), orders.nb, orders.nk - 1
    if given["IC"] in CRITERIA and nb.size == 1:
        return SippyModel(model, data, na=na.item(), nb=nb.item(), theta=theta.item())
    return SippyModel(model, data, na=na.tolist(), nb=nb.tolist(), theta=theta.tolist())


def validation(
    SYS: Any, u: Any, y: Any, Time: Any, k: float = 1, centering: str = "None"
) -> Floats:
    """k-step predictions (ny, N) of our model or SIPPY's; `k=math.inf` gives the free run.

    The samples that start the prediction are copied from `y`; only the one-step prediction of
    a transfer-function model starts from rest, as in SIPPY. `centering` concerns SIPPY's models.
    """
    k = check_horizon(k)
    one_of("centering", centering or "None", CENTERINGS)
    if isinstance(SYS, SippyModel | Model):
        predicted = SYS.predict(data_from(y, u, SYS.ts), k)
        return predicted.signals[:, : predicted.ny].T.copy()
    if not is_sippy_model(SYS):
        raise TypeError(f"SYS must be a model from system_identification, not {type(SYS).__name__}")
    # Nothing is left to SIPPY's own function: it simulates through tf2ss, whose version 1.2.0
    # reverses numerators, and is then right only for one step of a first-order model.
    data = data_from(y, u if has_inputs(SYS) else None, SYS.G.dt)
    return _linear_validation(SYS, data, k, centering or "None").T.copy()


def _linear_validation(model: Any, data: IdData, k: float, centering: str) -> Floats:
    predicted, diverged = predictor_for(model, data, centering).run(k)
    if diverged is not None:
        message = f"the prediction diverged at sample {diverged}; it is NaN from there on"
        warn(message, DivergenceWarning)
    elif k == 1 and hasattr(model, "H") and not np.isnan(data.signals).any():
        system, offsets = LinearSystem.of(model), centering_offsets(data.signals, centering)
        y, u = map(np.ascontiguousarray, np.hsplit(data.signals - offsets, [data.ny]))
        return system.one_step(y, u, np.zeros(len(system.a))) + offsets[: data.ny]
    started = np.flatnonzero(~np.isnan(predicted).all(axis=1))
    start = started[0] if len(started) else diverged
    predicted[:start] = data.signals[:start, : data.ny]
    return predicted


def _offsets(y: Any, u: Any, centering: str) -> Floats:
    outputs, inputs = samples_in_rows("y", y), samples_in_rows("u", u)
    length = min(len(outputs), len(inputs))
    return centering_offsets(np.hstack([outputs[:length], inputs[:length]]), centering)


def _state_space(data: IdData, given: Mapping[str, Any], options: Mapping[str, Any]) -> SippyModel:
    """Held-out data choose the order. Outside SIPPY's limits, the nearest allowed one is used."""
    fixed, lowest, highest = (_order(given, "SS_fixed_order"), 1, _order(given, "SS_max_order"))
    if given["IC"] in CRITERIA:  # as in SIPPY, the criterion's range overrides the others
        span = _span("SS_orders", given["SS_orders"], 1)
        fixed, lowest, highest = None, span[0], span[-1]
    model = ehh_ss(data, fixed or (lowest if lowest == highest else None), **options)
    assert model.nx is not None
    nx = fixed or min(max(model.nx, lowest), highest or model.nx)
    return SippyModel(model if nx == model.nx else ehh_ss(data, nx, **options), data, n=nx)


def _order(given: Mapping[str, Any], name: str) -> int | None:
    """SIPPY writes NaN for an order that is left out."""
    order = given[name]
    is_left_out = order is None or (isinstance(order, float) and math.isnan(order))
    return None if is_left_out else whole_number(name, order, minimum=1)


def _expand_orders(given: Any, data: IdData) -> Orders:
    if not hasattr(given, "__len__") or len(given) != 3:
        raise ValueError(f"EHH_orders must be [na, nb, theta], not {given!r}")
    na, nb, theta = map(order_array, ("na", "nb", "theta"), given)
    if na.shape not in ((), (data.ny,)):
        raise ValueError(
            f"na has the shape {na.shape}; give a number, or a list of {data.ny} (one per output)"
        )
    if theta.shape not in ((), (data.nu,), (data.ny, data.nu)):
        raise ValueError(
            f"theta has the shape {theta.shape}; give a number, or lists of the shape "
            f"({data.ny}, {data.nu})"
        )
    return Orders.broadcast(na * np.eye(data.ny), nb, theta + 1, data.ny, data.nu)


def _choose_orders(data: IdData, given: Mapping[str, Any], options: Mapping[str, Any]) -> Orders:
    nas, nbs, thetas = (
        _span(name, given[name], least)
        for name, least in (("na_ord", 0), ("nb_ord", 1), ("delays", 0))
    )
    method = options.get("method")
    linear = isinstance(method, Growth) and method.max_neurons == 0
    chosen = [
        best_orders(data, output, given["IC"], (nas, nbs, thetas), linear=linear)
        for output in range(data.ny)
    ]
    na, nb, theta = np.transpose(chosen)
    return _expand_orders([na, *(np.outer(row, np.ones(data.nu)) for row in (nb, theta))], data)


def _span(name: str, ends: Any, least: int) -> range:
    """SIPPY takes all orders from the lowest to the highest that is listed."""
    listed = [whole_number(name, end, least) for end in np.ravel(ends).tolist()]
    if not listed:
        raise ValueError(f"{name} is empty; give the lowest and the highest order")
    return range(min(listed), max(listed) + 1)
