"""The kernels' machine code on disk. Whatever goes wrong here, the kernel is compiled anew.

This stands in for numba's `cache=True`, which writes into the installed package, where pip never
removes it; raises on a damaged file or a full disk; keeps the old code of a changed helper; and
imports all of its compiler before it reads a file, which doubles a controller's start.

No other module touches numba's internals. If they change, kernels still run, without a cache.
"""

import hashlib
import math
import os
import pickle
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np

from ._fingerprint import fingerprint

_KEEP_SECONDS = 30 * 86400  # other versions of a kernel, which another install may still use


def cache_folder() -> Path:
    """The folder `ehhnarx` in `NUMBA_CACHE_DIR`, or else in the user's cache folder."""
    if chosen := numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME"):  # type: ignore[attr-defined]
        return Path(chosen, "ehhnarx")
    usual = {"win32": "AppData/Local", "darwin": "Library/Caches"}.get(sys.platform, ".cache")
    return Path.home() / usual / "ehhnarx"


class KernelCache:
    """The interface of `numba.core.caching._Cache`. Each signature has files of its own."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._name = f"{kernel.__module__}.{kernel.__name__}"
        self._is_enabled = True

    @classmethod
    def attach(cls, kernel: Any) -> None:
        kernel._cache = cls(kernel)

    @property
    def cache_path(self) -> str:
        return str(cache_folder())

    def enable(self) -> None:
        self._is_enabled = True

    def disable(self) -> None:
        self._is_enabled = False

    def flush(self) -> None:
        """Forget every version of the kernel, as its `recompile()` asks."""
        self._remove_files(written_before=math.inf)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not self._is_enabled:
            return None
        with suppress(Exception):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            checksum, payload = self._files(signature, context).load(self._name)
            if checksum == hashlib.sha256(payload).digest():  # damaged code would crash Python
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._is_enabled:
            return
        with suppress(Exception):
            from numba.core.serialize import dumps

            if compiled.library.has_dynamic_globals:  # addresses are valid only in this process
                return
            payload = dumps(compiled._reduce())
            cache_folder().mkdir(parents=True, exist_ok=True)
            files = self._files(signature, compiled.target_context)
            files.flush()  # saving would fail on a damaged index
            files.save(self._name, (hashlib.sha256(payload).digest(), payload))
            self._remove_files(written_before=time.time() - _KEEP_SECONDS)

    def _files(self, signature: Any, context: Any) -> Any:
        from numba.core.caching import IndexDataCacheFile

        versions = (sys.version, numba.__version__, np.__version__)
        digest = fingerprint(self._kernel, signature, versions, context.codegen().magic_tuple())
        return IndexDataCacheFile(self.cache_path, f"{self._name}-{digest}", digest)

    def _remove_files(self, written_before: float) -> None:
        with suppress(OSError, RuntimeError):  # a read-only cache, or no home folder
            for path in cache_folder().glob(f"{self._name}-*"):
                if path.stat().st_mtime < written_before:
                    path.unlink(missing_ok=True)
