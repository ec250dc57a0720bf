"""Residual analysis: is anything left in the one-step errors that a model could explain?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _plotting as plotting
from .._checks import whole_number
from .._types import Floats, Ints, Mask
from ..data.iddata import IdData, require_iddata
from .predictors import predictor_for
from .tables import Table, Tabular

if TYPE_CHECKING:
    import pandas as pd

_QUANTILE = NormalDist().inv_cdf(0.995)  # two-sided 99 %


class _Curve(NamedTuple):
    output: str
    against: str  # the output itself for the autocorrelation, else an input
    values: Floats
    band: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Residuals(Tabular):
    """The result of `resid`. At lag τ, e(t) is correlated with e(t-τ) or with u(t-τ)."""

    lags: Ints
    autocorrelation: Floats  # (lags, outputs)
    cross_correlation: Floats  # (lags, outputs, inputs)
    band: Floats  # (outputs,): white residuals stay within ± this at 99 % of the lags
    cross_band: Floats  # (outputs, inputs): the same for residuals independent of the input
    residuals: IdData  # measured minus predicted outputs, NaN where there is none; and the inputs

    def _curves(self, output: int) -> Iterator[_Curve]:
        name = self.residuals.output_names[output]
        yield _Curve(name, name, self.autocorrelation[:, output], self.band[output])
        for j, source in enumerate(self.residuals.input_names):
            values = self.cross_correlation[:, output, j]
            yield _Curve(name, source, values, self.cross_band[output, j])

    def _all_curves(self) -> list[_Curve]:
        return [curve for output in range(self.residuals.ny) for curve in self._curves(output)]

    def _tables(self) -> list[Table]:
        rows = []
        for output, against, values, band in self._all_curves():
            # The autocorrelation is 1 at lag 0, and symmetric.
            tested = self.lags > 0 if against == output else np.ones(len(self.lags), dtype=bool)
            lags, values = self.lags[tested], values[tested]
            worst = np.abs(values).argmax()
            outside = f"{np.count_nonzero(np.abs(values) > band)} of {len(lags)}"
            cells = [outside, f"{band:.3f}", f"{values[worst]:.3f}", str(lags[worst])]
            known = not np.isnan(values[worst])
            rows.append([output, "itself" if against == output else against])
            rows[-1] += cells if known else ["n/a"] * len(cells)
        header = ["residual of", "with", "lags outside", "99 % band", "largest", "at lag"]
        notes = [
            "Correlation with an input at positive lags points to dynamics that the model lacks.",
            "Autocorrelation alone points to coloured noise, or to noise on the measured output.",
        ]
        return [Table("Correlation of the one-step residuals", header, rows, 2, notes)]

    def to_pandas(self) -> pd.DataFrame:
        """Correlation and band, with a row for each output, other signal and lag."""
        import pandas as pd

        frames = {
            (curve.output, curve.against): pd.DataFrame(
                {"correlation": curve.values, "band": curve.band}, index=self.lags
            )
            for curve in self._all_curves()
        }
        return pd.concat(frames, names=["output", "against", "lag"])

    def plot(self, *, channels: plotting.Choice = None, ax: Any = None) -> Any:
        """Plot the correlations with their bands, a row for each output among `channels`."""
        outputs = plotting.chosen_channels(channels, self.residuals.output_names)
        curves = [curve for output in outputs for curve in self._curves(output)]
        columns = min(1 + self.residuals.nu, 5)
        axes = plotting.panels(ax, len(curves), columns=columns, size=(4, 2.2))
        lines = []
        for panel, (output, against, values, band) in zip(axes, curves, strict=True):
            subject = "autocorrelation" if against == output else f"with {against}"
            label = plotting.plain(f"residual of {output}, {subject}")
            lines += panel.plot(self.lags, values, ".-", linewidth=0.8, label=label)
            panel.axhspan(-band, band, color=lines[-1].get_color(), alpha=0.15, linewidth=0)
            panel.set(xlabel="lag [samples]", ylabel="correlation, 99 % band")
            if not plotting.overlaid(axes):
                panel.set_title(label, fontsize="medium")
        if plotting.overlaid(axes):
            plotting.legend(axes[0], lines)
        return plotting.as_returned(axes)


def resid(data: IdData, model: Any, *, lags: int = 25, centering: str | None = None) -> Residuals:
    """Correlate a model's one-step errors with themselves and with the inputs, at ±`lags`.

    `model` and `centering` are as in `compare`. No lag spans two experiments.
    """
    lags = whole_number("lags", lags, minimum=1)
    predictor = predictor_for(model, require_iddata("data", data), centering)
    predicted, diverged = predictor.run(1)
    if diverged is not None:
        raise ValueError(
            f"the one-step prediction diverged at {data.describe_sample(diverged)}, so there are "
            "no residuals to analyse; check the data's units and the model's stability"
        )
    used = data.select(predictor.outputs + predictor.inputs)
    errors, inputs = used.signals[:, : used.ny] - predicted, used.signals[:, used.ny :]
    counts = np.count_nonzero(~np.isnan(errors), axis=0)
    if counts.min() < 2:
        raise ValueError(
            f"the {len(data)} samples give only {counts.min()} residuals; give a longer record"
        )

    shifts = np.arange(-lags, lags + 1)
    auto, cross, cross_variance = [], [], []
    for error in errors.T:
        signals = _standardised(np.column_stack([error, inputs]), ~np.isnan(error))
        with_error = _correlate(signals[:, [0] * signals.shape[1]], signals, data.bounds, shifts)
        auto.append(with_error[:, 0])
        cross.append(with_error[:, 1:])
        # Bartlett's formula: coloured residuals correlate with a coloured input by chance.
        input_auto = _correlate(signals[:, 1:], signals[:, 1:], data.bounds, shifts)
        taper = 1 - np.abs(shifts) / (lags + 1)  # keeps the sum positive
        cross_variance.append((taper * auto[-1]) @ input_auto)
    return Residuals(
        lags=shifts,
        autocorrelation=np.stack(auto, axis=1),
        cross_correlation=np.stack(cross, axis=1),
        band=_QUANTILE / np.sqrt(counts),
        cross_band=_QUANTILE * np.sqrt(np.array(cross_variance) / counts[:, None]),
        residuals=replace(used, signals=np.column_stack([errors, inputs])),
    )


def _standardised(signals: Floats, rows: Mask) -> Floats:
    """Columns of mean 0 and norm 1 on `rows`, and 0 elsewhere. A constant one is NaN."""
    known = np.ma.masked_array(signals, np.isnan(signals) | ~rows[:, None])
    centred = (known - known.mean(axis=0)).filled(0.0)
    varies = np.ma.filled(known.max(axis=0) > known.min(axis=0), False)
    return centred / np.where(varies, np.linalg.norm(centred, axis=0), np.nan)


def _correlate(late: Floats, early: Floats, bounds: tuple[int, ...], shifts: Ints) -> Floats:
    """Σ late(t)·early(t - shift) within experiments, column by column: (shifts, columns)."""
    sums = np.zeros((len(shifts), late.shape[1]))
    for first, stop in pairwise(bounds):
        for row, shift in enumerate(shifts.tolist()):
            if abs(shift) < stop - first:
                start, end = first + max(shift, 0), stop + min(shift, 0)
                sums[row] += np.einsum(
                    "ij,ij->j", late[start:end], early[start - shift : end - shift]
                )
    return sums
