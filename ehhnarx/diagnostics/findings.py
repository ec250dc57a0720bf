"""The weaknesses of an experiment, as data and as the estimators' warnings."""

from __future__ import annotations

from dataclasses import dataclass

from .._types import Mask
from ..data.iddata import IdData
from .angles import wrap_periods
from .excitation import barely_moved, moving_together
from .feedback import controlled_inputs, fixed_set_point_inputs


@dataclass(frozen=True, eq=False)
class Findings:
    """The masks are (nu,), and `together` holds pairs of places among the inputs."""

    names: tuple[str, ...]
    controlled: Mask  # a control law reproduces the input
    at_fixed_set_point: Mask  # and nothing else moves it
    barely_moved: Mask
    together: list[tuple[int, int]]
    wrapped: tuple[str, ...] = ()  # the names of the channels that are angles and wrap

    @classmethod
    def of(cls, data: IdData) -> Findings:
        fixed = fixed_set_point_inputs(data)
        periods = zip(data.channels.names, wrap_periods(data), strict=True)
        return cls(
            names=data.input_names,
            controlled=controlled_inputs(data) | fixed,
            at_fixed_set_point=fixed,
            barely_moved=barely_moved(data),
            together=moving_together(data),
            wrapped=tuple(name for name, period in periods if period),
        )

    @property
    def support_little(self) -> bool:
        """Whether every input moved so little that only a small linear model can be estimated."""
        return bool(self.names) and bool((self.at_fixed_set_point | self.barely_moved).all())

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
        found += [
            f"{name!r} jumps by a full turn, as an angle that wraps does, and no model can follow "
            "that; unwrap it with numpy.unwrap, or use its sine and cosine"
            for name in self.wrapped
        ]
        if self.at_fixed_set_point.any():
            found.append(
                f"{self.listed(self.at_fixed_set_point)} follows from the output alone, as under a "
                "feedback controller at a fixed set point, so the data show the controller and not "
                "the plant; record again with steps in the set point, or a test signal on the input"
            )
        if self.support_little and self.barely_moved.any():
            found.append(
                f"{self.listed(self.barely_moved)} makes only a step or two, which shows a gain, a "
                "time constant and a dead time at most, so the model is linear; for more, record "
                "steps to several levels, up and down"
            )
        return found
