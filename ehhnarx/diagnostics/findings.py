"""What the experiment cannot tell, each with its cause and the better experiment."""

from __future__ import annotations

from dataclasses import dataclass

from .._types import Mask
from ..data.iddata import IdData
from .excitation import barely_moved, moving_together
from .feedback import controlled_inputs, enslaved_inputs


@dataclass(frozen=True, eq=False)
class Findings:
    """Inputs go by their number among the inputs."""

    names: tuple[str, ...]
    controlled: Mask
    enslaved: Mask
    barely_moved: Mask
    together: list[tuple[int, int]]

    @classmethod
    def of(cls, data: IdData) -> Findings:
        enslaved = enslaved_inputs(data)
        controlled = controlled_inputs(data) | enslaved
        return cls(
            data.input_names, controlled, enslaved, barely_moved(data), moving_together(data)
        )

    @property
    def support_little(self) -> bool:
        """Whether no input has shown more than a linear model of low order can hold."""
        return bool(self.names) and bool((self.enslaved | self.barely_moved).all())

    def listed(self, chosen: Mask) -> str:
        return ", ".join(
            repr(name) for name, is_in in zip(self.names, chosen, strict=True) if is_in
        )

    @property
    def warnings(self) -> list[str]:
        found = [
            f"the inputs {self.names[a]!r} and {self.names[b]!r} move together, so the data cannot "
            "tell their effects apart; in a new experiment, move each on its own"
            for a, b in self.together
        ]
        if self.enslaved.any():
            found.append(
                f"{self.listed(self.enslaved)} follows from the output alone, as under a feedback "
                "controller at a fixed set point, so the data show the controller and not the "
                "plant; record again with steps in the set point, or a test signal on the input"
            )
        if self.support_little and self.barely_moved.any():
            found.append(
                f"{self.listed(self.barely_moved)} makes only a step or two, which shows a gain, a "
                "time constant and a dead time at most, so the model is linear; for more, record "
                "steps to several levels, up and down"
            )
        return found
