"""The Cholesky factor of a Gram matrix's columns in use, updated as columns come and go."""

import math

import numpy as np

from ..._jit import kernel
from ..._types import Floats, Ints

# Added to the diagonal, relative to it, so that dependent columns can be factorised too.
_DAMPING = 1e-12


class ActiveSet:
    """Chosen columns of `gram`. Adding, removing and solving each cost their count squared."""

    def __init__(self, gram: Floats) -> None:
        self._gram = gram
        self._factor = np.zeros_like(gram)  # upper triangular, in its leading corner
        self.columns: Ints = np.empty(0, dtype=np.int64)

    def add(self, column: int) -> None:
        size, diagonal = len(self.columns), self._gram[column, column]
        above = self._gram[column, self.columns]
        _solve_transposed(self._factor, above)
        self._factor[:size, size] = above
        self._factor[size, size] = math.sqrt(max(diagonal - above @ above, 0) + _DAMPING * diagonal)
        self.columns = np.append(self.columns, column)

    def remove(self, place: int) -> None:
        """Drop `columns[place]`."""
        _delete_column(self._factor, len(self.columns), place)
        self.columns = np.delete(self.columns, place)

    def solve(self, right_side: Floats) -> Floats:
        """The slightly damped solution of gram[columns, columns] @ x = right_side."""
        solution = right_side.copy()
        _solve_transposed(self._factor, solution)
        _solve(self._factor, solution)
        return solution


@kernel
def _solve_transposed(factor: Floats, x: Floats) -> None:
    for i in range(len(x)):
        x[i] /= factor[i, i]
        known, row, later = x[i], factor[i, i + 1 :], x[i + 1 :]
        for j in range(len(later)):
            later[j] -= known * row[j]


@kernel
def _solve(factor: Floats, x: Floats) -> None:
    for i in range(len(x) - 1, -1, -1):
        row, later, known = factor[i, i + 1 :], x[i + 1 :], 0.0
        for j in range(len(later)):
            known += row[j] * later[j]
        x[i] = (x[i] - known) / factor[i, i]


@kernel
def _delete_column(factor: Floats, size: int, place: int) -> None:
    """Close the gap, then rotate away the entries that this leaves below the diagonal."""
    for i in range(size):
        row = factor[i, max(place, i - 1) : size]
        for j in range(len(row) - 1):
            row[j] = row[j + 1]
    for i in range(place, size - 1):
        upper, lower = factor[i, i : size - 1], factor[i + 1, i : size - 1]
        length = math.hypot(upper[0], lower[0])
        cos, sin = upper[0] / length, lower[0] / length
        for j in range(len(upper)):
            upper[j], lower[j] = cos * upper[j] + sin * lower[j], cos * lower[j] - sin * upper[j]
