"""A formula as a table of operations in postfix order.

`fold` walks the table. Evaluation, printing, the kernels' instructions and CasADi are all folds.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._types import Floats

MAX_OPERATIONS = 1000
MAX_LAG = 1_000_000

# What each operation computes. A ufunc knows the number of its operands, `nin`.
OPERATORS: dict[str, np.ufunc] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "power": np.power,
    "negate": np.negative,
}
FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.abs,
    "sign": np.sign,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "min": np.minimum,
    "max": np.maximum,
}
UFUNCS = OPERATORS | FUNCTIONS
PLAIN_NAME = r"[^\W\d]\w*"  # a channel's name that needs no backticks

_SUM, _PRODUCT, _NEGATION, _POWER, _ATOM = range(5)  # how tightly a piece of text binds
_INFIX = {
    "add": (" + ", _SUM),
    "subtract": (" - ", _SUM),
    "multiply": (" * ", _PRODUCT),
    "divide": (" / ", _PRODUCT),
    "power": ("**", _POWER),
}

T = TypeVar("T")


class Operation(NamedTuple):
    """A row of the table. "read" and "number" push a value; the others replace their operands."""

    name: str
    channel: int = 0
    lag: int = 0
    number: float = 0.0


@dataclass(frozen=True)
class Formula:
    """A function of channels at lags. One with an illegal table cannot be built."""

    operations: tuple[Operation, ...]

    def __post_init__(self) -> None:
        if len(self.operations) > MAX_OPERATIONS:
            raise ValueError(f"a formula has more than {MAX_OPERATIONS} operations")
        height = 0
        for name, channel, lag, number in self.operations:
            if name not in ("read", "number", *UFUNCS):
                raise ValueError(f"the operation {name!r} is unknown")
            if channel < 0 or not 0 <= lag <= MAX_LAG or not math.isfinite(number):
                raise ValueError(f"a formula has the channel {channel}, lag {lag}, number {number}")
            height -= UFUNCS[name].nin if name in UFUNCS else 0
            if height < 0:
                raise ValueError(f"the operation {name!r} lacks an operand")
            height += 1
        if height != 1 or not self.reads:
            raise ValueError("a formula must read a channel, and give one value")

    @classmethod
    def difference(cls, channel: int, newer: int, older: int) -> Formula:
        reads = Operation("read", channel, newer), Operation("read", channel, older)
        return cls((*reads, Operation("subtract")))

    @cached_property
    def reads(self) -> tuple[tuple[int, int], ...]:
        """The distinct (channel, lag) pairs, sorted."""
        return tuple(sorted({(op.channel, op.lag) for op in self.operations if op.name == "read"}))

    @property
    def differenced_channel(self) -> int | None:
        """The channel, if this is the difference of two of its samples."""
        (channel, newer), (_, older) = self.reads[0], self.reads[-1]
        return channel if self == Formula.difference(channel, newer, older) else None

    def fold(
        self, read: Callable[[int, int], T], number: Callable[[float], T], apply: Callable[..., T]
    ) -> T:
        """The value under `read(channel, lag)`, `number(value)` and `apply(name, *operands)`."""
        stack: list[T] = []
        for operation in self.operations:
            if operation.name == "read":
                stack.append(read(operation.channel, operation.lag))
            elif operation.name == "number":
                stack.append(number(operation.number))
            else:
                count = UFUNCS[operation.name].nin
                stack[-count:] = [apply(operation.name, *stack[-count:])]
        return stack[0]

    def evaluate(self, read: Callable[[int, int], Floats]) -> Floats:
        """On the arrays that `read(channel, lag)` gives. NaN where the result is not finite."""
        with np.errstate(all="ignore"):
            values: Any = self.fold(read, np.float64, lambda name, *xs: UFUNCS[name](*xs))
        return np.where(np.isfinite(values), values, np.nan)

    def renumbered(self, channels: Mapping[int, int] | Sequence[int]) -> Formula:
        """The same formula where channel c has become `channels[c]`."""
        return Formula(
            tuple(
                op._replace(channel=int(channels[op.channel])) if op.name == "read" else op
                for op in self.operations
            )
        )

    def text(self, names: Sequence[str], *, as_factor: bool = False) -> str:
        """Text that parses to this formula. `as_factor` puts a sum in parentheses."""

        def read(channel: int, lag: int) -> tuple[str, int]:
            name = names[channel]
            if not re.fullmatch(PLAIN_NAME, name):
                name = f"`{name.replace('`', '``')}`"
            return f"{name}(t-{lag})" if lag else f"{name}(t)", _ATOM

        def number(value: float) -> tuple[str, int]:
            text = repr(float(value)).removesuffix(".0")
            return text, _NEGATION if text.startswith("-") else _ATOM

        def apply(name: str, *operands: tuple[str, int]) -> tuple[str, int]:
            if name in FUNCTIONS:
                return f"{name}({', '.join(text for text, _ in operands)})", _ATOM
            if name == "negate":
                return f"-{_enclosed(operands[0], _NEGATION)}", _NEGATION
            symbol, binding = _INFIX[name]
            left, right = (_ATOM, _NEGATION) if name == "power" else (binding, binding + 1)
            return _enclosed(operands[0], left) + symbol + _enclosed(operands[1], right), binding

        return _enclosed(self.fold(read, number, apply), _PRODUCT if as_factor else _SUM)

    @cached_property
    def is_linear(self) -> bool:
        return not math.isnan(self._slope_under_shift(lambda channel: True, strict=True))

    def depends_on_level(self, channel: int) -> bool:
        """Whether adding one constant to all samples of the channel can change the value."""
        return self._slope_under_shift(lambda read: read == channel, strict=False) != 0

    def _slope_under_shift(self, is_shifted: Callable[[int], bool], *, strict: bool) -> float:
        """The change in the value as the chosen channels rise by 1, or NaN if that varies.

        If `strict`, it is NaN after any nonlinear operation, even on what the shift leaves alone.
        """

        # Each value is (its slope, the constant that it equals or None).
        def apply(name: str, *operands: tuple[float, Any]) -> tuple[float, Any]:
            (a, left), (b, right) = operands[0], operands[-1]
            if left is not None and right is not None:
                return 0.0, UFUNCS[name](*(constant for _, constant in operands))
            if name in ("add", "subtract"):
                total = a + b if name == "add" else a - b
                return 0.0 if abs(total) <= 1e-12 * abs(a) else total, None
            if name == "negate":
                return -a, None
            if name in ("multiply", "divide") and right is not None:
                return UFUNCS[name](a, right), None
            if name == "multiply" and left is not None:
                return left * b, None
            moves_along = a == b and (a == 0 or name in ("min", "max"))
            return a if moves_along and not strict else math.nan, None

        def read(channel: int, lag: int) -> tuple[float, Any]:
            return float(is_shifted(channel)), None

        with np.errstate(all="ignore"):
            return float(self.fold(read, lambda value: (0.0, value), apply)[0])


def _enclosed(piece: tuple[str, int], least_binding: int) -> str:
    text, binding = piece
    return text if binding >= least_binding else f"({text})"
