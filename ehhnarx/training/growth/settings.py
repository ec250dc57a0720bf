"""How a model is trained: the error that it minimises, and the hinges that it may get."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, IntEnum, auto

from ..pem.objective import Freedom


class ObserverGain(Enum):
    """How far measurements correct the model's state while it is trained.

    A low gain lets little output noise into the model. A high one is easier to optimise, and
    suits disturbances that enter the dynamics.
    """

    ZERO = auto()  # the error is that of a free run
    LOW = auto()  # corrects over about the plant's own time scale
    HIGH = auto()
    KALMAN = auto()  # fitted together with the model
    DEADBEAT = auto()  # each measurement replaces its prediction: the one-step error


class Hinges(IntEnum):
    """From the simplest kind of model to the least readable."""

    NONE = 0
    AXES = 1
    LEARNED = 2


@dataclass(frozen=True)
class Settings:
    gain: ObserverGain
    hinges: Hinges = Hinges.LEARNED
    joins: bool = False  # whether intermediate nodes are allowed; knots settle better without
    offset: bool = False  # whether a slow offset takes up drift and loads
    ridge: float = 0.1  # 1 holds new weights to the size of the present ones
    steps: int = 3  # of refinement in a round; few, as later rounds go on from there
    settling: int = 0  # samples that open a segment and are not scored

    @property
    def freedom(self) -> Freedom:
        return Freedom(
            directions=self.hinges is Hinges.LEARNED,
            gain=self.gain is ObserverGain.KALMAN,
            offset=self.offset,
            ridge=self.ridge,
            settling=self.settling,
        )
