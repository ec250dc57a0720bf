"""What a report says, section by section."""

from __future__ import annotations

import math
import os
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ... import _plotting as plotting
from ..._files import atomic_path
from ..._version import __version__
from ...data.durations import duration_text
from ...data.iddata import IdData
from ...dynamics.intervals import Uncertainty
from ...dynamics.system import DivergenceWarning, NarxSystem, System
from ...training.linear_peer import linear_peer
from ...training.report import Report
from ..advice import advice
from ..anova import anova
from ..anova_plot import plot_terms
from ..check import Check, check
from ..compare import Comparison, compare
from ..compare_plot import plot_predictions
from ..importance import input_importance
from ..printout import summary
from ..resid import resid
from ..steady_plot import plot_steady_states
from ..step_response import StepResponse, step_response
from ..tables import Table
from .page import folded, page, paragraph, picture, section, verdict_box
from .verdict import verdict

_LEVEL = 0.9
_MOST_DRAWN = 4  # outputs, and inputs; the tables hold all
_MOST_TERMS = 3  # drawn for each output
_GAPPY, _WARMUP = 0.05, 50  # with more outputs missing, runs start from the filter


def write_report(
    path: str | os.PathLike[str],
    system: System,
    report: Report,
    uncertainty: Uncertainty,
    data: IdData,
) -> Path:
    """`system` has a noise model."""
    with atomic_path(path) as scratch:
        aligned = system.align(data)
        checked = check(system, report, aligned, None)
        with warnings.catch_warnings():  # the page itself says what these would
            warnings.simplefilter("ignore", DivergenceWarning)
            warnings.filterwarnings("ignore", "the sample time of|the step response's operating")
            text = _Report(system, report, uncertainty, aligned).html(checked)
        scratch.write_text(text, encoding="utf-8", errors="replace")
    return Path(path)


@dataclass(frozen=True, eq=False)
class _Report:
    system: System
    report: Report
    uncertainty: Uncertainty
    data: IdData

    def html(self, checked: Check) -> str:
        system, channels, scores = self.system, self.system.channels, self._scores()
        steps = step_response(system, self.uncertainty, None, None, _LEVEL) if system.nu else None
        baseline = self.report.baseline
        seen = baseline.share_seen(system, self.data) if baseline else self._seems_seen()
        parts = [
            verdict_box(*verdict(self.report, scores, checked, steps, seen)),
            section("The data", self._data()),
            section("Fit, beside a linear model", self._fit(scores)),
            section("Residuals", self._residuals()),
        ]
        if steps is not None:
            parts.append(section("Step responses", self._steps(steps)))
            parts.append(section("Steady states", self._steady_states(steps)))
        parts.append(section("Effects", self._effects()))
        parts.append(section("Where the model is valid", self._validity(checked)))
        parts.append(folded("The model's printout", summary(system, self.report)))
        title = f"Model of {', '.join(channels.output_names)}"
        title += f" from {', '.join(channels.input_names)}" if system.nu else ""
        subtitle = (
            f"{system.kind} with {self.report.n_neurons} neurons and {self.report.n_parameters} "
            f"parameters, estimated on {self.report.n_samples} samples at ts = "
            f"{duration_text(system.ts, channels.time_unit)}. Written by ehhnarx {__version__}."
        )
        return page(title, subtitle, parts)

    def _seems_seen(self) -> float:
        """Without a baseline, only the whole estimation data can be told, by their means."""
        ranges = self.system.ranges
        means = np.ma.masked_invalid(self.data.signals).mean(axis=0).filled(np.nan)
        is_same = np.abs(means - ranges.mean) < 1e-9 * ranges.span
        return float(is_same[: self.system.ny].any() or (self.system.nu > 0 and is_same[-1]))

    @property
    def _outputs(self) -> list[int]:
        return list(range(min(self.system.ny, _MOST_DRAWN)))

    @property
    def _inputs(self) -> list[int]:
        return list(range(min(self.system.nu, _MOST_DRAWN)))

    @property
    def _warmup(self) -> int | None:
        is_gappy = np.isnan(self.data.signals[:, : self.system.ny]).mean() > _GAPPY
        return min(_WARMUP, len(self.data) // 4) if is_gappy else None

    def _scores(self) -> Comparison:
        systems = {"this model": self.system, "linear": linear_peer(self.data)}
        models = {name: _as_model(system) for name, system in systems.items() if system}
        options = {"k": [1, math.inf], "names": list(models), "warmup": self._warmup}
        return compare(self.data, *models.values(), **options)  # type: ignore[arg-type]

    def _data(self) -> list[str]:
        shown = [*self._outputs, *(self.system.ny + j for j in self._inputs)]
        plot = partial(self.data.plot, channels=shown)
        parts = [picture("The data", lambda ax: plot(ax=ax), len(shown), height=1.5)]
        if len(shown) < self.system.ny + self.system.nu:
            parts.append(paragraph(f"Pictures show the first {_MOST_DRAWN} outputs and inputs."))
        return [*parts, advice(self.data)._repr_html_()]

    def _fit(self, scores: Comparison) -> list[str]:
        text = "A free run sees only the inputs. A fit of 100 % is exact, and 0 % no better than "
        text += "the mean. "
        if len(scores.model_names) > 1:
            text += "The linear model is a regularised ARX. It has the advantage that it was "
            text += "fitted to these very data."
        else:
            text += "These data are too few to fit a linear model to."
        draw = partial(plot_predictions, scores, self._outputs, horizons=[min(self.system.nu, 1)])
        figure = picture("Measured and predicted outputs", draw, len(self._outputs))
        return [paragraph(text), figure, scores._repr_html_()]

    def _residuals(self) -> list[str]:
        warmup = min(_WARMUP, len(self.data) // 4)
        try:
            residuals = resid(self.data, _as_model(self.system), warmup=warmup)
        except ValueError as error:
            return [paragraph(f"There are none: {error}.")]
        text = "The errors of the filtered one-step prediction. Where the model has caught all "
        text += "that can be predicted, about 99 % of the points lie within the band."
        parts, columns = [paragraph(text)], 1 + self.system.nu
        if columns <= 1 + _MOST_DRAWN:
            plot = partial(residuals.plot, channels=self._outputs)
            count = len(self._outputs) * columns
            parts.append(picture("Correlations", lambda ax: plot(ax=ax), count, min(columns, 4)))
        return [*parts, residuals._repr_html_()]

    def _matrix(self, description: str, plot: Any) -> str:
        """A picture with a row for each output and a column for each input."""
        chosen = {"outputs": self._outputs, "inputs": self._inputs}
        count, columns = len(self._outputs) * len(self._inputs), len(self._inputs)
        return picture(
            description,
            lambda ax: plot(ax=ax, **chosen),
            count,
            max(columns, 2) if count == 1 else columns,
        )

    def _steps(self, steps: StepResponse) -> list[str]:
        text = "The response to a small step amid the training data, scaled to a step of one "
        text += "unit. Dead time and time constant are those of the nearest first-order plant."
        return [paragraph(text), self._matrix("Step responses", steps.plot), steps._repr_html_()]

    def _steady_states(self, steps: StepResponse) -> list[str]:
        if steps.integrating.any(axis=1).all():
            return [paragraph("Every output integrates, so it can rest at any level.")]
        text = "Where each output comes to rest under a constant input. A controller drives the "
        text += "plant the wrong way wherever a curve slopes the wrong way."
        plot = partial(plot_steady_states, self.system, self.uncertainty.members, _LEVEL)
        return [paragraph(text), self._matrix("Steady states", plot)]

    def _effects(self) -> list[str]:
        system, channels, parts = self.system, self.system.channels, []
        if system.nu:
            sizes = input_importance(system, self.data)
            rows = [
                [name, *(f"{size:.3g}" for size in column)]
                for name, column in zip(channels.input_names, sizes.T, strict=True)
            ]
            title = "The RMS change of a free run when one input is held at its mean"
            parts.append(Table(title, ["input", *channels.labels[: system.ny]], rows, 1).html())
        if not isinstance(system, NarxSystem):
            return parts or [paragraph("A state-space model has no regressors to show.")]
        if self.report.n_neurons == 0:
            return [*parts, paragraph("The model has no hinges: it is linear in its regressors.")]
        try:
            found = anova(system, self.data, by_regressor=True)
        except ValueError as error:
            return [*parts, paragraph(f"No effects of regressors can be shown: {error}.")]
        for output in self._outputs:
            part, name = found[output], channels.output_names[output]
            if not (terms := part._curved_terms()[:_MOST_TERMS]):
                parts.append(paragraph(f"On these data, {name} is linear in its regressors."))
                continue
            text = f"Where the one-step predictor of {name} is not linear. A curve shows how far "
            text += f"a regressor's term departs from a straight line. {part._unexplained_text}"
            draw = partial(plot_terms, part, terms, bends=True)
            parts += [paragraph(text), picture(f"Effects on {name}", draw, len(terms), _MOST_TERMS)]
        return parts

    def _validity(self, checked: Check) -> list[str]:
        system, signals = self.system, self.data.signals
        lowest, highest = np.fmin.reduce(signals), np.fmax.reduce(signals)
        spans = zip(system.ranges.lower, system.ranges.upper, lowest, highest, strict=True)
        rows = [
            [label, "{:.4g} to {:.4g}".format(*ends[:2]), "{:.4g} to {:.4g}".format(*ends[2:])]
            for label, ends in zip(system.channels.labels, spans, strict=True)
        ]
        text = "Trust the model within the ranges of its training data, and only for combinations "
        text += "of values that they held. Elsewhere it goes on along straight lines."
        if system.integrating.any():
            text += " The level of an integrating output does not matter."
        header = ["channel", "training data", "these data"]
        parts = [paragraph(text), Table("Ranges", header, rows, 1).html()]
        if self.uncertainty.coverage is not None and system.nu and not system.integrating.all():
            parts.append(self._matrix("The region of the training data", self._plot_region))
        if (checked.verdict != "ok").any():
            plot = partial(checked.plot, channels=self._outputs)
            parts.append(picture("The windows", lambda ax: plot(ax=ax), len(self._outputs)))
        return [*parts, checked._repr_html_()]

    def _plot_region(self, outputs: list[int], inputs: list[int], ax: list[Any]) -> None:
        assert self.uncertainty.coverage is not None
        points, labels = self.uncertainty.coverage.points, self.system.channels.labels
        sample = np.random.default_rng(0).permutation(self.data.signals)[: len(points)]
        pairs = [[self.system.ny + j, i] for i in outputs for j in inputs]
        for panel, pair in zip(ax, pairs, strict=True):
            lines = panel.plot(*points[:, pair].T, "o", color="0.85", ms=8, label="training data")
            lines += panel.plot(*sample[:, pair].T, ".", ms=3, label="these data")
            panel.set(
                xlabel=plotting.plain(labels[pair[0]]), ylabel=plotting.plain(labels[pair[1]])
            )
            plotting.legend(panel, lines)


def _as_model(system: System) -> Any:
    """What `compare` and `resid` read of a model."""
    return SimpleNamespace(_system=system, _system_with_noise=system)
