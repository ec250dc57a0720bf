"""Running independent jobs: parallelism, progress and interruption."""

from __future__ import annotations

import os
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from ._progress import Progress

Result = TypeVar("Result")

_job = threading.local()
_cancelled: set[str] = set()
# By batch. A job in another process finds no bar, so its progress shows only when it ends.
_progress_bars: dict[str, Progress] = {}
_blas_lock = threading.Lock()
_blas: dict[str, Any] = {"users": 0}


class Abandoned(Exception):
    """Ends a job whose caller was interrupted."""


def checkpoint(share_done: float = 0.0) -> None:
    """Report progress between the steps of a long job, and end the job after Ctrl-C.

    Python itself interrupts only the main thread.
    """
    batch, number = getattr(_job, "identity", ("", 0))
    if batch in _cancelled:
        raise Abandoned
    if progress := _progress_bars.get(batch):
        progress.advance(number, share_done)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep jobs from oversubscribing cores, and sums from depending on the number of threads.

    The limit is global to the process, so the last thread to leave lifts it.
    """
    import scipy.linalg  # noqa: F401  (loads scipy's own BLAS, so that it is limited too)
    from threadpoolctl import ThreadpoolController

    with _blas_lock:
        if _blas["users"] == 0:
            if "controller" not in _blas:
                _blas["controller"] = ThreadpoolController()
            _blas["limit"] = _blas["controller"].limit(limits=1, user_api="blas")
        _blas["users"] += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas["users"] -= 1
            if _blas["users"] == 0:
                _blas["limit"].restore_original_limits()


@dataclass(frozen=True)
class Workers:
    """Runs jobs through joblib: on threads, unless the user has configured another backend."""

    n_jobs: int | None = None
    progress: bool | None = None

    def map(
        self, function: Callable[..., Result], jobs: Sequence[tuple[Any, ...]], label: str
    ) -> list[Result]:
        """`function(*job)` for each job, in order. Jobs must not depend on one another."""
        from joblib import Parallel, delayed

        batch = uuid.uuid4().hex
        results: list[Result] = []
        parallel = Parallel(self._count(), prefer="threads", return_as=_return_mode(), batch_size=1)
        wrapped = (_Picklable(partial(function, *job)) for job in jobs)
        calls = (delayed(_run)((batch, number), job) for number, job in enumerate(wrapped))
        progress = _progress_bars[batch] = Progress(label, len(jobs), self.progress)
        try:
            with single_threaded_blas():
                for result in parallel(calls):
                    progress.advance(len(results), 1.0)
                    results.append(result.content)
        except BaseException:
            _cancelled.add(batch)
            raise
        finally:
            _progress_bars.pop(batch).close()
        return results

    def _count(self) -> int:
        """The user's n_jobs, else that of an enclosing joblib configuration, else all cores."""
        from joblib.parallel import get_active_backend

        return self.n_jobs or get_active_backend()[1] or -1


def _return_mode() -> str:
    """Ask for results one by one if the backend supports it, so that the progress bar moves."""
    from joblib.parallel import get_active_backend

    backend = get_active_backend(prefer="threads")[0]
    return "generator" if backend.supports_return_generator else "list"


def _reset_after_fork() -> None:
    """A forked job must not draw its parent's bars, or wait for a lock that another thread held."""
    global _blas_lock
    _blas_lock = threading.Lock()
    _progress_bars.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_after_fork)


@dataclass(frozen=True)
class _Picklable:
    """Pickles its content with cloudpickle, so that a lambda can be sent to any backend."""

    content: Any

    def __reduce__(self) -> tuple[Any, ...]:
        from joblib import wrap_non_picklable_objects

        return _Picklable, (wrap_non_picklable_objects(self.content, keep_wrapper=False),)


def _run(identity: tuple[str, int], job: _Picklable) -> _Picklable:
    outer, _job.identity = getattr(_job, "identity", ("", 0)), identity
    try:
        with single_threaded_blas():
            return _Picklable(job.content())
    finally:
        _job.identity = outer
