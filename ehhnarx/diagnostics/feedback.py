"""Whether the inputs react to the outputs, as they do under a controller.

An output also helps to predict an input when there is no controller: it may follow the input at
once, be a cleaner measurement of it, or share a cause with it. So these tests ask for a control
law that reproduces the input, and pass over weaker signs.
"""

from __future__ import annotations

from itertools import pairwise, product

import numpy as np

from .._types import Floats, Mask
from ..data.iddata import IdData
from .statistics import least_squares, standardised

_LAGS, _OTHER_INPUT_LAGS = 8, 2
_ROWS = 10_000
_KEPT = 0.75  # of the errors; the largest come from set points and operators
_MOST_RESTING = 0.6  # of the samples; noise keeps a controller moving, whereas steps mostly rest
# Of an input's variance: where its own past leaves less than the first, it is a programmed signal,
# and where it leaves more than the second, that is not just the logger's noise.
_PROGRAMMED, _RANDOM = 1e-6, 0.05


def controlled_inputs(data: IdData) -> Mask:
    """(nu,): the inputs whose moves follow from an output, beyond what all inputs' past tells."""
    found = np.zeros(data.nu, dtype=bool)
    lags = min(_LAGS, len(data) // 40)
    if lags < 2 or not data.nu:
        return found
    table = _lag_table(data, range(-1, lags + 1))
    for channel, output in product(range(data.nu), range(data.ny)):
        rows = ~np.isnan(table[:, :, [output, data.ny + channel]]).any(axis=(1, 2))
        if rows.sum() > 20 * lags + 10 * (data.nu - 1) and not found[channel]:
            inputs = np.nan_to_num(table[rows, :, data.ny :])
            others = np.delete(inputs[:, 2 : 2 + _OTHER_INPUT_LAGS], channel, axis=2)
            y, u = table[rows, 1:, output], inputs[:, :, channel]
            found[channel] = _reacts(y, u[:, 1:], u[:, 0], others.reshape(len(y), -1))
    return found


def _reacts(y: Floats, u: Floats, u_next: Floats, others: Floats) -> bool:
    """`y` and `u` hold the lags from 0."""
    target, moves = u[:, 0], np.abs(u[:, 0] - u[:, 1])
    if np.mean(moves == 0) > _MOST_RESTING:
        return False
    own = np.column_stack([np.ones(len(y)), u[:, 1:], others])
    roughness = np.abs(np.diff(u, 2, axis=1)).max(axis=1)
    alone = _trimmed_mean_square(_held_out_errors(own, target, roughness))
    if alone < _PROGRAMMED:
        return False
    # No plant lets an output run ahead of its input.
    with_past = _trimmed_mean_square(
        _held_out_errors(np.hstack([own, y[:, 1:]]), target, roughness)
    )
    if with_past < (0.6 if alone > _RANDOM else 0.05) * alone:
        return True
    # A link within one sample may be the plant's direct term, but that holds for moves of every
    # size. A control law misses the largest lasting moves, which the set point makes.
    errors = _held_out_errors(np.hstack([own, y]), target, roughness)
    lasting = np.minimum.reduce([moves, np.abs(u_next - u[:, 1]), np.abs(target - u[:, 2])])
    largest = np.argsort(lasting)[-max(len(y) // 200, 3) :]
    is_missed = np.abs(errors[largest]) > 0.8 * moves[largest]
    return bool(_trimmed_mean_square(errors) < 0.4 * alone and is_missed.mean() > 0.5)


def _held_out_errors(regressors: Floats, target: Floats, roughness: Floats) -> Floats:
    """Of least trimmed squares, fitted to alternate blocks. It starts from the smoothest rows."""
    errors = np.empty(len(target))
    is_odd = np.arange(len(target)) * 8 // len(target) % 2 == 1
    for fitted in (is_odd, ~is_odd):
        x, y, sizes = regressors[fitted], target[fitted], roughness[fitted]
        for _ in range(3):
            kept = sizes <= np.quantile(sizes, _KEPT)
            weights = least_squares(x[kept], y[kept])[0]
            sizes = np.abs(y - x @ weights)
        errors[~fitted] = target[~fitted] - regressors[~fitted] @ weights
    return errors


def _trimmed_mean_square(errors: Floats) -> float:
    return float(np.sort(errors**2)[: int(_KEPT * len(errors))].mean())


def fixed_set_point_inputs(data: IdData) -> Mask:
    """(nu,): those that a P or PI controller at a fixed set point gives, with nothing added."""
    found = np.zeros(data.nu, dtype=bool)
    table = _lag_table(data, range(min(_LAGS, max(len(data) // 20, 2)) + 1))
    for channel, output in product(range(data.nu), range(data.ny)):
        pair = table[:, :, [output, data.ny + channel]]
        pair = pair[~np.isnan(pair).any(axis=(1, 2))]
        found[channel] |= len(pair) > 30 and _is_pi_law(pair[:, :, 0], pair[:, :, 1])
    return found


def _is_pi_law(y: Floats, u: Floats) -> bool:
    """Whether u(t) - u(t-1) follows from two successive readings of the output."""
    moves = u[:, 0] - u[:, 1]
    # A sine follows from two samples of any signal at its frequency, but from its own past too.
    unforeseen = _unexplained(u[:, 1:], moves)
    if np.mean(moves == 0) > _MOST_RESTING or unforeseen < max(0.01 * moves.var(), 1e-20):
        return False
    if _unexplained(y[:, 1:3], moves) < 0.01 * unforeseen:
        return True
    # A plant with a direct term can obey such a law too, but only to within its sensor's noise.
    # A controller obeys it exactly.
    return _unexplained(y[:, :2], moves) < 1e-6 * unforeseen


def _unexplained(regressors: Floats, target: Floats) -> float:
    regressors = np.column_stack([np.ones(len(target)), regressors])
    return float(np.var(target - regressors @ np.linalg.lstsq(regressors, target, rcond=1e-10)[0]))


def _lag_table(data: IdData, lags: range) -> Floats:
    """(rows, lags, channels) of the standardised signals. No row spans two experiments."""
    rows = np.concatenate(
        [np.arange(first + lags[-1], stop + lags[0]) for first, stop in pairwise(data.bounds)]
    )
    return standardised(data.signals)[rows[:: 1 + len(rows) // _ROWS, None] - np.array(lags)]
