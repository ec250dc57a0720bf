"""The linear regressions under the checks. They need no kernel, so nothing has to be compiled."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.signal import lfilter, lfilter_zi

from ..._types import Floats, Ints, Mask
from ...data.iddata import IdData
from ...diagnostics.statistics import standardised

_LAGS = 12
_MOST_REGRESSORS = 60
_ROWS = 20_000


class Arx:
    """A linear model of one output from its own past and the inputs, all standardised."""

    def __init__(
        self, data: IdData, output: int, delays: Ints, suspect: Mask | None = None
    ) -> None:
        """Rows that touch a `suspect` sample are predicted, but not fitted."""
        lags = int(np.clip(min(len(data) / 20, _MOST_REGRESSORS) // (1 + data.nu), 2, _LAGS))
        signals, firsts = standardised(data.signals), np.maximum(delays - 1, 0)
        self.data, self.y = data, signals[:, output]
        self.inputs = [
            lagged(data, signals[:, data.ny + n], [k])[:, 0] for n, k in enumerate(firsts)
        ]
        driving = (lagged(data, u, range(lags + 1)) for u in self.inputs)
        past = lagged(data, self.y, range(1, lags + 1))
        self.regressors, self._lags = np.column_stack([past, np.ones(len(data)), *driving]), lags
        usable = ~np.isnan(self.regressors.sum(axis=1) + self.y)
        if suspect is not None:
            usable &= np.convolve(suspect, np.ones(lags + 1))[: len(data)] == 0
        rows = np.flatnonzero(usable)
        self.fitted_rows = rows = rows[:: 1 + len(rows) // _ROWS]
        self._weights = np.full(self.regressors.shape[1], np.nan)
        if len(rows) > self.regressors.shape[1]:
            self._weights = np.linalg.lstsq(self.regressors[rows], self.y[rows], rcond=1e-10)[0]

    def one_step(self) -> Floats:
        return self.regressors @ self._weights

    def error_changes(self, change: Floats) -> Floats:
        """How adding `change` to some readings changes the one-step errors there and after."""
        return np.convolve(change, np.append(1, -self._weights[: self._lags]))

    def free_run(self) -> Floats | None:
        """None if the model is unstable, or its run explains under 30 % of the variance."""
        poles = np.append(1, -self._weights[: self._lags])
        if not self.inputs or np.isnan(poles).any() or np.abs(np.roots(poles)).max(initial=0) >= 1:
            return None
        drive = self.regressors[:, self._lags :] @ self._weights[self._lags :]
        run = filtered(self.data, [1.0], poles, drive)
        return run if np.nanvar(self.y - run) < 0.7 else None


def lagged(data: IdData, values: Floats, lags: Iterable[int]) -> Floats:
    """Columns of the values at each lag, with NaN where that lies before their experiment."""
    age = np.arange(len(data)) - np.repeat(data.bounds[:-1], np.diff(data.bounds))
    values = values.reshape(len(data), -1)
    columns = [np.where(age[:, None] >= lag, np.roll(values, lag, axis=0), np.nan) for lag in lags]
    return np.hstack(columns)


def filtered(
    data: IdData, b: Sequence[float], a: Floats | Sequence[float], values: Floats
) -> Floats:
    """Each experiment from rest at its first value. A missing value counts as the last one."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) == 0:
        return values
    values = values[known[(np.searchsorted(known, np.arange(len(values)), "right") - 1).clip(0)]]
    rest = lfilter_zi(b, a)
    parts = np.split(values, data.bounds[1:-1])
    return np.concatenate([lfilter(b, a, part, zi=rest * part[0])[0] for part in parts])
