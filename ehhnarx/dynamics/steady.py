"""Steady states: constant inputs and outputs that the system reproduces."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import warn
from .._types import Floats
from .extrapolation import warn_if_far_outside
from .steady_search import search_steady_states
from .system import System
from .vectors import in_channel_order, require_finite, vector

_NEAR_SPANS = 1.0  # up to this far outside the training range, stability decides first
_STABILITY_MARGIN = 1e-9  # an integrator's pole must not pass as stable by rounding


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """A steady state, in physical units."""

    u: Floats  # (nu,)
    y: Floats  # (ny,)
    x: Floats  # the state, as `data2state` orders it
    stable: bool  # every pole of the local model lies inside the unit circle


def find_operating_point(
    system: System, *, u: ArrayLike | None = None, y: ArrayLike | None = None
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
    point = best_point(system, given)
    if point is None:
        raise ValueError(_none_found(system, given))
    level = np.concatenate([point.y, point.u])[None]
    warn_if_far_outside(system, level, "the operating point", diverged=False)
    return point


def resting_state(system: System, u0: Floats) -> Floats:
    """The state of the system at rest under the input `u0`."""
    if len(system.fed_back):
        point = best_point(system, np.concatenate([np.full(system.ny, np.nan), u0]))
        if point is not None:
            return point.x
        cause = "found no steady state for the first input"
        if system.integrating.any():
            cause = "the first input does not settle the level of an integrating output"
        warn(f"{cause}, so the run starts at the training mean; give init to start elsewhere")
    level = system.levels.mean.copy()
    level[system.ny : system.ny + system.nu] = u0
    return level[system.state_layout[0]]


def _given(argument: str, values: Any, names: tuple[str, ...]) -> Floats:
    """The user's values, with NaN for the free ones."""
    if values is None:
        return np.full(len(names), np.nan)
    values = in_channel_order(values, names)
    numbers = vector(argument, values, names)
    free = np.array([entry is None for entry in np.array(values, dtype=object).flat], dtype=bool)
    require_finite(argument, np.where(free, 0.0, numbers), names)
    return numbers


def best_point(system: System, given: Floats) -> OperatingPoint | None:
    """What `findop` would choose, in silence. `given` holds outputs, then inputs; NaN is free."""
    ranges, measured = system.ranges, len(given)
    hidden = np.full(len(system.levels.mean) - measured, np.nan)
    levels = search_steady_states(system, np.append(given, hidden))
    if len(levels) == 0:
        return None
    near = (ranges.spans_outside(levels[:, :measured])[:, np.isnan(given)] <= _NEAR_SPANS).all(
        axis=1
    )
    if near.any():
        levels = levels[near]
    distances = np.linalg.norm((levels - system.levels.mean) / system.levels.span, axis=1)
    levels = levels[np.argsort(distances, kind="stable")]
    points = (point_at(system, level) for level in levels)
    return next((point for point in points if point.stable), None) or point_at(system, levels[0])


def point_at(system: System, level: Floats) -> OperatingPoint:
    """The operating point of a level that `search_steady_states` found."""
    y, u, _ = np.split(level.copy(), [system.ny, system.ny + system.nu])
    x, fed_back = level[system.state_layout[0]], system.fed_back  # past inputs add poles at zero
    a = system.local_matrices(x, u)[0][np.ix_(fed_back, fed_back)]
    is_stable = (
        np.isfinite(a).all() and (np.abs(np.linalg.eigvals(a)) < 1 - _STABILITY_MARGIN).all()
    )
    return OperatingPoint(u, y, x, stable=bool(is_stable))


def _none_found(system: System, given: Floats) -> str:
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
    elif len(drifting := np.flatnonzero(system.integrating & np.isnan(given[: system.ny]))):
        remedy = (
            f"{names[drifting[0]]} integrates, so it rests only where its inputs balance; leave an "
            "input free, as findop(y=...) does"
        )
    elif held[0] >= system.ny:
        remedy = "the model drifts under this input, as an integrator does; try findop(y=...)"
    else:
        remedy = "no input holds the output there; try a value that the plant can rest at"
    return f"found no steady state with {values}: {remedy}"
