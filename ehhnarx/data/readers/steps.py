"""From the times of the samples to a sample time and the gaps."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._types import Floats, Ints, Mask

JITTER = 0.01  # steps within this share of the sample time count as even
_OVERRIDE = "give time=False and ts=NUMBER to take the rows as evenly spaced"


@dataclass(frozen=True)
class Steps:
    ts: float
    gaps: Ints  # the rows that follow a gap
    warnings: list[str]


def measure_steps(times: Floats, name: str, place: Callable[[int], str]) -> Steps:
    """Raise unless the samples are evenly spaced but for rounding, jitter and a few gaps."""
    steps = np.diff(times)
    noise = 4 * float(np.spacing(np.abs(times).max()))
    is_gap = np.zeros(len(steps), dtype=bool)
    warnings = []
    resolution = _rounding(times, noise)
    if not resolution:
        is_gap = _gaps(steps, name, place)
    regular = steps[~is_gap]
    gaps = np.flatnonzero(is_gap) + 1
    # The errors of the stamps cancel in a sum of steps, but for the two at its ends.
    doubt = (len(gaps) + 1) * (np.ptp(regular) + noise) / len(regular)
    ts = simplest(float(regular.mean()), doubt)
    if resolution and steps.min() < 1.5 * resolution:
        warnings.append(
            f"{name} is rounded to {resolution:g}, too coarsely to show lost samples; "
            f"the mean step of {ts:g} was taken as the sample time"
        )
    elif not resolution and np.abs(regular - ts).max() > JITTER * ts + noise:
        worst = int(np.argmax(np.where(is_gap, 0, np.abs(steps - ts))))
        warnings.append(
            f"{name} has uneven steps, from {regular.min():g} to {regular.max():g}, the worst at "
            f"{place(worst + 1)}; the mean step of {ts:g} was taken as the sample time"
        )
    if len(gaps):
        count = "a gap" if len(gaps) == 1 else f"{len(gaps)} gaps, the first"
        warnings.append(
            f"{name} has {count} before {place(gaps[0])}, a step of {steps[gaps[0] - 1]:g} "
            f"instead of {ts:g}; the parts became {len(gaps) + 1} experiments"
        )
    return Steps(ts, gaps, warnings)


def simplest(value: float, doubt: float) -> float:
    """The roundest period, or period of the roundest rate, within `doubt` of `value`."""
    for digits in range(15):
        for candidate in (float(f"{value:.{digits}e}"), 1 / float(f"{1 / value:.{digits}e}")):
            if abs(candidate - value) <= doubt:
                return candidate
    return value


def _rounding(times: Floats, noise: float) -> float:
    """The resolution of stamps whose steps differ only because they are rounded, else 0."""
    steps = np.diff(times)
    spread = float(np.ptp(steps))
    if spread <= noise or steps.min() < 0:
        return 0.0
    resolution = 60.0 if math.isclose(spread, 60) else 10.0 ** round(math.log10(spread))
    ticks = steps / resolution
    if np.abs(ticks - ticks.round()).max() > 0.01 or np.ptp(ticks.round()) != 1:
        return 0.0
    # A lost or repeated row also moves one step by one tick, but not over and over.
    longer = np.count_nonzero(ticks.round() > ticks.round().min())
    if ticks.min() < 1.5 and min(longer, len(steps) - longer) < 3:
        return 0.0
    rows = np.arange(len(times))
    elapsed = times - times[0]
    off_line = elapsed - np.polyval(np.polyfit(rows, elapsed, 1), rows)
    return resolution if np.ptp(off_line) <= (1.05 + 3 / len(times)) * resolution else 0.0


def _gaps(steps: Floats, name: str, place: Callable[[int], str]) -> Mask:
    if (steps <= 0).any():
        row = int(np.argmax(steps <= 0))
        fault = "repeats" if steps[row] == 0 else "runs backwards"
        raise ValueError(
            f"{name} {fault} at {place(row + 1)}; put the rows in order and one record in a file, "
            f"or {_OVERRIDE}"
        )
    usual = np.quantile(steps, 0.5, method="lower")
    is_gap = steps > 1.501 * usual
    is_odd = is_gap | (steps < 0.499 * usual)
    if (is_odd & ~is_gap).any() or is_gap.sum() > max(2, len(steps) / 10):
        raise ValueError(
            f"{name} has uneven steps, from {steps.min():g} to {steps.max():g}, the first at "
            f"{place(int(np.argmax(is_odd)) + 1)}; resample the data, or {_OVERRIDE}"
        )
    return is_gap
