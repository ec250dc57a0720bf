"""What the steps between stamps tell: the sample time, rounding and gaps."""

import math

import numpy as np

from ..._types import Floats, Mask


def few(count: float, total: int, share: float) -> bool:
    """Whether `count` faults are rare. Two always are, even in the shortest record."""
    return count <= max(2, share * total)


def float_noise(times: Floats) -> float:
    return 4 * float(np.spacing(np.abs(times).max()))


def usual_step(steps: Floats) -> float:
    """The median, unless so many rows are lost that it spans several samples."""
    short, usual = np.quantile(steps, [0.2, 0.5], method="lower")
    is_unit = short < 0.6 * usual and np.mean(steps < 1.1 * short) > 0.3
    return float(short if is_unit and is_whole(steps / short).all() else usual)


def is_whole(ratios: Floats) -> Mask:
    return np.abs(ratios - ratios.round()) < 0.2


def mean_step(regular: Floats, parts: int, noise: float) -> float:
    """The roundest sample time that these steps, of so many experiments, allow."""
    # The errors of the stamps cancel in a sum of steps, but for the two at its ends.
    tolerance = parts * (np.ptp(regular) + noise) / len(regular)
    return _simplest(float(regular.mean()), tolerance)


def _simplest(value: float, tolerance: float) -> float:
    """The roundest period, or period of the roundest rate, within `tolerance` of `value`."""
    for digits in range(15):
        for candidate in (float(f"{value:.{digits}e}"), 1 / float(f"{1 / value:.{digits}e}")):
            if abs(candidate - value) <= tolerance:
                return candidate
    return value


def rounding(times: Floats) -> float:
    """The resolution of stamps whose steps differ only because they are rounded, else 0."""
    steps = np.diff(times)
    spread = float(np.ptp(steps))
    if spread <= float_noise(times) or steps.min() < 0:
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
