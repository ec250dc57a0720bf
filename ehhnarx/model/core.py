"""What every model holds."""

from __future__ import annotations

from typing import Generic, TypeVar

from .._checks import whole_number
from ..dynamics.intervals import Uncertainty
from ..dynamics.system import System
from ..network.network import EHHNetwork
from ..training.report import Report, optimism, with_default_noise
from .knowledge import GainSigns, checked_signs

Kind = TypeVar("Kind", bound=System)


class ModelCore(Generic[Kind]):
    """The settings of an estimation and, once it has run, its system and report."""

    def __init__(
        self, seed: int, n_jobs: int | None, progress: bool | None, gain_signs: GainSigns | None
    ) -> None:
        if n_jobs is not None and whole_number("n_jobs", n_jobs, minimum=-1024) == 0:
            raise ValueError("n_jobs cannot be 0; give a count, or -1 for all cores")
        if progress not in (None, True, False):
            raise TypeError(f"progress must be True, False or None, not {progress!r}")
        self.seed = whole_number("seed", seed)
        self.n_jobs = None if n_jobs is None else int(n_jobs)
        self.progress = progress
        self.gain_signs = checked_signs(gain_signs)
        self._estimated: tuple[Kind, Report] | None = None
        self._completed: tuple[Kind, System] | None = None
        self._assessed: tuple[Report, Uncertainty] | None = None

    def _require_estimated(self) -> tuple[Kind, Report]:
        if self._estimated is None:
            raise RuntimeError("the model is not estimated yet; call estimate(data) first")
        return self._estimated

    @property
    def _system(self) -> Kind:
        return self._require_estimated()[0]

    @property
    def _system_with_noise(self) -> System:
        """A model without a noise model gets the default one, which takes a while to derive."""
        if self._completed is None or self._completed[0] is not self._system:
            self._completed = self._system, with_default_noise(self._system, self.report)
        return self._completed[1]

    @property
    def _uncertainty(self) -> Uncertainty:
        report = self.report
        if self._assessed is None or self._assessed[0] is not report:
            members = [with_default_noise(member, report) for member in report.members]
            coverage = report.baseline.coverage if report.baseline else None
            self._assessed = report, Uncertainty(members, coverage, optimism(report))
        return self._assessed[1]

    @property
    def report(self) -> Report:
        """Fits, criteria, sizes and choices of the estimation."""
        return self._require_estimated()[1]

    @property
    def networks(self) -> tuple[EHHNetwork, ...]:
        """The networks, each callable on its regressors. A NARX model has one per output."""
        return self._system.networks

    @property
    def regressors(self) -> tuple[tuple[str, ...], ...]:
        """For each network, the names of its regressors in the order that it takes them."""
        return tuple(map(self._system.regressor_names, range(len(self.networks))))

    @property
    def max_lag(self) -> int:
        """How many past samples the model needs to start."""
        return self._system.max_lag

    @property
    def ts(self) -> float:
        return self._system.ts

    @property
    def output_names(self) -> tuple[str, ...]:
        return self._system.channels.output_names

    @property
    def input_names(self) -> tuple[str, ...]:
        return self._system.channels.input_names
