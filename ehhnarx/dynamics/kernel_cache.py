"""Former names of `_jit.kernel` and `_jit.bound`."""

from .._jit import bound
from .._jit import kernel as quick_kernel

__all__ = ["bound", "quick_kernel"]
