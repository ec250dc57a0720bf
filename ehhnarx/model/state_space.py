"""The state-space model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._checks import whole_number
from .._workers import Workers
from ..data.iddata import IdData, require_iddata
from ..dynamics.state_space import StateSpaceSystem
from ..training.options import Growth
from .base import Model
from .knowledge import GainSigns, sign_matrix


class EHHStateSpace(Model[StateSpaceSystem]):
    """A linear state-space model, with a few scalar EHH networks of its states and inputs.

    Parameters
    ----------
    nx : int, optional
        The number of states. It is chosen from the data if left out.
    max_neurons : int, optional
        A hard cap on the neurons; 0 gives a linear model.
    gain_signs, seed, n_jobs, progress
        As for `EHHNARX`.
    """

    def __init__(
        self,
        nx: int | None = None,
        *,
        max_neurons: int | None = None,
        gain_signs: GainSigns | None = None,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        super().__init__(seed, n_jobs, progress, gain_signs)
        self._given_nx = None if nx is None else whole_number("nx", nx, minimum=1)
        self.method = Growth(max_neurons=max_neurons)

    def estimate(self, data: IdData, validation: IdData | None = None) -> EHHStateSpace:
        """Train on `data` and return this model. `validation` is as for `EHHNARX`."""
        from ..training.estimate import estimate_state_space

        signs = sign_matrix(self.gain_signs, require_iddata("data", data).channels)
        workers = Workers(self.n_jobs, self.progress)
        system, report = estimate_state_space(
            data, validation, self._given_nx, self.method, self.seed, workers, gain_signs=signs
        )
        self._estimated = system, replace(report, gain_signs=signs)
        return self

    @property
    def nx(self) -> int | None:
        """The number of states; before estimation, what was given."""
        return self._system.nx if self._estimated else self._given_nx

    def plot_functions(self, *, ax: Any = None) -> Any:
        """Plot each network along the variables on which it bends most."""
        from ..analysis.function_plot import plot_functions

        return plot_functions(self._system, ax)

    def __repr__(self) -> str:
        if self._estimated is None:
            return f"<EHHStateSpace(nx={self.nx}), not estimated>"
        return f"<EHHStateSpace(nx={self.nx}), {self.report.n_neurons} neurons>"


def ehh_ss(
    data: IdData,
    nx: int | None = None,
    *,
    validation: IdData | None = None,
    max_neurons: int | None = None,
    gain_signs: GainSigns | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> EHHStateSpace:
    """Estimate a model: short for ``EHHStateSpace(nx, ...).estimate(data, validation)``."""
    model = EHHStateSpace(
        nx,
        max_neurons=max_neurons,
        gain_signs=gain_signs,
        seed=seed,
        n_jobs=n_jobs,
        progress=progress,
    )
    return model.estimate(data, validation)
