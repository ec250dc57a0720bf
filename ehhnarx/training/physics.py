"""What the user knows of a plant's equations: custom regressors, and which outputs integrate.

The search varies plain lags alone, and `Problem.structure` adds this knowledge to each choice.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from .._types import Floats, Ints, Mask
from ..data.iddata import IdData
from ..data.orders import Orders
from ..formulas.formula import Formula


@dataclass(frozen=True)
class Physics:
    """As the fields of `Orders`. The default knows nothing."""

    custom: tuple[tuple[Formula, ...], ...] = ()
    integrating: tuple[int, ...] = ()

    def __bool__(self) -> bool:
        return any(self.custom) or bool(self.integrating)

    def added_to(self, plain: Orders) -> Orders:
        """An output whose only lags are single ones of integrators gets a second lag of its own."""
        if not self:
            return plain
        lags = [[list(of) for of in row] for row in plain.lags]
        for output, row in enumerate(lags):
            counts = [len(of) - (channel in self.integrating) for channel, of in enumerate(row)]
            if max(counts) < 1 and not (self.custom and self.custom[output]):
                row[output] = [1, 2]
        is_same = lags == [[list(of) for of in row] for row in plain.lags]
        orders = plain if is_same else Orders.from_lags(lags, plain.ny)
        return orders.with_physics(self.custom, self.integrating)

    def as_lags(self, plain: Orders) -> Orders:
        """Plain orders that read every sample which `added_to(plain)` reads."""
        if not self:
            return plain
        channels = range(plain.ny + plain.nu)
        reads = self.added_to(plain).reads
        return Orders.from_lags([[lags[of == c] for c in channels] for of, lags in reads], plain.ny)

    def reads_inputs(self, ny: int, nu: int) -> Mask:
        """(nu,): which inputs some custom regressor reads."""
        read = [channel for formula in chain(*self.custom) for channel, _ in formula.reads]
        return np.isin(ny + np.arange(nu), read)

    def of_outputs(self, outputs: Sequence[int], columns: Sequence[int]) -> Physics:
        """For these outputs alone, in data that hold the channels `columns`."""
        places = {column: place for place, column in enumerate(columns)}
        rows = (self.custom[output] for output in outputs if self.custom)
        return Physics(
            tuple(tuple(formula.renumbered(places) for formula in row) for row in rows),
            tuple(places[output] for output in self.integrating if output in outputs),
        )

    def check_finite(self, data: IdData, name: str) -> None:
        """Raise a ValueError that names the first sample at which a formula is not finite."""
        for formula in dict.fromkeys(chain(*self.custom)):
            rows, values = values_of(formula, data)
            if np.isnan(values).any():
                row, names = int(rows[np.isnan(values).argmax()]), data.channels.names
                read = ", ".join(
                    f"{names[channel]!r} is {data.signals[row - lag, channel]:g} at "
                    + data.describe_sample(row - lag)
                    for channel, lag in formula.reads
                )
                raise ValueError(
                    f"the custom regressor {formula.text(names)} is not finite at "
                    f"{data.describe_sample(row)} of {name}, as {read}; keep its argument within "
                    "the domain, as sqrt(max(x, 0)) does, or mark a bad sample as missing"
                )


def values_of(formula: Formula, data: IdData, chosen: Mask | None = None) -> tuple[Ints, Floats]:
    """The samples, among the chosen, for which the data hold all that it reads; and its values."""
    begins = np.repeat(data.bounds[:-1], np.diff(data.bounds))
    known = np.arange(len(data)) >= begins + max(lag for _, lag in formula.reads)
    for channel, lag in formula.reads:
        known &= ~np.isnan(np.roll(data.signals[:, channel], lag))
    rows = np.flatnonzero(known if chosen is None else known & chosen)
    return rows, formula.evaluate(lambda channel, lag: data.signals[rows - lag, channel])
