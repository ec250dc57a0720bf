"""Findings on the experiment: how the inputs moved, and whether a controller moved them.

`new_test` is the remedy that holds the `idinput` call for this plant.
"""

import numpy as np

from ...data.iddata import IdData
from ...diagnostics.excitation import is_single_sine, two_levels
from ...diagnostics.findings import Findings
from .result import Finding

_TOPIC = "excitation"


def constant_channels(data: IdData, new_test: str) -> list[Finding]:
    found = []
    for channel, (name, values) in enumerate(zip(data.channels.names, data.signals.T, strict=True)):
        if not np.fmin.reduce(values) < np.fmax.reduce(values):
            is_empty = np.isnan(values).all()
            state = "has no values" if is_empty else "is constant"
            remedy = "check the sensor" if channel < data.ny or is_empty else new_test
            text = f"{name!r} {state}, so a model learns nothing about it"
            found.append(Finding(_TOPIC, text, f"leave the channel out, or {remedy}"))
    return found


def excitation(data: IdData, shared: Findings, new_test: str) -> list[Finding]:
    found, names, inputs = [], data.input_names, data.signals[:, data.ny :].T
    for name, values, is_still in zip(names, inputs, shared.barely_moved, strict=True):
        if is_still:
            text = "makes only one step or two, which supports only a gain and a time constant"
            found.append(Finding(_TOPIC, f"{name!r} {text}", new_test))
        elif levels := two_levels(values):
            text = (
                f"{name!r} rests at only two levels, {levels[0]:.4g} and {levels[1]:.4g}, so the "
                "data cannot show whether the plant is linear between them"
            )
            remedy = f"that is enough for an on/off input or a linear plant; otherwise {new_test}"
            found.append(Finding(_TOPIC, text, remedy))
        elif is_single_sine(values):
            text = f"{name!r} is a single sine, which shows the plant at one frequency only"
            found.append(Finding(_TOPIC, text, new_test))
    firsts: dict[bytes, int] = {}
    twins = [(a, b) for b, u in enumerate(inputs) if (a := firsts.setdefault(u.tobytes(), b)) != b]
    for a, b in shared.together + twins:
        text = f"{names[a]!r} and {names[b]!r} move together, so their effects cannot be told apart"
        found.append(Finding(_TOPIC, text, f"leave one out, or {new_test}"))
    return found


def feedback(shared: Findings, new_test: str) -> list[Finding]:
    found, fixed = [], shared.at_fixed_set_point
    if fixed.any():
        text = (
            f"{shared.listed(fixed)} follows from the output alone, as in a closed loop "
            "at a fixed set point, so the data show the controller and not the plant"
        )
        remedy = f"record again with steps in the set point, or open the loop and {new_test}"
        found.append(Finding("feedback", text, remedy))
    if (reacting := shared.controlled & ~fixed).any():
        text = f"{shared.listed(reacting)} reacts to the output, as in a closed loop"
        remedy = (
            "the estimator allows for it; give no nk=0, keep the set point moving, and check the "
            "model on a record in open loop if you can"
        )
        found.append(Finding("feedback", text, remedy))
    return found
