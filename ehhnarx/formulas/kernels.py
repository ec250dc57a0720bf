"""Running `Instructions`, and their slopes. `export/c_files/formulas.c` does the same in C.

Values are compared with infinity, since numba may fold `math.isfinite` where it reorders sums.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from .._jit import kernel
from .._types import Floats
from .instructions import CODE, CODES, FINAL, LEFT, RIGHT, TO

NUMBER, COPY, CUBE, NEGATE = CODES["number"], CODES["copy"], CODES["cube"], CODES["negate"]
ADD, SUBTRACT, MULTIPLY = CODES["add"], CODES["subtract"], CODES["multiply"]
DIVIDE, POWER, MIN, MAX = CODES["divide"], CODES["power"], CODES["min"], CODES["max"]
ABS, SIGN, SQRT, EXP, LOG = CODES["abs"], CODES["sign"], CODES["sqrt"], CODES["exp"], CODES["log"]
SIN, COS, TANH = CODES["sin"], CODES["cos"], CODES["tanh"]

_loop = partial(kernel, _nrt=False)


@partial(_loop, forceinline=True)
def _operate(code: int, a: float, b: float) -> float:
    """A NaN among the operands gives NaN."""
    if code == MULTIPLY:
        return a * b
    if code == CUBE:
        return a * a * a
    if code == COPY:
        return a
    if code == SUBTRACT:
        return a - b
    if code == ADD:
        return a + b
    if code == DIVIDE:
        return a / b
    if code == NEGATE:
        return -a
    if code == ABS:
        return abs(a)
    if code == SIGN:
        return 1.0 if a > 0.0 else -1.0 if a < 0.0 else a
    if code == MIN:
        return a if a <= b or math.isnan(a) else b
    if code == MAX:
        return a if a >= b or math.isnan(a) else b
    if code == SQRT:
        return np.sqrt(a)
    if code == EXP:
        return np.exp(a)
    if code == LOG:
        return np.log(a)
    if code == SIN:
        return np.sin(a)
    if code == COS:
        return np.cos(a)
    if code == TANH:
        return np.tanh(a)
    return np.power(a, b)


@partial(_loop, forceinline=True)
def _partials(code: int, a: float, b: float, result: float) -> tuple[float, float]:
    """The result's slopes by both operands. On a kink they are those of one side."""
    if code == MULTIPLY:
        return b, a
    if code == CUBE:
        return 3.0 * a * a, 0.0
    if code == COPY:
        return 1.0, 0.0
    if code == SUBTRACT:
        return 1.0, -1.0
    if code == ADD:
        return 1.0, 1.0
    if code == DIVIDE:
        return 1.0 / b, -result / b
    if code == NEGATE:
        return -1.0, 0.0
    if code == ABS:
        return (-1.0 if a < 0.0 else 1.0), 0.0
    if code == SIGN:
        return 0.0, 0.0
    if code == MIN or code == MAX:  # noqa: SIM109 (numba compiles `in` to a loop)
        return (1.0, 0.0) if result == a else (0.0, 1.0)
    if code == SQRT:
        return 0.5 / result, 0.0
    if code == EXP:
        return result, 0.0
    if code == LOG:
        return 1.0 / a, 0.0
    if code == SIN:
        return np.cos(a), 0.0
    if code == COS:
        return -np.sin(a), 0.0
    if code == TANH:
        return 1.0 - result * result, 0.0
    return b * np.power(a, b - 1.0), result * np.log(a)


@partial(_loop, forceinline=True)
def run_instructions(table: Any, constants: Floats, values: Floats) -> bool:
    """Return whether a formula has left its domain. A NaN that it merely read does not count."""
    is_outside = False
    for row in range(np.uint64(len(table))):
        code, left = table[row, CODE], table[row, LEFT]
        if code == NUMBER:
            values[table[row, TO]] = constants[left]
            continue
        a, b = values[left], values[table[row, RIGHT]]
        result = values[table[row, TO]] = _operate(code, a, b)
        if not abs(result) < np.inf and (math.isnan(result) or table[row, FINAL]):
            values[table[row, TO]] = np.nan
            is_outside |= not (math.isnan(a) or math.isnan(b))
    return is_outside


@_loop
def backpropagate_instructions(table: Any, values: Floats, adjoint: Floats) -> None:
    """Move what `adjoint` holds at the formulas' results on to the places that they read.

    It must be zero at the intermediate places, and is left so there and at the results.
    A slope that is not finite, as that of a root at 0, counts as 0.
    """
    for row in range(len(table) - 1, -1, -1):
        code, to = table[row, CODE], table[row, TO]
        weight, adjoint[to] = adjoint[to], 0.0
        if weight != 0.0 and code != NUMBER:
            left, right = table[row, LEFT], table[row, RIGHT]
            by_left, by_right = _partials(code, values[left], values[right], values[to])
            if abs(by_left) < np.inf:
                adjoint[left] += weight * by_left
            if abs(by_right) < np.inf:
                adjoint[right] += weight * by_right
