"""Model orders and the regressors that they stand for."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

import numpy as np

from .._types import Floats, Ints, Mask
from ..formulas.formula import Formula
from .channels import Channels
from .iddata import IdData

MAX_ORDER = 1_000_000

Lags = tuple[tuple[tuple[int, ...], ...], ...]  # [output][channel], each rising


@dataclass(frozen=True, eq=False)
class Orders:
    """MATLAB's orders: output i reads y_j(t-1..t-na[i,j]) and u_j(t-nk[i,j]..), nb[i,j] of them.

    Regressors are listed outputs first, then inputs, channel by channel, newest first.
    Where `from_lags` leaves some lags out, the three matrices are the orders that enclose them.

    Two things can be added by `with_physics`. Custom regressors follow the others. And the lags of
    an integrating output give way to the differences between them, while its own network gives
    y(t) - y(t-1). Both are `formulas`, and count as further channels, read at lag 0.
    """

    na: Ints  # (ny, ny)
    nb: Ints  # (ny, nu)
    nk: Ints  # (ny, nu)
    sparse_lags: Lags | None = None  # None if every lag within the orders is read
    custom: tuple[tuple[Formula, ...], ...] = ()  # for each output, or empty if none has any
    integrating: tuple[int, ...] = ()  # the outputs that integrate, rising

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

    def with_physics(
        self, custom: Sequence[Sequence[Formula]] = (), integrating: Iterable[int] = ()
    ) -> Orders:
        """The same lags with these custom regressors and integrating outputs."""
        listed = tuple(tuple(dict.fromkeys(formulas)) for formulas in custom)
        integrators = tuple(sorted(set(map(int, integrating))))
        if len(listed) not in (0, self.ny) or not set(integrators) <= set(range(self.ny)):
            raise ValueError("the custom regressors or the integrators do not fit the outputs")
        for formula in chain(*listed):
            if any(c >= self.ny + self.nu or (c < self.ny and lag < 1) for c, lag in formula.reads):
                raise ValueError("a formula reads an unknown channel, or an output's present value")
            if any(map(formula.depends_on_level, integrators)):
                raise ValueError("a formula depends on the level of an integrating output")
        orders = replace(self.plain, custom=listed if any(listed) else (), integrating=integrators)
        if not orders.counts.all():
            raise ValueError(
                f"output {int(np.argmin(orders.counts))} has no regressor, since it takes two lags "
                "of an integrating output to make a difference; raise na or nb"
            )
        return orders

    def custom_of(self, output: int) -> tuple[Formula, ...]:
        return self.custom[output] if self.custom else ()

    @property
    def has_physics(self) -> bool:
        return bool(self.custom or self.integrating)

    @property
    def plain(self) -> Orders:
        """The same lags without custom regressors or integrators."""
        return Orders(self.na, self.nb, self.nk, self.sparse_lags) if self.has_physics else self

    @property
    def is_sparse(self) -> bool:
        return self.sparse_lags is not None

    @cached_property
    def lags(self) -> Lags:
        """For each output and channel, the lags that the orders give."""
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
        if self.has_physics:
            return np.array(list(map(len, self._terms)))
        if self.sparse_lags:
            return np.array([sum(map(len, row)) for row in self.sparse_lags])
        return self.na.sum(axis=1) + self.nb.sum(axis=1)

    @cached_property
    def depths(self) -> Ints:
        """The longest lag at which each channel is read: its share of the state."""
        if self.has_physics:
            depths = self.plain.depths.copy()
            for channels, lags in self.reads:
                np.maximum.at(depths, channels, lags)
            return depths
        input_lags = np.where(self.nb > 0, self.nk + self.nb - 1, 0)
        return np.concatenate([self.na.max(axis=0), input_lags.max(axis=0)])

    @cached_property
    def max_lag(self) -> int:
        return int(self.depths.max())

    @property
    def feedthrough(self) -> bool:
        """Whether some output reads u(t)."""
        in_formula = any(lag == 0 for formula in self.formulas for _, lag in formula.reads)
        return in_formula or bool(((self.nk == 0) & (self.nb > 0)).any())

    @cached_property
    def _terms(self) -> list[list[tuple[int, int] | Formula]]:
        """For each output, its regressors: a (channel, lag) pair or a formula."""
        listed = []
        for output, row in enumerate(self.lags):
            terms: list[tuple[int, int] | Formula] = []
            for channel, lags in enumerate(row):
                if channel in self.integrating:
                    ends = sorted({1, *lags}) if channel == output else lags
                    terms += [Formula.difference(channel, *pair) for pair in pairwise(ends)]
                else:
                    terms += [(channel, lag) for lag in lags]
            listed.append(list(dict.fromkeys([*terms, *self.custom_of(output)])))
        return listed

    @cached_property
    def formulas(self) -> tuple[Formula, ...]:
        """The distinct differences and custom regressors. The k-th is the channel ny + nu + k."""
        terms = chain(*self._terms) if self.has_physics else ()
        return tuple(dict.fromkeys(term for term in terms if isinstance(term, Formula)))

    @cached_property
    def regressors(self) -> tuple[tuple[Ints, Ints], ...]:
        """For each output, the channel and the lag of each regressor."""
        channel = {formula: k for k, formula in enumerate(self.formulas, self.ny + self.nu)}
        return tuple(
            _columns([(channel[term], 0) if isinstance(term, Formula) else term for term in terms])
            for terms in self._terms
        )

    @cached_property
    def reads(self) -> tuple[tuple[Ints, Ints], ...]:
        """For each output, the channel and the lag of each measured sample that it needs."""
        listed = []
        for output, terms in enumerate(self._terms):
            pairs = {(output, 1)} if output in self.integrating else set()
            for term in terms:
                pairs.update(term.reads if isinstance(term, Formula) else [term])
            listed.append(_columns(sorted(pairs)))
        return tuple(listed)

    def regressor_names(self, output: int, channels: Channels) -> tuple[str, ...]:
        def name(channel: int, lag: int) -> str:
            return f"{channels.names[channel]}(t-{lag})" if lag else f"{channels.names[channel]}(t)"

        return tuple(
            term.text(channels.names, as_factor=True) if isinstance(term, Formula) else name(*term)
            for term in self._terms[output]
        )

    def regressor_matrix(self, signals: Floats, output: int, rows: Ints) -> Floats:
        """The regressors of one output at the samples `rows`, (rows, regressors)."""

        def read(channel: int, lag: int) -> Floats:
            return signals[rows - lag, channel]

        matrix = np.empty((len(rows), len(self._terms[output])))
        for column, term in enumerate(self._terms[output]):
            matrix[:, column] = term.evaluate(read) if isinstance(term, Formula) else read(*term)
        return matrix

    def carried_over(self, signals: Floats, output: int, rows: Ints) -> Floats | float:
        """What an output is beside its network's value: y(t-1) if it integrates, else 0."""
        return signals[rows - 1, output] if output in self.integrating else 0.0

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
        for channel, lag in zip(*self.reads[output], strict=True):
            if channel in gappy:
                usable &= ~np.roll(missing[:, channel], lag)
        return np.flatnonzero(usable)

    def count_complete_rows(self, data: IdData) -> int:
        """The samples that are complete for every output."""
        outputs_served = np.zeros(len(data), dtype=int)
        for output in range(self.ny):
            outputs_served[self.complete_rows(data, output)] += 1
        return int(np.count_nonzero(outputs_served == self.ny))

    def regression(self, data: IdData, output: int) -> tuple[Floats, Floats]:
        """The regressors of one output's network and its targets, on the complete rows.

        Rows on which a formula is not finite are left out.
        """
        rows, signals = self.complete_rows(data, output), data.signals
        matrix = self.regressor_matrix(signals, output, rows)
        targets = signals[rows, output] - self.carried_over(signals, output, rows)
        kept = ~np.isnan(matrix).any(axis=1) if self.custom else slice(None)
        return matrix[kept], targets[kept]

    def __str__(self) -> str:
        def show(matrix: Ints) -> str:
            return str(matrix.flat[0]) if np.ptp(matrix) == 0 else str(matrix.tolist())

        if self.sparse_lags:
            rows = [list(map(list, row)) for row in self.sparse_lags]
            return f"lags={rows[0] if len(set(self.sparse_lags)) == 1 else rows}"
        shown = ("na", "nb", "nk") if self.nu else ("na",)
        return ", ".join(f"{name}={show(getattr(self, name))}" for name in shown)


def _columns(pairs: Sequence[tuple[int, int]]) -> tuple[Ints, Ints]:
    channels, lags = np.array(pairs, dtype=np.int64).reshape(-1, 2).T.copy()
    return channels, lags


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
