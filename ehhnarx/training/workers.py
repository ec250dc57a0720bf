"""Running independent jobs: parallelism, progress and interruption."""

from __future__ import annotations

import sys
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

Result = TypeVar("Result")

_job = threading.local()
_abandoned: set[str] = set()
_blas_lock = threading.Lock()
_blas: dict[str, Any] = {"users": 0}


class Abandoned(Exception):
    """Ends a job whose caller was interrupted."""


def checkpoint() -> None:
    """Call between the steps of a long job. Ctrl-C reaches only the main thread by itself."""
    if getattr(_job, "batch", None) in _abandoned:
        raise Abandoned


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


def is_interactive() -> bool:
    """Whether someone is watching: a terminal or a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


@dataclass(frozen=True)
class Workers:
    """Runs jobs through joblib: on threads, unless the user has configured another backend."""

    n_jobs: int | None = None
    progress: bool | None = None

    @property
    def shows_progress(self) -> bool:
        return is_interactive() if self.progress is None else self.progress

    def map(
        self, function: Callable[..., Result], jobs: Sequence[tuple[Any, ...]], label: str
    ) -> list[Result]:
        """`function(*job)` for each job, in order. Jobs must not depend on one another."""
        from joblib import Parallel, delayed

        batch = uuid.uuid4().hex
        results = []
        parallel = Parallel(self._count(), prefer="threads", return_as="generator", batch_size=1)
        try:
            with single_threaded_blas(), self.bar(label, len(jobs)) as bar:
                for result in parallel(delayed(_run)(batch, function, job) for job in jobs):
                    results.append(result)
                    bar.update()
        except BaseException:
            _abandoned.add(batch)
            raise
        return results

    def bar(self, label: str, total: int) -> Any:
        """A tqdm bar that appears only if the work lasts."""
        from tqdm import tqdm

        delay = 0.0 if self.progress else 0.5
        return tqdm(
            total=total, desc=label, leave=False, delay=delay, disable=not self.shows_progress
        )

    def _count(self) -> int:
        """The user's n_jobs, else that of an enclosing joblib configuration, else all cores."""
        from joblib.parallel import get_active_backend

        return self.n_jobs or get_active_backend()[1] or -1


def _run(batch: str, function: Callable[..., Result], job: tuple[Any, ...]) -> Result:
    outer, _job.batch = getattr(_job, "batch", None), batch
    try:
        with single_threaded_blas():
            return function(*job)
    finally:
        _job.batch = outer
