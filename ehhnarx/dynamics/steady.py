"""Steady states: constant inputs and outputs that the system reproduces."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import warn
from .._types import Floats
from .steady_search import search_steady_states
from .system import NarxSystem
from .vectors import in_channel_order, require_finite, vector

_NEAR_SPANS = 1.0  # up to this far outside the training range, stability decides first
_FAR_SPANS = 10.0
_STABILITY_MARGIN = 1e-9  # an integrator's pole must not pass as stable by rounding


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """A steady state, in physical units."""

    u: Floats  # (nu,)
    y: Floats  # (ny,)
    x: Floats  # the state, as `data2state` orders it
    stable: bool  # every pole of the local model lies inside the unit circle


def find_operating_point(
    system: NarxSystem, *, u: ArrayLike | None = None, y: ArrayLike | None = None
) -> OperatingPoint:
    """The steady state with the given values. None, also as an entry, leaves a value free.

    Of several, take one near the training range, then a stable one, then the nearest to the
    training mean.
    """
    channels = system.channels
    if system.nu == 0 and u is not None and np.size(u) > 0:
        raise ValueError("this model has no input; leave u out")
    given = np.concatenate(
        [_given("y", y, channels.output_names), _given("u", u, channels.input_names)]
    )
    if system.nu > 0 and np.isnan(given).all():
        raise ValueError("give the input or the output to hold, as in findop(u=1) or findop(y=2)")
    point = _best_point(system, given)
    if point is None:
        raise ValueError(_none_found(system, given))
    return point


def resting_history(system: NarxSystem, u0: Floats) -> Floats:
    """(max_lag, ny + nu) samples of the system at rest under the input `u0`."""
    ny = system.ny
    outputs = system.ranges.mean[:ny]
    if system.orders.na.any():  # otherwise no past output is ever read
        point = _best_point(system, np.concatenate([np.full(ny, np.nan), u0]))
        if point is None:
            warn(
                "found no steady state for the first input, so the run starts at the training "
                "mean; give init to start elsewhere"
            )
        else:
            outputs = point.y
            excess = _spans_outside(system, np.concatenate([outputs, u0]))
            if excess[:ny].max() > _FAR_SPANS * (1 + excess[ny:].max(initial=0)):
                warn(
                    f"the run starts at the steady state for the first input, y = {outputs}, "
                    "which is far outside the training data; give init to start elsewhere"
                )
    return np.tile(np.concatenate([outputs, u0]), (system.max_lag, 1))


def _given(argument: str, values: Any, names: tuple[str, ...]) -> Floats:
    """The user's values, with NaN for the free ones."""
    if values is None:
        return np.full(len(names), np.nan)
    values = in_channel_order(values, names)
    numbers = vector(argument, values, names)
    free = np.array([entry is None for entry in np.array(values, dtype=object).flat], dtype=bool)
    require_finite(argument, np.where(free, 0.0, numbers), names)
    return numbers


def _best_point(system: NarxSystem, given: Floats) -> OperatingPoint | None:
    levels = search_steady_states(system, given)
    if len(levels) == 0:
        return None
    free = np.isnan(given)
    near = (_spans_outside(system, levels)[:, free] <= _NEAR_SPANS).all(axis=1)
    if near.any():
        levels = levels[near]
    distances = np.linalg.norm((levels - system.ranges.mean) / system.ranges.span, axis=1)
    levels = levels[np.argsort(distances, kind="stable")]
    points = (_point_at(system, level) for level in levels)
    return next((point for point in points if point.stable), None) or _point_at(system, levels[0])


def _point_at(system: NarxSystem, level: Floats) -> OperatingPoint:
    channels, _ = system.state_layout
    x, y, u = level[channels], level[: system.ny].copy(), level[system.ny :].copy()
    fed_back = np.count_nonzero(channels < system.ny)  # past inputs only add poles at zero
    poles = np.linalg.eigvals(system.local_matrices(x, u)[0][:fed_back, :fed_back])
    return OperatingPoint(u, y, x, stable=bool((np.abs(poles) < 1 - _STABILITY_MARGIN).all()))


def _spans_outside(system: NarxSystem, levels: Floats) -> Floats:
    ranges = system.ranges
    return np.abs(levels - np.clip(levels, ranges.lower, ranges.upper)) / ranges.span


def _none_found(system: NarxSystem, given: Floats) -> str:
    held = np.flatnonzero(~np.isnan(given))
    if len(held) == 0:
        return "found no steady state: the series drifts or keeps moving"
    names, ranges = system.channels.names, system.ranges
    values = ", ".join(
        f"{names[c]} = {given[c]:g} (trained on {ranges.lower[c]:g} to {ranges.upper[c]:g})"
        for c in held
    )
    if len(held) > system.nu:
        remedy = f"{system.nu} inputs can hold only as many values; leave some free with None"
    elif held[0] >= system.ny:
        remedy = "the model drifts under this input, as an integrator does; try findop(y=...)"
    else:
        remedy = "no input holds the output there; try a value that the plant can rest at"
    return f"found no steady state with {values}: {remedy}"
