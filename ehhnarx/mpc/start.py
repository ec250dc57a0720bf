"""The inputs from which a controller's first move counts."""

from collections.abc import Sequence

import numpy as np

from .._checks import warn
from .._types import Floats
from ..dynamics.state import State
from ..dynamics.system import System
from .settings import ControllerSettings

_NEWTON_STEPS = 10


def resting_inputs(system: System, state: State, known: Floats) -> Floats:
    """`known`, in which each NaN becomes the input that best keeps the state where it is."""
    ny, fed, unknown, x = system.ny, system.fed_back, np.isnan(known), np.asarray(state)
    lower, upper, span = system.ranges.lower[ny:], system.ranges.upper[ny:], system.ranges.span[ny:]
    units = system.levels.span[system.state_layout[0][fed]]
    inputs, tried = np.where(unknown, system.ranges.mean[ny:], known), []
    for _ in range(_NEWTON_STEPS if unknown.any() else 0):
        run = system.trajectory(x, inputs[None], state.push[None])
        drift = (run.states[1] - x)[fed] / units
        if not np.isfinite(drift).all():
            break
        tried.append((float(drift @ drift), inputs.copy()))
        slopes = (run.b[0, fed] * span / units[:, None])[:, unknown]
        inputs[unknown] -= np.linalg.lstsq(slopes, drift, rcond=None)[0] * span[unknown]
        inputs = np.where(unknown, np.clip(inputs, lower, upper), known)
    return min(tried, key=lambda each: each[0])[1] if tried else inputs


def warn_if_outside_limits(
    settings: ControllerSettings, last: Floats, names: Sequence[str]
) -> None:
    within = np.clip(last, settings.u_min[0], settings.u_max[0])
    for j in np.flatnonzero(np.abs(within - last) > settings.du_max[0]).tolist():
        warn(
            f"{names[j]!r} starts at {last[j]:g}, more than du_max outside its limits; its first "
            f"move goes to {within[j]:g}"
        )
