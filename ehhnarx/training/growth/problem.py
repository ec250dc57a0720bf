"""The estimation data in the units in which `Growth` trains."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._types import Floats, Ints, Mask
from ...data.iddata import IdData
from ...data.orders import Orders
from ...data.ranges import Ranges
from ...dynamics.segments import Coverage
from ...network.network import EHHNetwork

Networks = tuple[EHHNetwork, ...]

SPREAD = 0.25  # the standard deviation of a typical signal that spans a range of 1
EXACT = 1e-24  # a mean squared error, in ranges squared, that is only rounding


@dataclass(frozen=True, eq=False)
class Problem:
    """Signals less their mean, over their range. Networks in training take them as they are."""

    orders: Orders
    ranges: Ranges
    signals: Floats
    coverage: Coverage
    targets: Floats | None = None  # like `signals`, if runs should not match the signals

    @classmethod
    def of(cls, data: IdData, orders: Orders, ranges: Ranges) -> Problem:
        signals = (data.signals - ranges.mean) / ranges.span
        return cls(orders, ranges, signals, Coverage.of(orders, data))

    @cached_property
    def complete(self) -> Mask:
        """The samples with all outputs and all regressors measured."""
        return self.coverage.can_start & ~np.isnan(self.signals[:, : self.orders.ny]).any(axis=1)

    @cached_property
    def starts(self) -> Ints:
        return np.flatnonzero(self.coverage.can_start)

    def physical(self, networks: Networks) -> Networks:
        """The same functions in the data's units, with regressors normalised to [0, 1]."""
        converted = []
        span, lower, mean = self.ranges.span, self.ranges.lower, self.ranges.mean
        for output, network in enumerate(networks):
            channels = self.orders.regressors[output][0]
            shift = ((mean - lower) / span)[channels]
            converted.append(
                replace(
                    network,
                    lower=lower[channels],
                    span=span[channels],
                    knots=network.knots + (network.directions @ shift)[network.source_directions],
                    weights=network.weights * span[output],
                    linear=network.linear * span[output],
                    bias=mean[output] + span[output] * (network.bias - network.linear @ shift),
                )
            )
        return tuple(converted)


def count_parameters(networks: Networks) -> int:
    return sum(network.n_parameters for network in networks)
