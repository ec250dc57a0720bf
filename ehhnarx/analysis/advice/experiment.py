"""Findings on excitation, feedback and dead time, from the estimator's own tests."""

import numpy as np

from ..._types import Floats, Ints
from ...data.durations import duration_text
from ...data.iddata import IdData
from ...diagnostics.findings import Findings
from .result import Finding

_NOTABLE_DELAY = 4  # samples; under noise, a second lag in the plant passes for two or three


def constant_channels(data: IdData) -> list[Finding]:
    found = []
    for channel, (name, values) in enumerate(zip(data.channels.names, data.signals.T, strict=True)):
        if not np.fmin.reduce(values) < np.fmax.reduce(values):
            state = "has no values" if np.isnan(values).all() else "is constant"
            remedy = "check the sensor" if channel < data.ny else "move it in a new experiment"
            text = f"{name!r} {state}, so a model learns nothing about it"
            found.append(Finding("excitation", text, f"{remedy}, or leave the channel out"))
    return found


def excitation(data: IdData, shared: Findings) -> list[Finding]:
    found, names, inputs = [], data.input_names, data.signals[:, data.ny :].T
    more = "record steps to several levels, up and down, held for short and for long times"
    if shared.barely_moved.any():
        text = "makes only one step or two, which supports only a gain and a time constant"
        found.append(Finding("excitation", f"{shared.listed(shared.barely_moved)} {text}", more))
    for name, values, is_still in zip(names, inputs, shared.barely_moved, strict=True):
        if not is_still and _is_one_tone(values):
            text = f"{name!r} is a single sine, which shows the plant at one frequency only"
            found.append(Finding("excitation", text, more))
    firsts: dict[bytes, int] = {}
    twins = [(a, b) for b, u in enumerate(inputs) if (a := firsts.setdefault(u.tobytes(), b)) != b]
    for a, b in shared.together + twins:
        text = f"{names[a]!r} and {names[b]!r} move together, so their effects cannot be told apart"
        found.append(Finding("excitation", text, "move each on its own, or leave one out"))
    return found


def _is_one_tone(values: Floats) -> bool:
    centred = np.nan_to_num(values - np.nanmean(values))
    power = np.abs(np.fft.rfft(centred * np.hanning(len(values)))) ** 2
    peak = int(np.argmax(power))
    return peak > 2 and bool(power[peak - 2 : peak + 3].sum() > 0.99 * power.sum())


def feedback(shared: Findings) -> list[Finding]:
    found = []
    if shared.enslaved.any():
        text = (
            f"{shared.listed(shared.enslaved)} follows from the output alone, as in a closed loop "
            "at a fixed set point, so the data show the controller and not the plant"
        )
        remedy = "record again with steps in the set point, or with a test signal on the input"
        found.append(Finding("feedback", text, remedy))
    if (reacting := shared.controlled & ~shared.enslaved).any():
        text = f"{shared.listed(reacting)} reacts to the output, as in a closed loop"
        remedy = (
            "the estimator allows for it; give no nk=0, keep the set point moving, and check the "
            "model on a record in open loop if you can"
        )
        found.append(Finding("feedback", text, remedy))
    return found


def dead_time(data: IdData, delays: Ints) -> list[Finding]:
    pairs = [
        f"{data.input_names[u]!r} takes about {delays[y, u]} samples "
        f"({duration_text(delays[y, u] * data.ts, data.time_unit)}) to reach "
        f"{data.output_names[y]!r}"
        for y, u in np.argwhere(delays >= _NOTABLE_DELAY)
    ]
    if not pairs:
        return []
    nk = np.maximum(delays, 1)
    remedy = (
        "leave the orders to the estimator, which finds this too; with orders of your own, give "
        f"nk={nk.item() if nk.size == 1 else nk.tolist()}"
    )
    return [Finding("dead time", "; ".join(pairs), remedy)]
