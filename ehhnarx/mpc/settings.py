"""A controller's limits, weights and targets, checked."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import warn, whole_number
from .._types import Floats, Ints, Mask
from ..dynamics.filtering.feedback import local_models
from ..dynamics.system import System
from .by_channel import along_horizon, levels_by_input

MAX_MOVES = 2000  # horizon × manipulated inputs: each step factorises a matrix of this order
MAX_SLOPES = 10**8  # horizon × states², which is 0.8 GB
MAX_GROWTH = 1e4  # of an unstable mode over the horizon; the Hessian holds its square
OUTPUT_WEIGHT, MOVE_WEIGHT = 1.0, 0.2
# Light, so that a target costs next to no offset. A stepped input must find a switch worth it.
INPUT_WEIGHT, STEPPED_INPUT_WEIGHT = 0.05, 0.2

OF_OUTPUTS = ("y_min", "y_max", "output_weights")
OF_INPUTS = ("u_min", "u_max", "du_max", "move_weights", "u_target", "input_weights")
CHANGEABLE = (*OF_INPUTS, *OF_OUTPUTS, "u_levels", "min_dwell")


@dataclass(frozen=True, eq=False, kw_only=True)
class ControllerSettings:
    """The fields in `OF_OUTPUTS` and `OF_INPUTS` have a row for each sample of the horizon.

    The columns for inputs are those of the manipulated ones. Limits are in physical units, and
    infinite where there is none.
    """

    horizon: int
    planned: int  # the horizon, unless an unstable pole shortens it
    manipulated: Ints  # places among the model's inputs
    measured: Ints
    u_min: Floats
    u_max: Floats
    du_max: Floats
    y_min: Floats
    y_max: Floats
    output_weights: Floats  # on an error in training ranges
    move_weights: Floats  # on a move in training ranges
    u_target: Floats  # NaN where there is none
    input_weights: Floats  # on the distance from the target in training ranges
    u_levels: tuple[Floats, ...]  # of each input, rising; empty if it can take any value
    min_dwell: Ints

    @property
    def is_stepped(self) -> Mask:
        return np.array([len(levels) > 0 for levels in self.u_levels])

    def of_plan(self, name: str) -> Floats:
        """A field with a row for each sample of a plan, which begins with y(t) and u(t)."""
        rows = np.arange(self.planned + 1) - (name in OF_OUTPUTS)
        return getattr(self, name)[np.clip(rows, 0, self.horizon - 1)]


def is_constant(rows: Floats) -> bool:
    return np.array_equal(rows[1:], rows[:-1], equal_nan=True)


def checked_settings(
    system: System, horizon: Any, measured_inputs: Any, given: Mapping[str, Any]
) -> ControllerSettings:
    """`given` holds all of `CHANGEABLE` as the user gave them."""
    inputs = system.channels.input_names
    if not inputs:
        raise TypeError("this model has no input, so a controller has nothing to move")
    measured = _measured_places(measured_inputs, inputs)
    manipulated = [place for place in range(len(inputs)) if place not in measured]
    if not manipulated:
        raise ValueError("measured_inputs lists every input; leave at least one to the controller")
    horizon = whole_number("horizon", horizon, minimum=1)
    if horizon * len(manipulated) > MAX_MOVES:
        raise ValueError(
            f"horizon={horizon} gives {horizon * len(manipulated)} moves to plan, which is past "
            f"the limit of {MAX_MOVES}; shorten it, or sample more slowly"
        )
    if horizon * system.nx**2 > MAX_SLOPES:
        raise ValueError(
            f"horizon={horizon} is past the limit of {MAX_SLOPES // system.nx**2} for a model of "
            f"{system.nx} states; shorten it, or sample more slowly"
        )
    unset: dict[str, Any] = dict.fromkeys(CHANGEABLE)
    blank = ControllerSettings(
        horizon=horizon,
        planned=horizon,
        manipulated=np.array(manipulated, dtype=np.int64),
        measured=np.array(measured, dtype=np.int64),
        **unset,
    )
    return replace(changed(system, blank, given), planned=_solvable_horizon(system, horizon))


def changed(
    system: System, settings: ControllerSettings, given: Mapping[str, Any]
) -> ControllerSettings:
    """A copy with the user's changes. Channels that a dict leaves out stay as they are."""
    outputs, inputs = system.channels.output_names, system.channels.input_names
    moved = [inputs[place] for place in settings.manipulated]
    if "u_levels" in given:
        levels = levels_by_input(given["u_levels"], moved, settings.u_levels)
        settings = replace(settings, u_levels=levels)
    defaults = {"u_min": -np.inf, "u_max": np.inf, "du_max": np.inf, "u_target": np.nan}
    defaults |= {"y_min": -np.inf, "y_max": np.inf, "min_dwell": 1.0}
    defaults |= {"output_weights": OUTPUT_WEIGHT, "move_weights": MOVE_WEIGHT}
    input_weights = np.where(settings.is_stepped, STEPPED_INPUT_WEIGHT, INPUT_WEIGHT)

    fields: dict[str, Any] = {}
    for name in (name for name in given if name != "u_levels"):
        names, all_names = (outputs, outputs) if name in OF_OUTPUTS else (moved, inputs)
        default = np.broadcast_to(defaults.get(name, input_weights), len(names))
        rows = 1 if name == "min_dwell" else settings.horizon
        before = getattr(settings, name)
        fields[name] = along_horizon(name, given[name], names, all_names, rows, default, before)
    if "min_dwell" in given:
        fields["min_dwell"] = _dwells(fields["min_dwell"][0], given["min_dwell"], settings, moved)
    settings = replace(settings, **fields)
    _check(settings, moved, outputs)
    if given.get("input_weights") is not None and np.isnan(settings.u_target).all():
        warn("input_weights has no effect until an input has a u_target")
    return settings


def _check(settings: ControllerSettings, moved: Sequence[str], outputs: Sequence[str]) -> None:
    _check_limits("u", settings.u_min, settings.u_max, moved)
    _check_limits("y", settings.y_min, settings.y_max, outputs)
    _require("du_max", settings.du_max, settings.du_max > 0, moved, "a number above 0")
    target = settings.u_target
    _require("u_target", target, ~np.isinf(target), moved, "a finite number, or None")
    for name in ("output_weights", "move_weights", "input_weights"):
        weights, names = getattr(settings, name), outputs if name in OF_OUTPUTS else moved
        is_valid = np.isfinite(weights) & (weights >= 0)
        _require(name, weights, is_valid, names, "a finite number from 0 up")
    has_limit = np.isfinite([settings.y_min, settings.y_max]).any()
    has_target = settings.input_weights[~np.isnan(target)].any()
    if not (settings.output_weights.any() or has_limit or has_target):
        raise ValueError("output_weights are all 0 and no output has a limit: nothing to control")
    for j in np.flatnonzero(settings.is_stepped).tolist():
        levels, lower, upper = settings.u_levels[j], settings.u_min[:, [j]], settings.u_max[:, [j]]
        if not ((lower <= levels) & (levels <= upper)).any(axis=1).all():
            raise ValueError(f"u_min and u_max leave {moved[j]!r} none of its u_levels")
        if (gap := np.diff(levels).max()) > settings.du_max[:, j].max() * (1 + 1e-9):
            raise ValueError(
                f"du_max keeps {moved[j]!r} from stepping between its u_levels, which lie up to "
                f"{gap:g} apart"
            )


def _dwells(values: Floats, given: Any, settings: ControllerSettings, moved: Sequence[str]) -> Ints:
    """One number serves the inputs that have levels."""
    is_whole = (values >= 0) & (values < 2**31) & (values == np.floor(values))
    _require("min_dwell", values[None], is_whole[None], moved, "a whole number of samples")
    is_idle = (values > 1) & ~settings.is_stepped
    if is_idle.all() or (is_idle.any() and not np.isscalar(given)):
        raise ValueError(f"min_dwell needs u_levels, and {moved[int(is_idle.argmax())]!r} has none")
    return np.where(is_idle, 1, np.maximum(values, 1)).astype(np.int64)


def spectral_radius(system: System) -> float:
    """The size of the largest pole of the mean local model."""
    return float(np.abs(np.linalg.eigvals(local_models(system).mean()[0])).max(initial=0.0))


def _solvable_horizon(system: System, horizon: int) -> int:
    """Rounding would drown a plan over which an unstable mode grows too much."""
    radius = spectral_radius(system)
    if radius <= MAX_GROWTH ** (1 / horizon):
        return horizon
    shorter = max(int(math.log(MAX_GROWTH, radius)), 1)
    if shorter < horizon:
        warn(
            f"the model's pole of size {radius:.3g} grows too much over horizon={horizon}, so the "
            f"controller plans {shorter} samples and leaves the rest to its terminal cost"
        )
    return shorter


def _measured_places(given: Any, names: tuple[str, ...]) -> list[int]:
    if given is None:
        return []
    places = []
    for entry in [given] if isinstance(given, str) or not np.iterable(given) else given:
        if isinstance(entry, str):
            place = names.index(entry) if entry in names else len(names)
        else:
            place = whole_number("an entry of measured_inputs", entry)
        if place >= len(names):
            raise ValueError(f"measured_inputs has {entry!r}, but the inputs are {list(names)}")
        if place in places:
            raise ValueError(f"measured_inputs lists {names[place]!r} twice")
        places.append(place)
    return places


def _check_limits(letter: str, lower: Floats, upper: Floats, names: Sequence[str]) -> None:
    _require(f"{letter}_min", lower, lower < np.inf, names, "a finite number, or None")
    _require(f"{letter}_max", upper, upper > -np.inf, names, "a finite number, or None")
    for row, j in np.argwhere(lower > upper)[:1]:
        raise ValueError(
            f"{letter}_min = {lower[row, j]:g} is above {letter}_max = {upper[row, j]:g} for "
            f"{names[j]!r}" + (f" in row {row}" if row else "")
        )


def _require(argument: str, values: Floats, holds: Mask, names: Sequence[str], wanted: str) -> None:
    if not holds.all():
        row, j = np.argwhere(~holds)[0]
        raise ValueError(f"{argument} is {values[row, j]:g} for {names[j]!r}; give {wanted}")
