"""What every estimator gives back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from .._types import Floats
from ..dynamics.system import System

Kind = TypeVar("Kind", bound=System)


@dataclass(frozen=True, eq=False)
class Trained(Generic[Kind]):
    """A system, and the facts of its training for the report."""

    system: Kind
    cost_history: Floats  # of the last training stage; never rises
    notes: tuple[str, ...] = ()  # what the estimator chose, for the printout
    members: tuple[System, ...] = ()
    held_out_rmse: Floats | None = None
    linear_held_out_rmse: Floats | None = None


def summed_histories(histories: Sequence[Sequence[float] | Floats]) -> Floats:
    """The total cost of independent trainings; one that has ended keeps its last value."""
    longest = max(map(len, histories))
    return np.sum([np.pad(h, (0, longest - len(h)), "edge") for h in histories], axis=0)
