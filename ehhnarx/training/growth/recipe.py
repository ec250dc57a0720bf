"""The ways in which a model can be trained."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from ..pem.objective import Freedom


class Gain(Enum):
    """How far measurements correct the predictor's state."""

    NONE = "free-run error"
    LIGHT = "the error of lightly corrected runs"  # over about the plant's own time scale
    FIRM = "the error of firmly corrected runs"
    FITTED = "the error of a fitted filter"
    COPY = "one-step error"


@dataclass(frozen=True)
class Recipe:
    """None wins on every plant, so held-out data choose."""

    gain: Gain
    offset: bool = False
    joins: bool = False  # whether intermediate nodes are allowed
    bends_inputs: bool = True  # if not, the model stays affine in its inputs
    learns_directions: bool = True
    stays_linear: bool = False
    ridge: float = 0.1  # 1 holds new weights to the size of the present ones

    @property
    def freedom(self) -> Freedom:
        return Freedom(
            directions=self.learns_directions,
            bends_inputs=self.bends_inputs,
            gain=self.gain is Gain.FITTED,
            offset=self.offset,
            ridge=self.ridge,
        )

    @property
    def runs_far(self) -> bool:
        """Whether it trains on errors that build up, as those of a simulation do."""
        return self.gain in (Gain.NONE, Gain.LIGHT)

    @property
    def family(self) -> tuple[Gain, bool, bool]:
        """Recipes of one family suit the same data."""
        return Gain.LIGHT if self.runs_far else self.gain, self.offset, self.bends_inputs

    @property
    def directions(self) -> str:
        kind = "learned directions" if self.learns_directions else "axes"
        return kind if self.bends_inputs else f"{kind} among past outputs"

    def __str__(self) -> str:
        return f"trained on {self.gain.value}" + self.offset * ", with a slow offset"
