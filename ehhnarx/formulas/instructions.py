"""Formulas as instructions on a vector of values, which the kernels and the exported C run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._types import Floats
from .formula import UFUNCS, Formula

NAMES = ("number", "copy", "cube", *UFUNCS)  # "number" loads constants[left]
CODES = {name: code for code, name in enumerate(NAMES)}
# Columns: values[to] = code(values[left], values[right]). A final instruction gives a formula's
# value, and turns an infinite one into NaN.
CODE, LEFT, RIGHT, TO, FINAL = range(5)

_LONGEST_PRODUCT = 16  # whole powers up to this become products: quicker, and free of math.h


class Instructions(NamedTuple):
    table: NDArray[np.uint32]  # (instructions, 5)
    constants: Floats
    end: int  # the first place after their intermediate values

    @classmethod
    def of(
        cls,
        formulas: Sequence[Formula],
        place_of: Callable[[int, int], int],
        results: Sequence[int],
        first_free: int,
    ) -> Instructions:
        """They read `place_of(channel, lag)`, and put each formula's value at its `results` place.

        Intermediate values take the places from `first_free` on. Equal ones are computed once.
        """
        rows: list[tuple[int, ...]] = []
        places: dict[tuple[int, ...], int] = {}
        constants: dict[float, int] = {}

        def emit(name: str, left: int, right: int) -> int:
            key = CODES[name], left, right
            if key not in places:
                places[key] = first_free + len(places)
                rows.append((*key, places[key], False))
            return places[key]

        # An operand is a place, or a float that has not been loaded yet.
        def load(operand: float) -> int:
            if isinstance(operand, int):
                return operand
            return emit("number", constants.setdefault(operand, len(constants)), 0)

        def product(base: int, count: int) -> int:
            if count == 1:
                return base
            if count == 3:
                return emit("cube", base, base)
            return emit("multiply", product(base, count // 2), product(base, count - count // 2))

        def apply(name: str, *operands: float) -> float:
            left, right = load(operands[0]), operands[-1]
            is_whole = isinstance(right, float) and right.is_integer()
            if name == "power" and is_whole and 0 < abs(right) <= _LONGEST_PRODUCT:
                power = product(left, int(abs(right)))
                return power if right > 0 else emit("divide", load(1.0), power)
            return emit(name, left, load(right))

        for formula, result in zip(formulas, results, strict=True):
            count = len(rows)
            value = load(formula.fold(lambda c, lag: int(place_of(c, lag)), float, apply))
            key: tuple[int, ...] = CODES["copy"], value, value
            if len(rows) > count and rows[-1][TO] == value:  # it can go straight to its place
                del places[key := rows.pop()[:TO]]
            rows.append((*key, result, True))
        table = np.array(rows, dtype=np.uint32).reshape(-1, 5)
        return cls(table, np.array(list(constants), dtype=float), first_free + len(places))
