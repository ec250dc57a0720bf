"""The ways in which a network can be trained."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum

LONG_SEGMENTS = 300  # outlasts most transients, yet bounds the damage of an unstable step
LONGEST_SEGMENTS = 3000  # for models known to be stable: each noisy start biases the fit


class Directions(Enum):
    """What hinges act on."""

    AXES = "axes"
    OUTPUTS = "learned directions among past outputs"  # the model stays affine in its inputs
    MIXED = "learned directions"

    @property
    def are_learned(self) -> bool:
        return self is not Directions.AXES


@dataclass(frozen=True)
class Recipe:
    """None wins on every plant, so held-out data choose."""

    directions: Directions
    horizon: int  # samples in a training segment
    ridge: float  # 1 trusts the prior size of a weight as it stands
    joins: bool = True  # whether intermediate nodes are allowed

    def lengthened(self) -> Recipe:
        """If long segments suit the plant, the same on longer ones still."""
        return replace(self, horizon=LONGEST_SEGMENTS) if self.horizon == LONG_SEGMENTS else self

    def __str__(self) -> str:
        error = "one-step error" if self.horizon == 1 else f"{self.horizon}-step free runs"
        return f"{self.directions.value}, trained on {error}"
