"""Whether a model comes back when it starts beside its data, and training it to.

Data do not show what the outermost linear pieces do beyond the range, and one of them may be
unstable. A linear model has only one piece, so it tells whether the plant itself comes back.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats
from ..growth.path import Path
from ..pem.predictor import PackedPredictor, Predictor
from ..pem.record import Record, Segments
from ..pem.runs import Run, RunData
from .synthetic import FAR, shuffled, synthetic_record

_MARGIN = 0.25  # of the range: how far outside the runs start
_RUNS, _TIME_SCALES_PER_RUN, _RUN_LENGTHS = 24, 20, (300, 2000)
_RETURN = 40  # samples of each return that are trained on: too few for a run to overflow
_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class StabilityTest:
    """Runs on inputs like the training ones. They need no measured output."""

    record: Record
    ends: Floats  # (2, ny): of the outputs' ranges
    levels: Floats  # (runs, ny): the outputs from which the runs start
    reference: Predictor  # a linear model that comes back

    @classmethod
    def of(
        cls, data: Record, lag: int, linear: Iterable[Predictor], rng: np.random.Generator
    ) -> StabilityTest | None:
        """None if none of these linear models comes back: the plant is unstable or integrates."""
        length = int(np.clip(_TIME_SCALES_PER_RUN * data.time_scale, *_RUN_LENGTHS))
        parts = [shuffled(data, lag, length, rng) for _ in range(_RUNS)]
        for part in parts[::3]:  # a steady input leaves a run beside the data for longest
            part[:, data.ny :] = part[lag, data.ny :]
        ends = np.array([np.nanmin(data.targets, axis=0), np.nanmax(data.targets, axis=0)])
        is_above = rng.random((_RUNS, data.ny)) < 0.5
        levels = np.where(is_above, ends[1] + _MARGIN, ends[0] - _MARGIN)
        for predictor in linear:
            test = cls(synthetic_record(data, lag, parts), ends, levels, predictor.running_free())
            if not test.escapes(predictor, _MARGIN / 2).any():
                return test
        return None

    def escapes(self, predictor: Predictor, allowed: float = _MARGIN) -> np.ndarray:
        """(runs,): whether it ends outside the range, and no nearer to a run from the middle.

        A run that is far off for more than a moment counts too.
        """
        late = slice(3 * int(self._runs.lengths[0]) // 4, None)
        outputs = self._outputs(predictor, self.levels)
        usual = self._outputs(predictor, 0 * self.levels)
        outside = np.maximum(self.ends[0] - outputs, outputs - self.ends[1])
        apart = np.minimum(outside, np.abs(outputs - usual))[:, late].mean(axis=1)
        return (apart > allowed).any(axis=1) | (np.quantile(outside, 0.95, axis=1) > FAR).any(
            axis=1
        )

    def stabilised(self, path: Path) -> bool:
        """Train the path's model on returns from outside until it comes back. Whether it does."""
        if path.predictor.structure.integrating or not self.escapes(path.predictor).any():
            return True
        record, returns = self._with_returns(path.record)
        path.record, path.stretches = record, path.stretches + returns
        for number in range(_ROUNDS):
            if number % 2 and path.settings.hinges:
                path.advance()
            else:
                path.refine()
            if path.diverged or not self.escapes(path.predictor).any():
                return not path.diverged
        return False

    def _with_returns(self, data: Record) -> tuple[Record, Segments]:
        """The data, and as one more experiment the reference's runs until they reach the range.

        That experiment gets a noise level of its own, so it bends the model little elsewhere.
        """
        own, runs = self.record, self._runs
        signals, lag = own.signals.copy(), int(runs.firsts[0])
        outputs = self._outputs(self.reference, self.levels)
        signals[runs.rows, : own.ny] = outputs.reshape(-1, own.ny)
        signals[runs.firsts[:, None] - 1 - np.arange(lag), : own.ny] = self.levels[:, None]
        is_outside = ((outputs < self.ends[0]) | (outputs > self.ends[1])).any(axis=2)
        lengths = np.logical_and.accumulate(is_outside, axis=1).sum(axis=1).clip(1, _RETURN)
        record = replace(
            data,
            signals=np.vstack([data.signals, signals]),
            shown=np.vstack([data.shown, signals[:, : own.ny]]),
            targets=np.vstack([data.targets, signals[:, : own.ny]]),
            bounds=(*data.bounds, len(data.signals) + len(signals)),
            usable=np.append(data.usable, own.usable),
            noise=np.vstack([data.noise, data.noise.min(axis=0)]),
        )
        return record, Segments(runs.firsts + len(data.signals), lengths)

    @property
    def _runs(self) -> Segments:
        return self.record.stretches(self.record.usable)

    def _outputs(self, predictor: Predictor, levels: Floats) -> Floats:
        """(runs, samples, ny): free runs from outputs that have rested at these levels."""
        structure, ny = predictor.structure, self.record.ny
        channels = structure.state[:, 0].astype(np.int64)
        if (channels < ny).all():
            states = levels[:, channels]
        else:  # the smallest hidden states that give those outputs
            rows = [network.linear[: len(channels)] for network in predictor.networks[-ny:]]
            states = levels @ np.linalg.pinv(np.array(rows)).T
        run_data, starts = RunData.of(self.record, self._runs), np.pad(states, [(0, 0), (0, ny)])
        outputs = Run(PackedPredictor.of(predictor.running_free()), run_data, starts).predicted
        return np.nan_to_num(outputs, nan=1e3).clip(-1e3, 1e3).reshape(len(levels), -1, ny)
