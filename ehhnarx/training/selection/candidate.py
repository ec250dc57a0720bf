"""A candidate: one structure of model, and one way to train it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._types import Mask
from ..growth.path import Path
from ..growth.settings import Settings
from ..pem.record import Record
from ..problem import Problem


class ModelStructure(Protocol):
    """NARX orders, or a number of states. Equal structures must compare equal."""

    @property
    def size(self) -> int:
        """Smaller is simpler."""

    def usable_rows(self, problem: Problem) -> Mask:
        """The samples at which such a model can be run."""

    def start(
        self,
        problem: Problem,
        record: Record,
        chosen: Mask,
        settings: Settings,
        rng: np.random.Generator,
    ) -> Path:
        """A path that has refined its first model on the chosen samples, or has diverged."""


@dataclass(frozen=True)
class Candidate:
    structure: ModelStructure
    settings: Settings
