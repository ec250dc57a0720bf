"""The figures of a comparison."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._types import Floats, Ints, Mask
from ..data.iddata import IdData
from .tables import Table, Tabular

if TYPE_CHECKING:
    import pandas as pd


def horizon_name(k: float) -> str:
    return {1: "one-step", math.inf: "free run"}.get(k, f"{k}-step")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scores(Tabular):
    """They are (models, horizons, outputs); NaN where a run diverged."""

    fit: Floats  # percent
    rmse: Floats
    vaf: Floats  # percent
    n_scored: Ints  # (horizons, outputs); the same samples for every model
    diverged: Mask  # (models, horizons)
    predictions: Floats  # (models, horizons, samples, outputs); NaN where there is none
    model_names: tuple[str, ...]
    horizons: tuple[float, ...]
    measured: IdData  # the outputs that were compared
    notes: tuple[str, ...]

    @property
    def output_names(self) -> tuple[str, ...]:
        return self.measured.output_names

    @property
    def horizon_names(self) -> tuple[str, ...]:
        return tuple(map(horizon_name, self.horizons))

    def fit_text(self, model: int, horizon: int, output: int) -> str:
        """One fit as the table and the legends show it."""
        fit = self.fit[model, horizon, output]
        if np.isnan(fit):
            return "diverged" if self.diverged[model, horizon] else "n/a"
        return f"{fit:.2f} %" if fit > -1e5 else f"{fit:.2e} %"

    def _tables(self) -> list[Table]:
        labels = self.measured.channels.labels
        rows = [
            [
                name,
                label,
                *(self.fit_text(model, horizon, output) for horizon in range(len(self.horizons))),
                *("-" if np.isnan(e) else f"{e:.4g}" for e in self.rmse[model, :, output]),
            ]
            for output, label in enumerate(labels)
            for model, name in enumerate(self.model_names)
        ]
        scores = [f"{name} {score}" for score in ("fit", "RMSE") for name in self.horizon_names]
        fewest, most = self.n_scored.min(), self.n_scored.max()
        count = str(most) if fewest == most else f"{fewest} to {most}"
        title = f"Comparison on {count} of {len(self.measured)} samples"
        notes = [f"Note: {note}." for note in self.notes]
        return [Table(title, ["model", "output", *scores], rows, 2, notes)]

    def to_pandas(self) -> pd.DataFrame:
        """Fit, RMSE and VAF, with a row for each model, horizon and output."""
        import pandas as pd

        index = pd.MultiIndex.from_product(
            [self.model_names, self.horizon_names, self.output_names],
            names=["model", "horizon", "output"],
        )
        scores = {name: getattr(self, name).ravel() for name in ("fit", "rmse", "vaf")}
        return pd.DataFrame(scores, index)
