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
    band: Floats  # at each lag


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Residuals(Tabular):
    """The result of `resid`. At lag τ, e(t) is correlated with e(t-τ) or with u(t-τ)."""

    lags: Ints
    autocorrelation: Floats  # (lags, outputs)
    cross_correlation: Floats  # (lags, outputs, inputs)
    band_by_lag: Floats  # (lags, outputs): white residuals stay within ± this at 99 % of the lags
    cross_band_by_lag: Floats  # (lags, outputs, inputs): the same, if independent of the input
    residuals: IdData  # measured minus predicted outputs, NaN where there is none; and the inputs

    @property
    def band(self) -> Floats:
        """(outputs,): the band at a typical lag. Only missing samples make lags differ."""
        return _typical(self.band_by_lag[self.lags != 0])

    @property
    def cross_band(self) -> Floats:
        """(outputs, inputs): the same for the correlation with each input."""
        return _typical(self.cross_band_by_lag)

    def _curves(self, output: int) -> Iterator[_Curve]:
        name = self.residuals.output_names[output]
        yield _Curve(name, name, self.autocorrelation[:, output], self.band_by_lag[:, output])
        for j, source in enumerate(self.residuals.input_names):
            values = self.cross_correlation[:, output, j]
            yield _Curve(name, source, values, self.cross_band_by_lag[:, output, j])

    def _all_curves(self) -> list[_Curve]:
        return [curve for output in range(self.residuals.ny) for curve in self._curves(output)]

    def _tables(self) -> list[Table]:
        rows = []
        for output, against, values, band in self._all_curves():
            # The autocorrelation is 1 at lag 0, and symmetric.
            tested = self.lags > 0 if against == output else np.ones(len(self.lags), dtype=bool)
            tested &= ~np.isnan(values)
            rows.append([output, "itself" if against == output else against])
            rows[-1] += _summary(self.lags[tested], values[tested], band[tested])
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
            shade = {"color": lines[-1].get_color(), "alpha": 0.15, "linewidth": 0}
            panel.fill_between(self.lags, -band, band, step="mid", **shade)
            panel.set(xlabel="lag [samples]", ylabel="correlation, 99 % band")
            if not plotting.overlaid(axes):
                panel.set_title(label, fontsize="medium")
        if plotting.overlaid(axes):
            plotting.legend(axes[0], lines)
        return plotting.as_returned(axes)


def resid(
    data: IdData,
    model: Any,
    *,
    lags: int = 25,
    centering: str | None = None,
    warmup: int | None = None,
) -> Residuals:
    """Correlate a model's one-step errors with themselves and with the inputs, at ±`lags`.

    `model`, `centering` and `warmup` are as in `compare`. No lag spans two experiments. Each lag
    counts the pairs of samples that exist, and is NaN if missing samples leave it none.
    """
    lags = whole_number("lags", lags, minimum=1)
    predictor = predictor_for(model, require_iddata("data", data), centering, warmup)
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
    found = [_correlations(error, inputs, data.bounds, shifts) for error in errors.T]
    values, bands = (np.stack(each, axis=1) for each in zip(*found, strict=True))
    return Residuals(
        lags=shifts,
        autocorrelation=values[:, :, 0],
        cross_correlation=values[:, :, 1:],
        band_by_lag=bands[:, :, 0],
        cross_band_by_lag=bands[:, :, 1:],
        residuals=replace(used, signals=np.column_stack([errors, inputs])),
    )


def _summary(lags: Ints, values: Floats, band: Floats) -> list[str]:
    if len(lags) == 0:
        return ["n/a"] * 4
    worst = (np.abs(values) / band).argmax()
    outside = f"{np.count_nonzero(np.abs(values) > band)} of {len(lags)}"
    return [outside, f"{band[worst]:.3f}", f"{values[worst]:.3f}", str(lags[worst])]


def _typical(bands: Floats) -> Floats:
    if bands.size == 0:
        return np.zeros(bands.shape[1:])
    return np.ma.filled(np.ma.median(np.ma.masked_invalid(bands), axis=0), np.nan)


def _correlations(
    error: Floats, inputs: Floats, bounds: tuple[int, ...], shifts: Ints
) -> tuple[Floats, Floats]:
    """Correlations of `error` with itself and each input, and their bands: (shifts, 1 + nu)."""
    covered = _first_to_last(~np.isnan(error), bounds)
    signals = np.column_stack([error, inputs])
    present = (covered[:, None] & ~np.isnan(signals)).astype(float)
    signals = _standardised(signals, covered)
    first = [0] * signals.shape[1]

    # The usual, biased estimate divides by the full length at every lag. Missing samples
    # shorten that length by the share of the pairs that they take away.
    whole = covered[:, None].astype(float)
    possible = _correlate(whole, whole, bounds, shifts)
    pairs = _correlate(present[:, first], present, bounds, shifts)
    share = np.where(possible > 0, pairs / np.maximum(possible, 1), 1.0)
    length = np.where(share > 0, share * np.count_nonzero(covered), np.nan)

    products = _correlate(signals[:, first], signals, bounds, shifts)
    counts = present.sum(axis=0)
    values = np.clip(products * np.sqrt(counts[0] * counts) / length, -1, 1)

    # Bartlett's formula: coloured residuals correlate with a coloured input by chance. Its sums
    # are not corrected for gaps, because gaps really do make the remaining samples less dependent.
    taper = 1 - np.abs(shifts) / (shifts[-1] + 1)  # keeps the sum positive
    colour = (taper * products[:, 0]) @ _correlate(signals[:, 1:], signals[:, 1:], bounds, shifts)
    return values, _QUANTILE * np.sqrt(np.append(1.0, colour) / length)


def _first_to_last(known: Mask, bounds: tuple[int, ...]) -> Mask:
    """The rows from the first to the last known one of each experiment."""
    covered = np.zeros_like(known)
    for first, stop in pairwise(bounds):
        if len(rows := first + np.flatnonzero(known[first:stop])):
            covered[rows[0] : rows[-1] + 1] = True
    return covered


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
