"""How the numba kernels are compiled."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from numba.core import event
from numba.extending import is_jitted

from ._kernel_cache import KernelCache
from ._terminal import is_interactive

# Sums may be reordered for SIMD. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
}


class _CompilationNotice(event.Listener):
    """Explains the wait, once in a process. A kernel that is read from the cache sends no event."""

    def __init__(self) -> None:
        self._is_due = True

    def on_start(self, started: event.Event) -> None:
        module = getattr(started.data["dispatcher"], "__module__", None) or ""
        if self._is_due and module.startswith(f"{__package__}.") and is_interactive():
            self._is_due = False
            print("ehhnarx is compiling its loops; later runs will skip this.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompilationNotice())


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first use, with an on-disk cache wherever one can be written."""
    compiled = numba.njit(**_OPTIONS, **options)(function)
    if is_jitted(compiled):  # not so under NUMBA_DISABLE_JIT
        KernelCache.attach(compiled)
    return compiled


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile as a part of each kernel that calls it."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def bound(compiled: Any, arguments: tuple[Any, ...]) -> Callable[[], Any]:
    """A kernel on fixed arrays, compiled now, so that no call has to look their types up."""
    if is_jitted(compiled):
        compiled = compiled.compile(tuple(map(numba.typeof, arguments)))
    return partial(compiled, *arguments)
