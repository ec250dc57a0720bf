"""The `idinput` call for a better experiment on the same plant."""

import numpy as np

from ..._types import Floats, Ints, Mask
from ...data.iddata import IdData
from ...diagnostics.statistics import standardised
from .regression import filtered, lagged

_STEPS_PER_INPUT, _FEWEST_SAMPLES = 50, 400
_ROWS = 5000


def time_constant(data: IdData, delays: Ints, integrating: Mask) -> float | None:
    """In samples: the geometric mean over the outputs that show one, apart from any integrator."""
    signals, found = standardised(data.signals), []
    for output in range(data.ny if data.nu else 0):
        firsts = np.maximum(delays[output], 1)
        inputs = [lagged(data, signals[:, data.ny + n], [k])[:, 0] for n, k in enumerate(firsts)]
        if integrating[output]:
            inputs = [np.nancumsum(u) for u in inputs]
        found += _best_lag(data, signals[:, output], inputs, integrating[output])
    return float(np.exp(np.mean(np.log(found)))) if found else None


def _best_lag(data: IdData, y: Floats, inputs: list[Floats], with_drift: bool) -> list[float]:
    """The time constant of the first-order lag whose free run fits best, if any fits."""
    rows = np.flatnonzero(~np.isnan(y))
    rows, longest = rows[:: 1 + len(rows) // _ROWS], np.diff(data.bounds).max()
    age = np.arange(len(data)) - np.repeat(data.bounds[:-1], np.diff(data.bounds))
    candidates, errors = np.geomspace(1, max(longest / 3, 2), 30), []
    for pole in np.exp(-1 / candidates):
        responses = [filtered(data, [1 - pole], [1, -pole], u) for u in inputs]
        start = [np.ones(len(y)), pole**age, with_drift * age / longest]
        regressors = np.nan_to_num(np.column_stack([*responses, *start])[rows])
        fitted = regressors @ np.linalg.lstsq(regressors, y[rows], rcond=1e-10)[0]
        errors.append(np.mean((y[rows] - fitted) ** 2))
    best = int(np.argmin(errors))
    return [float(candidates[best])] if errors[best] < 0.5 and best < len(errors) - 1 else []


def planned_test(data: IdData, samples_to_respond: float | None) -> str:
    """A remedy with the call. An input that never moved has no known range, and says so."""
    inputs = data.signals[:, data.ny :]
    pairs = list(map(_range_text, np.fmin.reduce(inputs), np.fmax.reduce(inputs)))
    ranges = pairs[0] if data.nu == 1 else f"[{', '.join(pairs)}]"
    hold = max(round(samples_to_respond or 10), 2)
    n = max(_STEPS_PER_INPUT * data.nu * hold, _FEWEST_SAMPLES)
    reason = (
        "whose hold suits the plant's speed"
        if samples_to_respond
        else "but set hold to the plant's time constant in samples, which these data do not show"
    )
    return f"record a new test with idinput({n}, {ranges}, hold={hold}), {reason}"


def _range_text(low: float, high: float) -> str:
    if not low < high:
        return "(low, high)"
    decimals = 2 - int(np.floor(np.log10(high - low)))
    return f"({round(low, decimals) + 0:.12g}, {round(high, decimals) + 0:.12g})"
