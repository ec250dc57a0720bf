"""Findings on what kind of plant and signals these are: angles, dead times and integrators."""

import numpy as np

from ..._types import Ints, Mask
from ...data.durations import duration_text
from ...data.iddata import IdData
from ...diagnostics.angles import unwrapped, wrap_periods
from ...diagnostics.dead_time import NOTABLE_DELAY
from .result import Finding


def with_angles_unwrapped(data: IdData) -> tuple[IdData, list[Finding]]:
    periods, found = wrap_periods(data), []
    for channel in np.flatnonzero(periods):
        is_radians = periods[channel] == 2 * np.pi
        turn = "2 * np.pi" if is_radians else f"{periods[channel]:.0f}"
        text = (
            f"{data.channels.names[channel]!r} jumps by a full turn of "
            f"{'2 pi' if is_radians else turn}, as an angle that wraps does, so a model would try "
            "to learn those jumps"
        )
        remedy = f"unwrap it with np.unwrap(angle, period={turn}) before you estimate"
        if channel >= data.ny:
            remedy += "; if only its direction matters, give its sine and cosine as two inputs"
        found.append(Finding("wrapped angle", text, remedy))
    return unwrapped(data, periods), found


def integrators(data: IdData, integrating: Mask) -> list[Finding]:
    names = [data.output_names[output] for output in np.flatnonzero(integrating)]
    if not names:
        return []
    text = (
        f"{', '.join(map(repr, names))} keeps moving while the inputs are held, whatever its level "
        "is, so it either integrates or settles too slowly for this record to show"
    )
    remedy = (
        "if it integrates, as a position or a pumped level does, estimate with "
        f"ehh_narx(data, integrating={True if data.ny == 1 else names}); if not, record for longer"
    )
    return [Finding("integrator", text, remedy)]


def dead_time(data: IdData, delays: Ints) -> list[Finding]:
    pairs = [
        f"{data.input_names[u]!r} takes about {delays[y, u]} samples "
        f"({duration_text(delays[y, u] * data.ts, data.time_unit)}) to reach "
        f"{data.output_names[y]!r}"
        for y, u in np.argwhere(delays >= NOTABLE_DELAY)
    ]
    if not pairs:
        return []
    nk = np.maximum(delays, 1)
    remedy = (
        "leave the orders to the estimator, which finds this too; with orders of your own, give "
        f"nk={nk.item() if nk.size == 1 else nk.tolist()}"
    )
    return [Finding("dead time", "; ".join(pairs), remedy)]
