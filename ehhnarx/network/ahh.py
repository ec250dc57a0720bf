"""The adaptive hinging hyperplanes (AHH) form of a network."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats


class Hinge(NamedTuple):
    """max(0, direction @ x - knot) of the normalised regressors x."""

    direction: Floats
    knot: float


@dataclass(frozen=True, eq=False)
class AHHModel:
    """bias + linear @ x + Σ weight · min(hinges of a basis), with x = (regressors-lower)/span."""

    lower: Floats
    span: Floats
    bias: float
    linear: Floats
    weights: Floats
    bases: tuple[tuple[Hinge, ...], ...]

    def __call__(self, regressors: ArrayLike) -> Floats:
        """Evaluate on (..., n) regressors, each basis function on its own."""
        x = (np.asarray(regressors, dtype=float) - self.lower) / self.span
        output = self.bias + x @ self.linear
        for weight, basis in zip(self.weights, self.bases, strict=True):
            hinges = [np.maximum(0.0, x @ direction - knot) for direction, knot in basis]
            output = output + weight * np.min(hinges, axis=0)
        return output
