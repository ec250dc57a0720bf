"""What an estimator is given, and what it gives back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._types import Floats
from .._workers import Workers
from ..data.iddata import IdData
from ..data.orders import Orders
from ..data.ranges import Ranges
from ..dynamics.noise import NoiseModel
from ..dynamics.system import NarxSystem
from ..network.network import EHHNetwork
from .report import free_run_fit


@dataclass(frozen=True, eq=False)
class Task:
    """Checked data. `validation`, if any, has the channels of `data` in the same order."""

    data: IdData
    validation: IdData | None
    orders: Orders
    ranges: Ranges
    seed: int
    workers: Workers


@dataclass(frozen=True, eq=False)
class Estimate:
    """One network per output, in physical units, normalised by the task's ranges."""

    networks: tuple[EHHNetwork, ...]
    cost_history: Floats  # of the last training stage; never rises
    notes: tuple[str, ...] = ()  # what the estimator chose, for the printout
    noise: NoiseModel | None = None


def summed_histories(histories: Sequence[Sequence[float] | Floats]) -> Floats:
    """The total cost of independent trainings; one that has ended keeps its last value."""
    longest = max(map(len, histories))
    return np.sum([np.pad(h, (0, longest - len(h)), "edge") for h in histories], axis=0)


def mean_free_run_fit(task: Task, networks: tuple[EHHNetwork, ...], data: IdData) -> float:
    """Over the outputs that vary; minus infinity if the run diverges or none does."""
    system = NarxSystem(task.orders, networks, task.data.channels, task.ranges, task.data.ts)
    fits = free_run_fit(system, data)
    return -math.inf if np.isnan(fits).all() else float(np.nanmean(fits))
