"""Training on from an earlier model: first the changes that act everywhere, then all the rest."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._checks import warn
from ..._types import Floats, Ints, Mask
from ...data.ranges import Ranges
from ...diagnostics.statistics import FEWEST_ROWS
from ...dynamics.system import NarxSystem
from ..growth.settings import ObserverGain
from ..pem.errors import redundancy
from ..pem.minimise import minimise
from ..pem.noise_model import fit_noise_model
from ..pem.objective import Objective
from ..pem.predictor import Predictor
from ..pem.record import Record
from ..pem.runs import ExtraColumns
from ..problem import Problem
from ..selection.compare import FREE_RUN, ONE_STEP, Score
from ..selection.cross_validation import make_folds
from ..trained import Trained
from ..units import (
    box_of,
    physical_networks,
    physical_noise,
    structure_of,
    training_networks,
    units_of,
)
from .anchor import Anchor, corrected, objective_around
from .evidence import likely_changes
from .memory import memory_of
from .signs import GainSigns, keep_signs
from .wear import Wear

_WEAR_STEPS, _HALVINGS = 12, 4
_NUDGE, _SETTLED, _LONGEST_STEP = 0.01, 0.03, 2.0  # in typical changes
_SETBACK = 0.1  # of the loss; the prior may take back what the data alone would not
_WORTHS = (3000.0, 500.0, 80.0)  # the samples that an earlier model may be worth
_SHARES = 10 * 0.3 ** np.arange(9)  # its weight over that of the new data
_STEPS, _PATIENCE = 4, 2
_USELESS, _USEFUL = 0.8, 0.4  # a free run's error, over the spread of the outputs


@dataclass(frozen=True, eq=False)
class Worn:
    """The earlier model after some wear, on the new data, in units that have worn with it."""

    problem: Problem
    wear: Wear
    correction: ObserverGain
    corrections: Predictor  # only its noise model counts

    @cached_property
    def units(self) -> Ranges:
        return self.wear.moved(units_of(self.wear.system))

    @cached_property
    def record(self) -> Record:
        return Record.of(self.problem.data, self.units, self.corrections.structure)

    @cached_property
    def predictor(self) -> Predictor:
        networks = training_networks(self.wear.networks, self.corrections.structure, self.units)
        return replace(self.corrections, networks=networks)

    @cached_property
    def objective(self) -> Objective:
        return objective_around(self.record, self.problem.estimation, self.predictor)

    @property
    def loss(self) -> float:
        """In the data's units, so that it compares between wears."""
        return self.objective.loss + 2 * float(np.log(self.units.span[: self.record.ny]).mean())

    def memory(self) -> Anchor:
        system = self.wear.system
        box = box_of(system.ranges, units_of(system))
        return memory_of(self.objective, box, self.problem.rng())

    def held(self, memory: Anchor, chosen: Mask) -> Objective:
        """A new objective on the chosen samples, in the steps of the memory."""
        return objective_around(self.record, chosen, self.predictor, memory.origin.scales)

    def by(self, change: Floats) -> Worn:
        return replace(self, wear=replace(self.wear, amounts=self.wear.amounts + change))


def retrain_narx(
    problem: Problem, start: NarxSystem, gain_signs: Ints | None
) -> Trained[NarxSystem]:
    """The result's ranges are those of the old and the new data together."""
    ranges = problem.ranges.joined(start.ranges)
    has_offset = start.noise_model.offset_gain > 0
    structure, units = structure_of(start), units_of(start)
    old = Predictor.free(structure, training_networks(start.networks, structure, units))
    record = Record.of(problem.data, units, structure)
    worn = Worn(problem, Wear.none(start), *corrected(problem, record, old, has_offset))
    if worn.objective.diverged:
        raise ValueError(
            "the earlier model diverges on these data, so it is no start for them; check the "
            "channels and their units, or estimate a new model"
        )
    worn = _with_likely_wear(worn)
    memory = worn.memory()
    objective, shares = worn.held(memory, problem.estimation), _trusted_shares(worn, memory)
    for share in shares:
        _refine(objective, memory, share)
    # Only its mean of zero ties an offset's level to the data.
    predictor = objective.fit.predictor.shifted(objective.run.offsets.mean(axis=0))
    _warn_if_foreign(worn, predictor)
    notes = [f"changes over the whole range: {worn.wear}"]
    if gain_signs is not None:
        wanted = GainSigns(gain_signs, box_of(ranges, worn.units), start.channels)
        predictor, note = keep_signs(worn.record, problem.estimation, predictor, wanted, shares[-1])
        notes.append(note)
    noise = fit_noise_model(worn.record, problem.estimation, predictor, has_offset)
    system = replace(
        start,
        networks=physical_networks(predictor, worn.units),
        ranges=ranges,
        noise=physical_noise(noise, structure, worn.units),
    )
    return Trained(system, np.array(objective.history), tuple(notes))


def _warn_if_foreign(worn: Worn, trained: Predictor) -> None:
    record = worn.record
    spread = np.prod(np.nanstd(record.targets, axis=0) ** (1 / record.ny))
    before, after = (
        np.exp(objective_around(record, worn.problem.estimation, model.running_free()).loss / 2)
        for model in (worn.predictor, trained)
    )
    if after / _USEFUL < spread < before / _USELESS:
        warn(
            "the earlier model does not describe these data, so trust the new one only where they "
            "reach; check the channels and their units, or estimate a model afresh"
        )


def _refine(objective: Objective, memory: Anchor, share: float) -> None:
    if not objective.diverged:
        objective.penalise(memory.times(share * objective.run_data.segments.size))
        minimise(objective, _STEPS, 1.0)


def _with_likely_wear(worn: Worn) -> Worn:
    """Gauss-Newton steps towards the posterior mean."""
    for number in range(_WEAR_STEPS):
        if worn.objective.is_exact:
            break
        # At first the errors are alike because of the wear itself.
        step = _wear_step(worn, redundancy(worn.objective.run.errors) if number else 1.0)
        size = np.abs(step).max()
        step *= _LONGEST_STEP / max(size, _LONGEST_STEP)
        tried = (worn.by(step / 2**halvings) for halvings in range(_HALVINGS))
        moved = next((option for option in tried if option.loss < worn.loss + _SETBACK), None)
        worn = moved or worn
        if moved is None or size < _SETTLED:
            break
    return worn


def _wear_step(worn: Worn, repeats: float) -> Floats:
    """`repeats` neighbouring errors tell as much as an independent one."""
    memory, amounts = worn.memory(), worn.wear.amounts
    objective, structure = worn.held(memory, worn.problem.estimation), worn.predictor.structure
    fed, ny = objective.run.fed, structure.ny
    nudged = [
        training_networks(worn.by(nudge).wear.networks, structure, worn.units)
        for nudge in _NUDGE * np.eye(len(amounts))
    ]

    def terms(rows: slice) -> np.ndarray:
        """What each change adds to each equation."""
        values = np.array(
            [
                [
                    network(fed[rows, own])
                    for network, own in zip(networks, structure.fed, strict=True)
                ]
                for networks in (worn.predictor.networks, *nudged)
            ]
        )
        return ((values[1:] - values[0]) / _NUDGE).reshape(len(amounts) * ny, -1).astype(np.float32)

    model = objective.quadratic_model(ExtraColumns(np.tile(np.arange(ny), len(amounts)), terms))
    if model is None:
        return 0 * amounts
    own = len(objective.sizes)
    sums = np.kron(np.eye(len(amounts)), [1 / scale.weight_size for scale in objective.scales])
    merged = np.block(
        [[np.eye(own), np.zeros((own, sums.shape[1]))], [np.zeros((len(sums), own)), sums]]
    )
    curvature = merged @ model.curvature @ merged.T / repeats
    gradient = merged @ model.gradient / repeats + curvature[:, own:] @ amounts
    return likely_changes(curvature, gradient, memory.precision, _WORTHS) - amounts


def _trusted_shares(worn: Worn, memory: Anchor) -> Floats:
    """The memory's falling weights, down to the one with the least held-out error."""
    problem, record = worn.problem, worn.record
    if np.count_nonzero(record.scored) < FEWEST_ROWS:
        return _SHARES[:1]
    folds = list(dict.fromkeys(make_folds(problem, record).values()))
    objectives = [worn.held(memory, fold.training) for fold in folds]
    criterion, losses = FREE_RUN if worn.correction is ObserverGain.LOW else ONE_STEP, []
    for share in _SHARES:
        scores = []
        for fold, objective in zip(folds, objectives, strict=True):
            _refine(objective, memory, share)
            scores.append(fold.score(record, objective.fit.predictor))
        losses.append(criterion.loss(Score.pooled(scores)))
        if len(losses) - np.argmin(losses) > _PATIENCE:
            break
    return _SHARES[: np.argmin(losses) + 1]
