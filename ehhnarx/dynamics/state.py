"""A state vector that carries the disturbances which were found with it."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._types import Floats


class State(np.ndarray):
    """A state as `data2state` orders it. A run that starts from it holds both of these constant.

    Attributes
    ----------
    offset : (ny,)
        Added to the outputs.
    push : (nx,)
        Added to each next state: an observer's estimate of an unmeasured load.

    It also keeps `inputs`, those of the last sample if known, from which a controller's first
    move counts.
    """

    offset: Floats
    push: Floats
    inputs: Floats | None

    def __new__(
        cls, x: Floats, offset: Floats, push: Floats | None = None, inputs: Floats | None = None
    ) -> State:
        state = np.array(x, dtype=np.float64).view(cls)
        state.offset = np.array(offset, dtype=np.float64)
        state.push = np.zeros(len(state)) if push is None else np.array(push, dtype=np.float64)
        state.inputs = None if inputs is None else np.array(inputs, dtype=np.float64)
        return state

    def __array_finalize__(self, source: Any) -> None:
        if hasattr(source, "offset"):
            self.offset, self.push = source.offset.copy(), source.push.copy()
            self.inputs = source.inputs

    def __array_wrap__(self, array: Any, *context: Any, **options: Any) -> Any:
        """Arithmetic keeps the disturbances; a sum or a comparison is no state."""
        plain = array.view(np.ndarray)
        if (plain.shape, plain.dtype) == (self.shape, np.float64) and plain.ndim == 1:
            return State(plain, self.offset, self.push, self.inputs)
        return plain if plain.ndim else plain[()]

    def __reduce__(self) -> tuple[Any, ...]:
        return State, (np.asarray(self), self.offset, self.push, self.inputs)

    def __repr__(self) -> str:
        return f"State({np.asarray(self)}, offset={self.offset})"
