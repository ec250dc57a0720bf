"""One linear piece of a system."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._types import Floats

ON_CIRCLE = 1e-7  # a pole this near to the unit circle counts as on it
_BLOCK = 64  # samples of a response that are computed at once


class Piece(NamedTuple):
    """x(t+1) = a x + b u and y = c x + d u, in deviations from a point."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats

    def of_output(self, output: int) -> Piece:
        """One output, with only the states that can reach it."""
        kept = self.c[output] != 0
        while (more := kept | self.a[kept].any(axis=0)).sum() > kept.sum():
            kept = more
        rows = slice(output, output + 1)
        return Piece(self.a[np.ix_(kept, kept)], self.b[kept], self.c[rows, kept], self.d[rows])

    def step_response(self, steps: int) -> Floats:
        """(steps, ny, nu), for a unit step at sample 0."""
        pulses = [self.d[None]]
        with np.errstate(over="ignore", invalid="ignore"):
            seen = [self.c]
            for _ in range(min(steps, _BLOCK) - 1):
                seen.append(seen[-1] @ self.a)
            rows, leap, moved = np.array(seen), np.linalg.matrix_power(self.a, _BLOCK), self.b
            for _ in range(0, steps, _BLOCK):
                pulses.append(rows @ moved)
                moved = leap @ moved
            return np.cumsum(np.concatenate(pulses)[:steps], axis=0)
