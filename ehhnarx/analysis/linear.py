"""SIPPY's linear models in innovation form, and their prediction at any horizon."""

from __future__ import annotations

import math
from bisect import bisect
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._jit import kernel
from .._types import Floats
from ..data.iddata import IdData
from ..data.orders import Orders
from ..data.ranges import Ranges
from ..dynamics.gaps import free_run_spans
from ..dynamics.kernels.program import DIVERGENCE_SPANS

_SHORTEST_WINDOW = 20  # samples that a state is fitted to, so that their noise averages out
_WINDOW_PER_STATE = 3


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """x(t+1) = A x + B u + K e and y = C x + D u + e, with white e."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    gain: Floats
    lag: int  # samples that determine the state
    finite_memory: bool  # ARX and FIR: the last `lag` measurements are the state

    @classmethod
    def of(cls, model: Any) -> LinearSystem:
        """Convert a state-space or transfer-function model of SIPPY."""
        if not hasattr(model, "A"):
            return _from_transfer_functions(model)
        a, b, c, d = (np.array(getattr(model, name), dtype=float, order="C") for name in "ABCD")
        # SIPPY leaves K empty when its Riccati equation has no solution.
        gain = np.array(model.K, dtype=float, order="C") if np.size(model.K) else 0 * c.T.copy()
        return cls(a, b, c, d, gain, lag=len(a), finite_memory=False)

    def window(self, data: IdData) -> int:
        """How many samples start a run."""
        if self.finite_memory:
            return self.lag
        wanted = max(_SHORTEST_WINDOW, _WINDOW_PER_STATE * self.lag)
        return max(self.lag, min(wanted, int(np.diff(data.bounds).max()) // 10))

    def predict(
        self, data: IdData, k: float, offsets: Floats, warmup: int = 0
    ) -> tuple[Floats, int | None]:
        """Like `predict_around_gaps`, for a model of the deviations from `offsets`."""
        if k == math.inf and self.gain.any() and self._has_unstable_predictor():
            return replace(self, gain=0 * self.gain).predict(data, k, offsets, warmup)
        ny, window = data.ny, self.window(data)
        reach = DIVERGENCE_SPANS * Ranges.of(data.signals).span[:ny] + np.nanmax(
            np.abs(data.signals - offsets)[:, :ny], axis=0
        )
        needs = Orders.broadcast(window * np.eye(ny), window + 1, 0, ny, data.nu)
        predicted = np.full((len(data), ny), np.nan)
        diverged = None
        for first, stop in free_run_spans(needs, data):
            signals = data.signals[first - window : stop] - offsets
            warming = max(0, data.bounds[bisect(data.bounds, first) - 1] + warmup - first)
            lead, first = window + warming, first + warming
            if first >= stop:
                continue
            with np.errstate(over="ignore", invalid="ignore"):
                run = self._run(signals[:, :ny].copy(), signals[:, ny:].copy(), window, lead, k)
            lost = np.flatnonzero(~(np.abs(run) <= reach).all(axis=1))
            if len(lost):
                run[lost[0] :] = np.nan
                diverged = first + int(lost[0]) if diverged is None else diverged
            predicted[first:stop] = run + offsets[:ny]
        return predicted, diverged

    def _has_unstable_predictor(self) -> bool:
        """Such a noise model would spoil the start of a free run, which does not need it."""
        poles = np.linalg.eigvals(self.a - self.gain @ self.c)
        return not self.finite_memory and np.abs(poles).max() > 1

    def _run(self, y: Floats, u: Floats, window: int, lead: int, k: float) -> Floats:
        """The k-step predictions after the first `lead` samples, of which `window` find a start."""
        state = self._initial_state(y[:window], u[:window])
        if k >= len(y) - lead:
            y[lead:] = np.nan
            return self.one_step(y, u, state)[lead:]
        predicted = self.one_step(y, u, state)[lead:]
        innovations = np.nan_to_num(y[lead:] - predicted)
        # A k-step prediction is the one-step one less the effect of the k - 1 newest innovations.
        response = self.gain
        for age in range(1, int(k)):
            predicted[age:] -= innovations[:-age] @ (self.c @ response).T
            response = self.a @ response
        return predicted

    def _initial_state(self, y: Floats, u: Floats) -> Floats:
        """The state that gives the least one-step error on the start window."""
        state = np.zeros(len(self.a))
        if self.finite_memory or len(state) == 0:
            return state
        effects = [self.one_step(0 * y, 0 * u, unit).ravel() for unit in np.eye(len(state))]
        errors = y - self.one_step(y, u, state)
        return np.linalg.lstsq(np.transpose(effects), errors.ravel(), rcond=None)[0].astype(float)

    def one_step(self, y: Floats, u: Floats, state: Floats) -> Floats:
        """The one-step predictions from `state`, for C-ordered (samples, channels) arrays."""
        predicted = np.zeros_like(y)
        _filter(self.a, self.b, self.c, self.d, self.gain, y, u, state.copy(), 0 * state, predicted)
        return predicted


@kernel
def _filter(
    a: Floats,
    b: Floats,
    c: Floats,
    d: Floats,
    gain: Floats,
    y: Floats,
    u: Floats,
    state: Floats,
    following: Floats,
    predicted: Floats,
) -> None:
    """Add the one-step predictions to `predicted`. A missing output corrects nothing."""
    for t in range(len(y)):
        for i in range(len(c)):
            for j in range(len(state)):
                predicted[t, i] += c[i, j] * state[j]
            for j in range(u.shape[1]):
                predicted[t, i] += d[i, j] * u[t, j]
        for i in range(len(state)):
            total = 0.0
            for j in range(len(state)):
                total += a[i, j] * state[j]
            for j in range(u.shape[1]):
                total += b[i, j] * u[t, j]
            for j in range(len(c)):
                if not math.isnan(y[t, j]):
                    total += gain[i, j] * (y[t, j] - predicted[t, j])
            following[i] = total
        state, following = following, state


def has_inputs(model: Any) -> bool:
    """False for an ARMA model, for which SIPPY demands a dummy input and invents a G.

    With given orders its `nb` is 0. Chosen by a criterion it has `nb` = 1, and only its
    numerator, a bare number, tells it from ARMAX.
    """
    if hasattr(model, "A"):
        return True
    return bool(np.any(model.nb)) and not isinstance(getattr(model, "NUMERATOR", None), float)


def _from_transfer_functions(model: Any) -> LinearSystem:
    """Realise y_i = Σ G_ij u_j + H_i e_i in observer form, one block of states an output."""
    from scipy.linalg import block_diag

    ny, nu = model.G.noutputs, model.G.ninputs if has_inputs(model) else 0
    blocks, finite_memory = [], True
    for i in range(ny):
        paths = [_in_delays(model.G.num[i][j], model.G.den[i][j]) for j in range(nu)]
        noise = _in_delays(model.H.num[i][0], model.H.den[i][0])
        denominator, numerators = _over_one_denominator([*paths, noise])
        n = len(denominator) - 1
        finite_memory &= not numerators[-1, 1:].any()
        a = np.eye(n, k=1) - np.outer(denominator[1:], np.eye(1, n))
        entries = (numerators[:, 1:] - np.outer(numerators[:, 0], denominator[1:])).T
        blocks.append((a, entries[:, :nu], np.eye(1, n), numerators[:nu, 0], entries[:, nu:]))
    a_blocks, b_blocks, c_blocks, d_rows, gains = zip(*blocks, strict=True)
    return LinearSystem(
        block_diag(*a_blocks),
        np.ascontiguousarray(np.vstack(b_blocks)),
        block_diag(*c_blocks),
        np.array(d_rows),
        block_diag(*gains),
        lag=max(map(len, a_blocks)),
        finite_memory=finite_memory,
    )


def _in_delays(numerator: Floats, denominator: Floats) -> tuple[Floats, Floats]:
    """A ratio of polynomials in z as one in 1/z, whose denominator starts with 1."""
    delayed = np.pad(numerator, (len(denominator) - len(numerator), 0)) / denominator[0]
    trimmed = np.trim_zeros(delayed, "b") if delayed.any() else np.zeros(1)
    return trimmed, np.trim_zeros(denominator / denominator[0], "b")


def _over_one_denominator(ratios: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """A common denominator and a row for each numerator, all of one length.

    Shared factors stay single: a repeated unstable pole would not cancel in floating point.
    """
    from scipy.signal import deconvolve

    common: Any = np.ones(1)
    for _, denominator in sorted(ratios, key=lambda ratio: -len(ratio[1])):
        if np.abs(deconvolve(common, denominator)[1]).max() > 1e-10:
            common = np.convolve(common, denominator)
    rows = [common, *(np.convolve(top, deconvolve(common, bottom)[0]) for top, bottom in ratios)]
    length = max(map(len, rows))
    padded = np.array([np.pad(row, (0, length - len(row))) for row in rows])
    return padded[0], padded[1:]
