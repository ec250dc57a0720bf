"""Custom regressors and integrators in the units of training.

A formula is written in physical units, and a record's signals are less their mean and over their
range. So what a formula reads is converted back, and its value is scaled like any other signal.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats
from ...data.ranges import Ranges
from ...formulas.formula import Formula
from ...formulas.instructions import Instructions

_NO_RANGES = Ranges(*np.empty((3, 0)))


class FormulaTables(NamedTuple):
    """For the kernels. Their values are the samples read, the results, then intermediate ones."""

    reads: NDArray[np.uint32]  # (samples read, 2): channel and lag
    scaling: Floats  # (samples read + formulas, 2): the mean and the span of each
    instructions: NDArray[np.uint32]
    constants: Floats
    size: int


@dataclass(frozen=True, eq=False)
class ScaledFormulas:
    """Those of some `Orders`, with the ranges that scale them."""

    formulas: tuple[Formula, ...] = ()
    integrating: tuple[int, ...] = ()
    channel_ranges: Ranges = _NO_RANGES
    ranges: Ranges = _NO_RANGES  # of the formulas

    def __bool__(self) -> bool:
        return bool(self.formulas or self.integrating)

    @cached_property
    def reads(self) -> list[tuple[int, int]]:
        """The channels and lags that the formulas read, and the integrators' last values."""
        pairs = {pair for formula in self.formulas for pair in formula.reads}
        return sorted(pairs | {(output, 1) for output in self.integrating})

    @cached_property
    def _means(self) -> Floats:
        """Nothing depends on an integrator's level, and adding it back would only cost digits."""
        means = self.channel_ranges.mean.copy()
        means[list(self.integrating)] = 0.0
        return means

    @cached_property
    def tables(self) -> FormulaTables:
        places, spans = {pair: k for k, pair in enumerate(self.reads)}, self.channel_ranges.span
        results = range(len(places), len(places) + len(self.formulas))
        code = Instructions.of(self.formulas, lambda *pair: places[pair], results, results.stop)
        scaling = [(self._means[channel], spans[channel]) for channel, _ in self.reads]
        scaling += zip(self.ranges.mean, self.ranges.span, strict=True)
        return FormulaTables(
            np.array(self.reads, dtype=np.uint32).reshape(-1, 2),
            np.array(scaling, dtype=float).reshape(-1, 2),
            *code,
        )

    def values(self, read: Callable[[int, int], Floats]) -> list[Floats]:
        """Of each formula, where `read(channel, lag)` gives scaled signals. NaN if not finite."""

        def physical(channel: int, lag: int) -> Floats:
            return self._means[channel] + self.channel_ranges.span[channel] * read(channel, lag)

        scales = zip(self.formulas, self.ranges.mean, self.ranges.span, strict=True)
        return [(formula.evaluate(physical) - mean) / span for formula, mean, span in scales]

    def extended(self, ranges: Ranges) -> Ranges:
        """The channels' ranges, followed by those of the formulas."""
        names = (item.name for item in fields(Ranges))
        return Ranges(*(np.append(getattr(ranges, n), getattr(self.ranges, n)) for n in names))
