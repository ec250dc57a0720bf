"""Trying a model on inputs like the training ones, to see whether it runs away."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._types import Floats
from ...dynamics.segments import Coverage
from .objective import Runner
from .problem import Networks, Problem
from .surrogates import replayed

_SAMPLES = (2000, 10_000)
_ALLOWED_RANGES = 3.0  # on ordinary inputs
_ALLOWED_RANGES_UNDER_STRESS = 30.0
_STRESS_SAMPLES = 800


class _Trial:
    """Free runs on made-up signals, each from the outputs that its first rows hold."""

    def __init__(self, problem: Problem, records: list[Floats]) -> None:
        lag = problem.orders.max_lag
        signals = np.concatenate(records)
        simulated = np.concatenate([np.arange(len(record)) >= lag for record in records])
        signals[simulated, : problem.orders.ny] = 0.0  # errors become distances from the mean
        coverage = Coverage(simulated, simulated)
        self._runner = Runner(replace(problem, signals=signals, coverage=coverage))
        self._runs = coverage.segments(simulated)

    def excursion(self, networks: Networks) -> float:
        """The farthest that any output gets from its mean, in training ranges."""
        return float(np.abs(self._runner.errors(self._runner.pack(networks), self._runs)).max())


class RunawayTest:
    """Two trials that need no measured output, and so can go where the record did not."""

    def __init__(
        self, problem: Problem, linear_models: list[Networks], rng: np.random.Generator
    ) -> None:
        lag, ny = problem.orders.max_lag, problem.orders.ny
        length = int(np.clip(4 * len(problem.signals), *_SAMPLES))
        ordinary = replayed(problem, length, rng)
        self._ordinary = _Trial(problem, [ordinary])

        # Inputs stay near one end of their range, and outputs start beyond theirs.
        ends = np.quantile(ordinary[:, ny:], [0.02, 0.98], axis=0)
        stressed = []
        for end in (0, 1):
            for start in (-1.0, 1.0):
                record = 0.3 * ordinary[: lag + _STRESS_SAMPLES]
                record[:, ny:] += ends[end]
                record[:, :ny] += start
                stressed.append(record)
        self._stressed = _Trial(problem, stressed)

        # An integrating plant wanders far by right, and its linear models tell how far.
        self._limits = []
        for trial, allowed in (
            (self._ordinary, _ALLOWED_RANGES),
            (self._stressed, _ALLOWED_RANGES_UNDER_STRESS),
        ):
            excursions = [trial.excursion(networks) for networks in linear_models]
            plausible = [excursion for excursion in excursions if excursion < 3 * allowed]
            self._limits.append(max(allowed, 2 * max(plausible, default=0.0)))

    def runs_away(self, networks: Networks) -> bool:
        return self._ordinary.excursion(networks) > self._limits[0]

    def is_fragile(self, networks: Networks) -> bool:
        """Whether it runs away under stress, which some real plants do as well."""
        return self._stressed.excursion(networks) > self._limits[1]
