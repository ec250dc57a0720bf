"""A controller's limits and weights, checked."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import real_array, warn, whole_number
from .._types import Floats, Ints
from ..dynamics.filtering.feedback import local_models
from ..dynamics.system import System
from ..dynamics.vectors import vector

ByChannel = ArrayLike | Sequence[float | None] | Mapping[str, float | None] | None

MAX_MOVES = 2000  # horizon × manipulated inputs: each step factorises a matrix of this order
MAX_SLOPES = 10**8  # horizon × states², which is 0.8 GB
MAX_GROWTH = 1e4  # of an unstable mode over the horizon; the Hessian holds its square
OUTPUT_WEIGHT, MOVE_WEIGHT = 1.0, 0.2


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    """Limits are in physical units, and infinite where there is none.

    The entries for inputs are those of the manipulated ones.
    """

    horizon: int
    manipulated: Ints  # places among the model's inputs
    measured: Ints
    u_min: Floats
    u_max: Floats
    du_max: Floats
    y_min: Floats
    y_max: Floats
    output_weights: Floats  # on an error in training ranges
    move_weights: Floats  # on a move in training ranges


def checked_settings(
    system: System, horizon: Any, measured_inputs: Any, given: Mapping[str, Any]
) -> Settings:
    """`given` holds the user's limits and weights, by the name of their field."""
    outputs, inputs = system.channels.output_names, system.channels.input_names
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

    moved = [inputs[place] for place in manipulated]
    fields = {
        "u_min": (moved, inputs, -np.inf),
        "u_max": (moved, inputs, np.inf),
        "du_max": (moved, inputs, np.inf),
        "move_weights": (moved, inputs, MOVE_WEIGHT),
        "y_min": (outputs, outputs, -np.inf),
        "y_max": (outputs, outputs, np.inf),
        "output_weights": (outputs, outputs, OUTPUT_WEIGHT),
    }
    settings = Settings(
        horizon=horizon,
        manipulated=np.array(manipulated, dtype=np.int64),
        measured=np.array(measured, dtype=np.int64),
        **{name: _by_channel(name, given[name], *field) for name, field in fields.items()},
    )
    _check_limits("u", settings.u_min, settings.u_max, moved)
    _check_limits("y", settings.y_min, settings.y_max, outputs)
    _require("du_max", settings.du_max, settings.du_max > 0, moved, "a number above 0")
    for name in ("output_weights", "move_weights"):
        weights = getattr(settings, name)
        is_valid = np.isfinite(weights) & (weights >= 0)
        _require(name, weights, is_valid, fields[name][0], "a finite number from 0 up")
    if not (settings.output_weights.any() or np.isfinite([settings.y_min, settings.y_max]).any()):
        raise ValueError("output_weights are all 0 and no output has a limit: nothing to control")
    return replace(settings, horizon=_solvable_horizon(system, horizon))


def _solvable_horizon(system: System, horizon: int) -> int:
    """Rounding would drown a plan over which an unstable mode grows too much."""
    radius = np.abs(np.linalg.eigvals(local_models(system).mean()[0])).max(initial=0.0)
    if radius <= MAX_GROWTH ** (1 / horizon):
        return horizon
    shorter = max(int(math.log(MAX_GROWTH, radius)), 1)
    if shorter < horizon:
        warn(
            f"the model's pole of size {radius:.3g} grows too much over horizon={horizon}, so the "
            f"controller plans {shorter} samples and leaves the rest to the tail of its cost"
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


def _by_channel(
    argument: str, given: Any, names: Sequence[str], all_names: Sequence[str], default: float
) -> Floats:
    """One number for each of `names`, from one for all, a list, or a dict of some."""
    labels = list(given.keys()) if hasattr(given, "keys") else []
    if isinstance(given, Mapping) or any(isinstance(label, str) for label in labels):
        if strangers := [label for label in labels if label not in names]:
            raise ValueError(f"{argument} has {strangers[0]!r}; it takes {list(names)}")
        given = [given.get(name) for name in names]
    entries = np.array(given, dtype=object)
    if entries.ndim == 0:
        entries = np.repeat(entries, len(names))
    elif entries.shape == (len(all_names),):  # measured inputs may keep their places
        entries = entries[[all_names.index(name) for name in names]]
    entries[np.equal(entries, np.array(None))] = default
    if any(isinstance(entry, str | bool) for entry in entries.flat):
        raise TypeError(f"{argument} must hold numbers, not {given!r}")
    values = vector(argument, real_array(argument, entries), names)
    _require(argument, values, ~np.isnan(values), names, "a number, or None for the default")
    return values


def _check_limits(letter: str, lower: Floats, upper: Floats, names: Sequence[str]) -> None:
    _require(f"{letter}_min", lower, lower < np.inf, names, "a finite number, or None")
    _require(f"{letter}_max", upper, upper > -np.inf, names, "a finite number, or None")
    for name, least, most in zip(names, lower, upper, strict=True):
        if least > most:
            raise ValueError(
                f"{letter}_min = {least:g} is above {letter}_max = {most:g} for {name!r}"
            )


def _require(argument: str, values: Floats, holds: Any, names: Sequence[str], wanted: str) -> None:
    for name, value, is_valid in zip(names, values, holds, strict=True):
        if not is_valid:
            raise ValueError(f"{argument} is {value:g} for {name!r}; give {wanted}")
