"""What the paper's estimator is given."""

import math
from dataclasses import dataclass

import numpy as np

from ..._workers import Workers
from ...data.iddata import IdData
from ...data.orders import Orders
from ...data.ranges import Ranges
from ...dynamics.system import NarxSystem
from ...network.network import EHHNetwork
from ..report import free_run_fit


@dataclass(frozen=True, eq=False)
class Task:
    """Checked data. `validation`, if any, has the channels of `data` in the same order."""

    data: IdData
    validation: IdData | None
    orders: Orders
    ranges: Ranges
    seed: int
    workers: Workers

    def system(self, networks: tuple[EHHNetwork, ...]) -> NarxSystem:
        return NarxSystem(self.orders, networks, self.data.channels, self.ranges, self.data.ts)


def mean_free_run_fit(task: Task, networks: tuple[EHHNetwork, ...], data: IdData) -> float:
    """Over the outputs that vary; minus infinity if the run diverges or none does."""
    fits = free_run_fit(task.system(networks), data)
    return -math.inf if np.isnan(fits).all() else float(np.nanmean(fits))
