"""Whether a controller can be left in charge, and why not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats, Ints, Mask
from ..dynamics.system import System
from . import sensor_watch
from .settings import ControllerSettings

OUTSIDE_MARGIN = 0.25  # of a training range; a plan that goes further beyond it is not ok
NEAR_LIMIT = 1e-4  # of a training range


@dataclass(frozen=True, eq=False, kw_only=True)
class Status:
    """The controller's health after its last step. It is true if `ok` is.

    Attributes
    ----------
    causes : tuple of str
        A sentence for each reason why it is not ok.
    solved : bool
        Whether the last step found a plan.
    reading_age : (ny,)
        Samples since a reading of each output was last believed.
    frozen : (ny,)
        Whether a sensor repeats one value where it should not.
    erratic : (ny,)
        Whether the believed readings keep lying far from the predictions.
    load : (ny,)
        How far unmeasured loads move each output by the end of the horizon.
    active_limits : tuple of (setting, channel)
        The limits that bind the last move, and those on outputs that the plan reaches.
    outside : tuple of str
        The channels whose plan goes well beyond the training data.
    """

    causes: tuple[str, ...]
    solved: bool
    reading_age: Ints
    frozen: Mask
    erratic: Mask
    load: Floats
    active_limits: tuple[tuple[str, str], ...]
    outside: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return not self.causes

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        lines = ["ok" if self.ok else "NOT OK: " + "; ".join(self.causes)]
        lines.append("  load: " + ", ".join(f"{value:.3g}" for value in self.load))
        if self.active_limits:
            limits = (f"{setting} of {name!r}" for setting, name in self.active_limits)
            lines.append("  active limits: " + ", ".join(limits))
        return "\n".join(lines)


def status_of(
    system: System,
    failure: str | None,
    sensors: Floats,
    plan: Floats,
    load: Floats,
    active_limits: tuple[tuple[str, str], ...],
) -> Status:
    """`sensors` is the table of `sensor_watch`, and `plan` holds the outputs, then the inputs."""
    names, ny = system.channels.names, system.ny
    age, frozen = sensors[sensor_watch.AGE].astype(np.int64), sensors[sensor_watch.FROZEN] > 0
    erratic = sensors[sensor_watch.ERRATIC] > 0
    is_outside = np.fmax.reduce(system.ranges.spans_outside(plan)) > OUTSIDE_MARGIN
    is_outside[:ny] &= ~system.integrating
    outside = _named(names, is_outside)
    causes = [f"no plan was found, as {failure}"] if failure else []
    for i in np.flatnonzero(sensors[sensor_watch.STALE]):
        causes.append(f"no reading of {names[i]!r} has been believed for {age[i]} samples")
    for i in np.flatnonzero(frozen):
        causes.append(f"the reading of {names[i]!r} is frozen at {sensors[sensor_watch.LAST, i]:g}")
    for i in np.flatnonzero(erratic):
        causes.append(f"the readings of {names[i]!r} keep lying far from the predictions")
    causes += [f"the plan takes {name!r} well outside the training data" for name in outside]
    return Status(
        causes=tuple(causes),
        solved=failure is None,
        reading_age=age,
        frozen=frozen,
        erratic=erratic,
        load=load,
        active_limits=active_limits,
        outside=outside,
    )


def active_limits(
    system: System, settings: ControllerSettings, u: Floats, move: Floats, outputs: Floats
) -> tuple[tuple[str, str], ...]:
    """Of a step that moved the manipulated inputs to `u`, and predicted `outputs` from y(t+1)."""
    ny, names, channels = system.ny, system.channels.names, system.ny + settings.manipulated
    moved, rows = [names[channel] for channel in channels], slice(len(outputs))
    u_near, y_near = NEAR_LIMIT * system.ranges.span[channels], NEAR_LIMIT * system.ranges.span[:ny]
    binding = {
        "u_min": _named(moved, u <= settings.u_min[0] + u_near),
        "u_max": _named(moved, u >= settings.u_max[0] - u_near),
        "du_max": _named(moved, np.abs(move) >= settings.du_max[0] - u_near),
        "y_min": _named(names, (outputs <= settings.y_min[rows] + y_near).any(axis=0)),
        "y_max": _named(names, (outputs >= settings.y_max[rows] - y_near).any(axis=0)),
    }
    return tuple((setting, name) for setting, named in binding.items() for name in named)


def _named(names: Sequence[str], chosen: ArrayLike) -> tuple[str, ...]:
    return tuple(names[place] for place in np.flatnonzero(chosen).tolist())
