"""What an estimator is given, and what it gives back."""

from dataclasses import dataclass, field

from .._types import Floats
from ..data.iddata import IdData
from ..data.orders import Orders
from ..data.ranges import Ranges
from ..network.network import EHHNetwork
from .workers import Workers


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
    notes: tuple[str, ...] = field(default=())  # what the estimator chose, for the printout
