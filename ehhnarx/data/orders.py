"""Model orders and the regressors that they stand for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from .._types import Floats, Ints, Mask
from .channels import Channels
from .iddata import IdData

MAX_ORDER = 1_000_000

Lags = tuple[tuple[tuple[int, ...], ...], ...]  # [output][channel], each rising


@dataclass(frozen=True, eq=False)
class Orders:
    """MATLAB's orders: output i reads y_j(t-1..t-na[i,j]) and u_j(t-nk[i,j]..), nb[i,j] of them.

    Regressors are listed outputs first, then inputs, channel by channel, newest first.
    Where `from_lags` leaves some lags out, the three matrices are the orders that enclose them.
    """

    na: Ints  # (ny, ny)
    nb: Ints  # (ny, nu)
    nk: Ints  # (ny, nu)
    sparse_lags: Lags | None = None  # None if every lag within the orders is read

    @classmethod
    def broadcast(cls, na: Any, nb: Any, nk: Any, ny: int, nu: int) -> Orders:
        """Expand scalars and rows to full matrices."""
        orders = cls(
            _matrix("na", na, ny, ny), _matrix("nb", nb, ny, nu), _matrix("nk", nk, ny, nu)
        )
        if not orders.counts.all():
            raise ValueError(
                f"output {int(np.argmin(orders.counts))} has no regressor; raise na or nb above 0"
            )
        return orders

    @classmethod
    def from_lags(cls, lags: Sequence[Sequence[Sequence[int]]], ny: int) -> Orders:
        """Exactly the lags[output][channel], with channels outputs first. Any may be empty."""
        listed = tuple(tuple(tuple(sorted(set(map(int, of)))) for of in row) for row in lags)
        newest = np.array([[min(of, default=1) for of in row] for row in listed])
        oldest = np.array([[max(of, default=0) for of in row] for row in listed])
        if len(listed) != ny or (newest[:, :ny] < 1).any() or (newest < 0).any():
            raise ValueError("each output needs its lags: of outputs from 1 up, of inputs from 0")
        nk = newest[:, ny:]
        dense = cls.broadcast(oldest[:, :ny], oldest[:, ny:] - nk + 1, nk, ny, nk.shape[1])
        is_dense = dense.counts.sum() == sum(len(of) for row in listed for of in row)
        return dense if is_dense else cls(dense.na, dense.nb, dense.nk, listed)

    @property
    def is_sparse(self) -> bool:
        return self.sparse_lags is not None

    @cached_property
    def lags(self) -> Lags:
        """For each output and channel, the lags that are read."""
        newest = np.hstack([np.ones_like(self.na), self.nk])
        stops = newest + np.hstack([self.na, self.nb])
        return self.sparse_lags or tuple(
            tuple(tuple(range(*ends)) for ends in zip(*rows, strict=True))
            for rows in zip(newest.tolist(), stops.tolist(), strict=True)
        )

    @property
    def ny(self) -> int:
        return self.na.shape[0]

    @property
    def nu(self) -> int:
        return self.nb.shape[1]

    @property
    def counts(self) -> Ints:
        """The number of regressors of each output."""
        if self.sparse_lags:
            return np.array([sum(map(len, row)) for row in self.sparse_lags])
        return self.na.sum(axis=1) + self.nb.sum(axis=1)

    @cached_property
    def depths(self) -> Ints:
        """The longest lag at which each channel is read: its share of the state."""
        input_lags = np.where(self.nb > 0, self.nk + self.nb - 1, 0)
        return np.concatenate([self.na.max(axis=0), input_lags.max(axis=0)])

    @cached_property
    def max_lag(self) -> int:
        return int(self.depths.max())

    @property
    def feedthrough(self) -> bool:
        """Whether some output reads u(t)."""
        return bool(((self.nk == 0) & (self.nb > 0)).any())

    @cached_property
    def regressors(self) -> tuple[tuple[Ints, Ints], ...]:
        """For each output, the channel and the lag of each regressor."""
        return tuple(
            (
                np.repeat(np.arange(len(row)), list(map(len, row))),
                np.array([lag for lags in row for lag in lags], dtype=np.int64),
            )
            for row in self.lags
        )

    def regressor_names(self, output: int, channels: Channels) -> tuple[str, ...]:
        return tuple(
            f"{channels.names[channel]}(t-{lag})" if lag else f"{channels.names[channel]}(t)"
            for channel, lag in zip(*self.regressors[output], strict=True)
        )

    def regressor_matrix(self, signals: Floats, output: int, rows: Ints) -> Floats:
        """The regressors of one output at the samples `rows`, (rows, regressors)."""
        channels, lags = self.regressors[output]
        matrix = np.empty((len(rows), len(channels)))
        for column, (channel, lag) in enumerate(zip(channels, lags, strict=True)):
            matrix[:, column] = signals[rows - lag, channel]
        return matrix

    def has_history(self, data: IdData) -> Mask:
        """Which samples have `max_lag` earlier ones in their own experiment."""
        mask = np.zeros(len(data), dtype=bool)
        for first, stop in pairwise(data.bounds):
            mask[first + self.max_lag : stop] = True
        return mask

    def complete_rows(self, data: IdData, output: int) -> Ints:
        """The samples whose target and regressors are all present."""
        missing = np.isnan(data.signals)
        usable = self.has_history(data) & ~missing[:, output]
        gappy = set(np.flatnonzero(missing.any(axis=0)))
        for channel, lag in zip(*self.regressors[output], strict=True):
            if channel in gappy:
                usable &= ~np.roll(missing[:, channel], lag)
        return np.flatnonzero(usable)

    def regression(self, data: IdData, output: int) -> tuple[Floats, Floats]:
        """Regressors and targets of one output on its complete rows."""
        rows = self.complete_rows(data, output)
        return self.regressor_matrix(data.signals, output, rows), data.signals[rows, output]

    def __str__(self) -> str:
        def show(matrix: Ints) -> str:
            return str(matrix.flat[0]) if np.ptp(matrix) == 0 else str(matrix.tolist())

        if self.sparse_lags:
            rows = [list(map(list, row)) for row in self.sparse_lags]
            return f"lags={rows[0] if len(set(self.sparse_lags)) == 1 else rows}"
        shown = ("na", "nb", "nk") if self.nu else ("na",)
        return ", ".join(f"{name}={show(getattr(self, name))}" for name in shown)


def order_array(name: str, value: Any) -> Ints:
    """Check what can be checked of an order before the number of channels is known."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"the rows of {name} differ in length: {value!r}") from None
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a whole number or a matrix of them, not {value!r}")
    if array.ndim > 2 or not ((array >= 0) & (array <= MAX_ORDER) & (array == array.round())).all():
        raise ValueError(
            f"{name} must be a whole number from 0 to {MAX_ORDER}, or a row or matrix of them, "
            f"not {value!r}"
        )
    return array.astype(np.int64)


def _matrix(name: str, value: Any, rows: int, columns: int) -> Ints:
    array = order_array(name, value)
    if array.shape not in ((), (columns,), (1, columns), (rows, columns)):
        kind = "output" if name == "na" else "input"
        matlab_style = name == "na" and array.shape == (3,)
        raise ValueError(
            f"{name} has the shape {array.shape}; give a scalar, a row of {columns} "
            f"(one per {kind}) or a matrix of the shape ({rows}, {columns})"
            + ("; give [na nb nk] as three arguments" if matlab_style else "")
        )
    matrix = np.broadcast_to(array, (rows, columns)).copy()
    matrix.flags.writeable = False
    return matrix
