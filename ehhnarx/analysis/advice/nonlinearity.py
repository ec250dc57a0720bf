"""Whether curved terms predict an output better than a linear model does, on held-out blocks.

The terms are functions of the inputs, and of a linear model's free run. Functions of measured
outputs would also gain on a linear plant, by filtering its noise better.
"""

import numpy as np

from ..._types import Floats, Ints
from ...data.iddata import IdData
from ...diagnostics.excitation import two_levels
from ...diagnostics.statistics import standardised
from .regression import Arx, filtered, lagged
from .result import Finding

_ROWS = 10_000
_FOLDS = 5
_TIME_CONSTANTS = (1.0, 4.0, 16.0)  # samples; a term may take long to reach the output
_MOST_CURVED_INPUTS = 6
_FEWEST_READINGS = 10  # distinct ones; with fewer, curved terms learn the sensor's rounding
_GAIN = 0.03  # the share of the squared error that curved terms must remove
_CHANCE = 20  # divided by the rows, a further share that chance alone can remove


def nonlinearity(data: IdData, delays: Ints) -> list[Finding]:
    signals = standardised(data.signals)
    gains = {name: _gain(data, signals, n, delays[n]) for n, name in enumerate(data.output_names)}
    shares = [f"{gain:.0%} for {name!r}" for name, gain in gains.items() if gain]
    if not shares:
        return []
    text = (
        "the plant looks nonlinear: on held-out samples, curved terms lower a linear model's "
        f"squared one-step error by {', '.join(shares)}"
    )
    remedy = "keep the default estimator, and trust its model only within the recorded range"
    return [Finding("nonlinearity", text, remedy)]


def _gain(data: IdData, signals: Floats, output: int, delays: Ints) -> float:
    """The share of the error that curved terms remove; 0 if chance could do as much."""
    if len(np.unique(signals[:, output])) < _FEWEST_READINGS:
        return 0.0
    model = Arx(data, output, delays)
    y, inputs, run = model.y, model.inputs, model.free_run()
    level = y if run is None else run
    now = lagged(data, level, [1])[:, 0]
    rise = now - lagged(data, level, [2])[:, 0]
    # At two levels, a curve can only clean an input of its noise.
    curved = [u for u in inputs if not two_levels(u)]
    sources = [now, rise, *curved[:_MOST_CURVED_INPUTS]]
    # The linear model gets the same filters of the sources, so that only their curvature is new.
    others = lagged(data, np.delete(signals[:, : data.ny], output, axis=1), [1, 2])
    linear = np.column_stack(
        [y, model.regressors, others, *(_lagged_and_smoothed(data, x) for x in sources)]
    )
    groups = [
        np.hstack(
            [_lagged_and_smoothed(data, term) for term in (np.abs(x), x * np.abs(x), x * partner)]
        )
        for x, partner in zip(sources, [now**2, *[now] * len(sources)], strict=False)
    ]
    table = np.hstack([linear, *groups])
    table = table[~np.isnan(table).any(axis=1)]
    table = table[:: 1 + len(table) // _ROWS]
    width, size = linear.shape[1], groups[0].shape[1]
    if len(table) < 2 * (width + size):
        return 0.0
    blocks = np.array_split(table / (np.abs(table).max(axis=0) + 1e-300), _FOLDS)
    grams = [block.T @ block for block in blocks]
    before = _held_out_errors(blocks, grams, np.arange(1, width))
    if np.median(before) < 1e-12 * len(table):  # a linear plant without noise
        return 0.0
    # Each source is tried with the output's level, so that idle inputs do not hide its gain.
    tried = [
        np.r_[1 : width + size, first : first + size]
        for first in range(width + size, table.shape[1], size)
    ]
    ratios = [_held_out_errors(blocks, grams, columns) / before for columns in tried]
    # The median, because one block may lie outside the others' range, where curves fit badly.
    gain = 1 - float(np.median(ratios, axis=1).min())
    return gain if gain > _GAIN + _CHANCE / len(table) else 0.0


def _lagged_and_smoothed(data: IdData, values: Floats) -> Floats:
    keeps = np.exp(-1 / np.array(_TIME_CONSTANTS))
    smooth = [filtered(data, [1 - keep], [1, -keep], values) for keep in keeps]
    return np.column_stack([lagged(data, values, [0, 1]), *smooth])


def _held_out_errors(blocks: list[Floats], grams: list[Floats], columns: Ints) -> Floats:
    """The squared error of column 0 in each block, by a fit on these columns of the others."""
    errors = []
    for block, own in zip(blocks, grams, strict=True):
        gram = np.sum(grams, axis=0) - own
        ridge = 1e-10 * len(block) * np.eye(len(columns))
        found = np.linalg.solve(gram[np.ix_(columns, columns)] + ridge, gram[columns, 0])
        errors.append(np.sum((block[:, 0] - block[:, columns] @ found) ** 2) + 1e-300)
    return np.array(errors)
