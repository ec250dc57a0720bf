"""A numba disk cache that lets a controller start in half the time.

Before it reads a cached function, numba imports all of its compiler and scipy.linalg, which
plain loops over arrays do not need. This leans on numba's internals; should they change, the
overrides drop out and the ordinary cache serves.
"""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from numba import typeof
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from .._jit import kernel
from . import kernels, program


class _QuickCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except (AttributeError, TypeError, OSError):
            return super().load_overload(sig, target_context)

    def _index_key(self, *arguments: Any) -> Any:
        # numba watches only a function's own file, but the code of these is compiled into it.
        sources = b"".join(Path(str(module.__file__)).read_bytes() for module in (kernels, program))
        return (*super()._index_key(*arguments), hashlib.sha256(sources).hexdigest())


def quick_kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Like `kernel`, for a function that calls no BLAS and no numba extension."""
    compiled: Any = kernel(function, **options)
    if isinstance(getattr(compiled, "_cache", None), FunctionCache):
        compiled._cache = _QuickCache(function)
    return compiled


def bound(compiled: Any, arguments: tuple[Any, ...]) -> Callable[[], Any]:
    """A kernel on fixed arrays, compiled now, so that no call has to look their types up."""
    if hasattr(compiled, "compile"):  # not so under NUMBA_DISABLE_JIT
        compiled = compiled.compile(tuple(map(typeof, arguments)))
    return partial(compiled, *arguments)
