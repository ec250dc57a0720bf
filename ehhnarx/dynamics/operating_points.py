"""The points at which a system is linearised: the user's, a typical one, and a member's own."""

from typing import Any

import numpy as np

from .._types import Floats
from .steady import OperatingPoint, best_point, point_at
from .steady_search import settle
from .system import System
from .vectors import require_finite, vector

_NEAR_SPANS = 0.1  # outside the training range, for a point that is to be typical


def checked_state_and_input(system: System, op: Any) -> tuple[Floats, Floats]:
    """From an operating point, or from a pair (x, u) that need not be at rest."""
    given: tuple[Any, Any]
    if isinstance(op, OperatingPoint):
        given, prefix = (op.x, op.u), "op."
    elif isinstance(op, tuple | list) and len(op) == 2:
        given, prefix = (op[0], [] if op[1] is None else op[1]), ""
    else:
        raise TypeError(
            f"op must come from findop(u=...) or findop(y=...), or be a pair (x, u), not {op!r}"
        )
    states, inputs = system.state_names(), system.channels.input_names
    return (
        require_finite(f"{prefix}x", vector(f"{prefix}x", given[0], states), states),
        require_finite(f"{prefix}u", vector(f"{prefix}u", given[1], inputs), inputs),
    )


def checked_point(system: System, op: Any) -> OperatingPoint:
    if not isinstance(op, OperatingPoint):
        raise TypeError(f"op must come from findop(u=...) or findop(y=...), not {op!r}")
    checked_state_and_input(system, op)
    return op


def central_point(system: System) -> OperatingPoint:
    """The steady state at the mean inputs, or else at the mean outputs; failing both, the mean."""
    ranges = system.ranges
    is_output = np.arange(len(ranges.mean)) < system.ny
    # An integrator rests only where an input is left free to balance it.
    beside_integrators = ~np.pad(system.integrating, (0, system.nu))
    for free in (beside_integrators,) if system.integrating.any() else (is_output, ~is_output):
        point = best_point(system, np.where(free, np.nan, ranges.mean))
        if point and ranges.spans_outside(np.append(point.y, point.u)).max() <= _NEAR_SPANS:
            return point
    return point_at(system, system.levels.mean)


def matching_point(member: System, point: OperatingPoint) -> OperatingPoint:
    """A member's steady state beside another system's; without one, the same outputs and inputs."""
    level = np.append(point.y, point.u)
    for holds_inputs in (True, False):
        (found,) = settled_near(member, level[None], holds_inputs=holds_inputs)
        if np.abs((found[: len(level)] - level) / member.ranges.span).max() < 1:
            return point_at(member, found)
    return point_at(member, np.append(level, member.levels.mean[len(level) :]))


def settled_near(system: System, levels: Floats, *, holds_inputs: bool = True) -> Floats:
    """For each row of outputs and inputs, the steady level that Newton's method finds, or NaN."""
    measured = system.ny + system.nu
    starts = np.tile(system.levels.mean, (len(levels), 1))
    starts[:, :measured] = levels
    held = np.arange(system.ny, measured) if holds_inputs else np.arange(system.ny)
    found = settle(system, starts, np.setdiff1d(np.arange(starts.shape[1]), held))
    settled = np.full_like(starts, np.nan)
    # `settle` leaves out the starts that fail, so match its results to the nearest starts.
    for row, start in enumerate(starts):
        if len(own := found[(found[:, held] == start[held]).all(axis=1)]):
            settled[row] = own[np.abs((own - start) / system.levels.span).sum(axis=1).argmin()]
    return settled
