"""Backward elimination of neurons and of lags or states, with a refit after each removal.

A smaller model is refitted to the original's own run through the data, not to the measurements:
that run has no noise, spike or drift to learn. The measurements only decide whether it is good
enough.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter

import numpy as np

from ..._types import Floats, Ints
from ..._workers import single_threaded_blas
from ...data.iddata import IdData
from ...data.metrics import rmse
from ...dynamics.gaps import predict_around_gaps
from ...dynamics.system import System
from ..growth.greedy import prune
from ..pem.minimise import minimise
from ..pem.noise_model import fit_noise_model
from ..pem.objective import Freedom, Objective
from ..pem.predictor import Predictor
from ..pem.record import Record
from ..pem.starts import SegmentFit
from ..priors.signs import GainSigns, keep_signs
from ..report import Report, assess
from ..units import box_of
from .forms import form_of

_ROWS, _STEPS = 10_000, 20  # of one refit
_SAMPLES_PER_PARAMETER = 2  # with fewer, a refit could match the data and lose the model
_ROUNDING = 1e-9  # of an output's range

Removal = Callable[[System, int], System | None]


def simplify(
    system: System, report: Report, data: IdData, tolerance: float
) -> tuple[System, Report]:
    """`system` has a noise model."""
    started, data = perf_counter(), replace(system.align(data), channels=system.channels)
    search = _Search.of(system, data, report.gain_signs)
    with single_threaded_blas():
        found = search.smallest(tolerance)
        if found is system:
            note = f"no smaller model was found within {100 * tolerance:g} % of this one's error"
            return system, replace(report, notes=(*report.notes, note))
        found = search.with_noise_model(found)
    before, after = search.errors(system), search.errors(found)
    run = "free-run" if search.horizon > 1 else "one-step"
    notes = [f"simplified from {system.n_parameters} to {found.n_parameters} parameters"]
    notes[0] += "; the figures below are on the data that `simplify` was given"
    with np.errstate(divide="ignore", invalid="ignore"):
        costs = np.nan_to_num(after / before, nan=1.0, posinf=1.0)
    notes += [
        f"{run} RMSE of {name}: {new:.4g}, against {old:.4g} before ({100 * (cost - 1):+.1f} %)"
        for name, old, new, cost in zip(
            system.channels.output_names, before, after, costs, strict=True
        )
    ]
    baseline = report.baseline
    if baseline is not None:
        baseline = replace(baseline, high_errors=baseline.high_errors * np.maximum(costs, 1))
    facts = {"cost_history": report.cost_history, "options": report.options, "seed": report.seed}
    assessed = assess(
        found, data, None, seconds=perf_counter() - started, notes=tuple(notes), **facts
    )
    return found, replace(
        assessed, gain_signs=report.gain_signs, members=report.members, baseline=baseline
    )


@dataclass(frozen=True, eq=False)
class _Search:
    original: System
    data: IdData
    gain_signs: Ints | None
    horizon: float  # 1 where a free run says nothing: it diverges, or has no input
    run: Floats  # the original's, (samples, ny)

    @classmethod
    def of(cls, system: System, data: IdData, gain_signs: Ints | None) -> _Search:
        for horizon in (math.inf, 1) if system.read_inputs else (1,):
            run, diverged = predict_around_gaps(system, data, horizon)
            if diverged is None:
                break
        else:
            raise ValueError("the model diverges on these data; check their channels and units")
        scored = int(np.isfinite(run - data.signals[:, : system.ny]).sum(axis=0).min())
        needed = max(_SAMPLES_PER_PARAMETER * min(system.n_parameters // system.ny, 100), 20)
        if scored < needed:
            raise ValueError(
                f"the data have {scored} samples that the model can predict, too few to judge a "
                f"smaller one by; give at least {needed}, such as the estimation data"
            )
        return cls(system, data, gain_signs, horizon, run)

    def smallest(self, tolerance: float) -> System:
        """Take the removal that saves most for its error, and halve any that fails."""
        best, excess = self.original, 0.0
        counts: dict[Removal, int] = {
            self._without_neurons: _terms(best),
            self._shrunk: form_of(best).size // 2,
            self._lowered: 1,
        }
        while counts := {removal: count for removal, count in counts.items() if count > 0}:
            options = []
            for removal, count in counts.items():
                smaller = removal(best, count)
                saved = _saved(best, smaller) if smaller else 0
                if smaller and saved > 0 and (own := self._excess(smaller)) <= tolerance:
                    options.append(
                        (saved / (max(own - excess, 0) + tolerance / 20 + 1e-9), own, smaller)
                    )
                else:
                    counts[removal] = count // 2
            if options:
                _, excess, best = max(options, key=lambda option: option[0])
                # A lag cannot go while a hinge reads it, so try the lags again after each removal.
                for removal in (self._shrunk, self._lowered):
                    counts[removal] = counts.get(removal) or 1
        return best

    def errors(self, system: System) -> Floats:
        run = predict_around_gaps(system, self.data, self.horizon)[0]
        return rmse(self.data.signals[:, : system.ny], run)

    def _excess(self, system: System) -> float:
        """The share by which the worst output's error has grown.

        Shorter lags predict more samples. Both those and the original's are scored.
        """
        run, diverged = predict_around_gaps(system, self.data, self.horizon)
        if diverged is not None:
            return math.inf
        measured = self.data.signals[:, : system.ny]
        errors = np.maximum(rmse(measured, run), rmse(measured, run + 0 * self.run))
        rounding = _ROUNDING * system.ranges.span[: system.ny]
        return float(np.max(errors / (rmse(measured, self.run) + rounding)) - 1)

    @cached_property
    def _simulated(self) -> IdData:
        """The data with the original's free run as their outputs, wherever it has one."""
        if self.horizon == 1:
            return self.data
        signals, known = self.data.signals.copy(), ~np.isnan(self.run)
        signals[:, : self.data.ny][known] = self.run[known]
        return replace(self.data, signals=signals)

    def _objective(self, system: System, predictor: Predictor | None = None) -> Objective:
        form, ny = form_of(system), system.ny
        predictor = predictor or form.predictor()
        record = Record.of(self._simulated, form.units, predictor.structure)
        record = replace(record, targets=(self.run - form.units.mean[:ny]) / form.units.span[:ny])
        segments = record.stretches(record.usable).cut(record.segment_length)
        segments = segments.sample(_ROWS, np.random.default_rng(0))
        if self.horizon > 1:
            predictor = predictor.running_free()
        learned = any((network.axes < 0).any() for network in system.networks)
        fit = SegmentFit.of(record, predictor, segments, record.opening)
        return Objective(record, fit, Freedom(directions=learned))

    def _without_neurons(self, system: System, count: int) -> System | None:
        if _terms(system) == 0 or (objective := self._objective(system)).diverged:
            return None
        return self._refitted(system, prune(objective, count))

    def _shrunk(self, system: System, count: int) -> System | None:
        smaller = form_of(system).shrunk(self._simulated, count)
        return smaller and self._refitted(smaller)

    def _lowered(self, system: System, count: int) -> System | None:
        smaller = form_of(system).lowered(self._simulated)
        return smaller and self._refitted(smaller)

    def _refitted(self, system: System, predictor: Predictor | None = None) -> System | None:
        form, objective = form_of(system), self._objective(system, predictor)
        if objective.diverged:
            return None
        minimise(objective, _STEPS)
        predictor = objective.fit.predictor
        if self.gain_signs is not None:
            wanted = GainSigns(self.gain_signs, box_of(system.ranges, form.units), system.channels)
            with warnings.catch_warnings(record=True) as failures:
                warnings.simplefilter("always", UserWarning)
                predictor = keep_signs(
                    objective.record, objective.record.usable, predictor, wanted
                )[0]
            if any("wrong sign" in str(failure.message) for failure in failures):
                return None
        return form.with_parameters(replace(predictor, gain=form.predictor().gain), None, self.data)

    def with_noise_model(self, system: System) -> System:
        """A NARX model's is fitted afresh. Hidden states keep the gain they were judged with."""
        if system.noise is not None:
            own = self.original.noise_model
            return replace(system, noise=replace(own, gain=system.noise.gain))  # type: ignore[type-var]
        form = form_of(system)
        predictor, has_offset = form.predictor(), self.original.noise_model.offset_gain > 0
        record = Record.of(self.data, form.units, predictor.structure)
        noise = fit_noise_model(record, record.usable, predictor, has_offset)
        return form.with_parameters(predictor, noise, self.data)


def _saved(system: System, smaller: System) -> int:
    """A state counts even where its parameters were zero, or only chose a basis."""
    parameters = system.n_parameters - smaller.n_parameters
    return parameters if parameters else form_of(system).size - form_of(smaller).size


def _terms(system: System) -> int:
    return sum(int(np.count_nonzero(network.weights)) for network in system.networks)
