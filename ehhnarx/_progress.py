"""One progress bar for jobs that run side by side."""

from __future__ import annotations

import threading

from ._terminal import is_interactive


class Progress:
    """The mean share done of all jobs. Unless it is asked for, it appears after half a second."""

    def __init__(self, label: str, jobs: int, wanted: bool | None) -> None:
        from tqdm import tqdm

        self._shares = [0.0] * jobs
        self._lock = threading.Lock()
        self._bar = tqdm(
            total=jobs,
            desc=label,
            bar_format="{l_bar}{bar}| {elapsed}",
            leave=False,
            miniters=0,
            delay=0.0 if wanted else 0.5,
            disable=not (is_interactive() if wanted is None else wanted),
        )

    def advance(self, job: int, share: float) -> None:
        """Set the share done of one job. The bar never moves back."""
        with self._lock:
            self._shares[job] = max(self._shares[job], min(share, 1.0))
            self._bar.update(sum(self._shares) - self._bar.n)

    def close(self) -> None:
        with self._lock:
            self._bar.close()
