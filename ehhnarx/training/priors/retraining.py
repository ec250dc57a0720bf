"""Training on from an earlier model: first the changes that act everywhere, then all the rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._checks import warn
from ..._types import Floats, Ints, Mask
from ...data.ranges import Ranges
from ...diagnostics.statistics import FEWEST_ROWS, SPREAD
from ...dynamics.system import NarxSystem, System
from ..growth.settings import ObserverGain
from ..pem.errors import redundancy
from ..pem.minimise import minimise
from ..pem.noise_model import fit_noise_model
from ..pem.objective import Objective
from ..pem.predictor import Predictor
from ..pem.record import Record
from ..pem.runs import ExtraColumns
from ..problem import Problem
from ..report import Report
from ..selection.compare import FREE_RUN, ONE_STEP, Score
from ..selection.cross_validation import make_folds, parts_of
from ..trained import Trained
from ..units import (
    box_of,
    physical_networks,
    physical_noise,
    structure_of,
    training_networks,
    units_of,
)
from .gaussian_prior import GaussianPrior, objective_around, with_observer
from .model_prior import model_prior
from .plant_change import PlantChange
from .signs import GainSigns, keep_signs
from .subset_selection import likely_changes

_CHANGE_STEPS, _HALVINGS = 12, 4
_PROBE, _SETTLED, _LONGEST_STEP = 0.01, 0.03, 2.0  # in typical changes
_ALLOWED_RISE = 0.1  # of the loss; the prior may take back what the data alone would not
_PRIOR_SAMPLES = (3000.0, 500.0, 80.0)  # the samples that an earlier model may be worth
_SHARES = 10 * 0.3 ** np.arange(9)  # its weight over that of the new data
_STEPS, _PATIENCE = 4, 2
_USELESS, _USEFUL = 0.8, 0.4  # a free run's error, over the spread of the outputs
_UNUSUAL = 3.0  # a free run's error, over that of the earlier model on its own data
_QUIET = 0.2  # an output's spread, over the earlier model's noise


@dataclass(frozen=True, eq=False)
class Changed:
    """The earlier model after a change of the plant, on the new data. Its units change too."""

    problem: Problem
    change: PlantChange
    gain: ObserverGain
    observer: Predictor  # only its noise model counts

    @classmethod
    def unchanged(cls, problem: Problem, start: NarxSystem, has_offset: Mask) -> Changed:
        structure, units = structure_of(start), units_of(start)
        old = Predictor.free(structure, training_networks(start.networks, structure, units))
        record = Record.of(problem.data, units, structure)
        return cls(
            problem, PlantChange.none(start), *with_observer(problem, record, old, has_offset)
        )

    @cached_property
    def units(self) -> Ranges:
        return self.change.moved(units_of(self.change.system))

    @cached_property
    def record(self) -> Record:
        return Record.of(self.problem.data, self.units, self.observer.structure)

    @cached_property
    def predictor(self) -> Predictor:
        networks = training_networks(self.change.networks, self.observer.structure, self.units)
        return replace(self.observer, networks=networks)

    @cached_property
    def objective(self) -> Objective:
        return objective_around(self.record, self.problem.estimation, self.predictor)

    @property
    def loss(self) -> float:
        """In the data's units, so that it compares between changes."""
        return self.objective.loss + 2 * float(np.log(self.units.span[: self.record.ny]).mean())

    def prior(self) -> GaussianPrior:
        system = self.change.system
        box = box_of(system.ranges, units_of(system))
        return model_prior(self.objective, box, self.problem.rng())

    def objective_for(self, prior: GaussianPrior, chosen: Mask) -> Objective:
        """A new objective on the chosen samples, scaled as the prior is."""
        return objective_around(self.record, chosen, self.predictor, prior.origin.scales)

    def by(self, step: Floats) -> Changed:
        return replace(self, change=replace(self.change, amounts=self.change.amounts + step))


def retrain_narx(
    problem: Problem, start: NarxSystem, gain_signs: Ints | None, earlier: Report | None = None
) -> Trained[NarxSystem]:
    """The result's ranges are those of the old and the new data together."""
    ranges = problem.ranges.joined(start.ranges)
    has_offset = start.noise_model.offset_gain > 0
    changed = Changed.unchanged(problem, start, has_offset)
    if changed.objective.diverged:
        raise ValueError(
            "the earlier model diverges on these data, so it is no start for them; check the "
            "channels and their units, or estimate a new model"
        )
    changed = _with_likely_change(changed)
    prior = changed.prior()
    shares = _prior_shares(changed, prior)
    predictor, history = _refined(changed, prior, shares)
    _warn_if_foreign(changed, predictor, earlier)
    notes = [f"changes over the whole range: {changed.change}"]
    record, units = changed.record, changed.units
    if gain_signs is not None:
        wanted = GainSigns(gain_signs, box_of(ranges, units), start.channels)
        predictor, note = keep_signs(record, problem.estimation, predictor, wanted, shares[-1])
        notes.append(note)
    noise = fit_noise_model(record, problem.estimation, predictor, has_offset)
    system = replace(
        start,
        networks=physical_networks(predictor, units),
        ranges=ranges,
        noise=physical_noise(noise, predictor.structure, units),
    )
    members = _members(changed, earlier.members if earlier else (), shares, system)
    return Trained(system, history, tuple(notes), members)


def _members(
    changed: Changed, earlier: Sequence[System], shares: Floats, system: NarxSystem
) -> tuple[NarxSystem, ...]:
    """Each earlier member, trained on without one part of the new data; none if one cannot be.

    Their spread then holds the uncertainty of the old data and that of the new.
    """
    problem, members = changed.problem, []
    for start, part in zip(earlier, parts_of(problem, changed.record), strict=False):
        assert isinstance(start, NarxSystem)
        rest = replace(problem, estimation=problem.estimation & ~part)
        if not (structure_of(start).scored_rows(problem.data) & rest.estimation).any():
            return ()
        member = Changed.unchanged(rest, start, system.noise_model.offset_gain > 0)
        member = member.by(changed.change.amounts)
        if member.objective.diverged:
            return ()
        member = _with_likely_change(member, is_near=True)
        predictor, _ = _refined(member, member.prior(), shares[-1:])
        networks = physical_networks(predictor, member.units)
        noise = system.noise if np.array_equal(start.orders.depths, system.orders.depths) else None
        members.append(replace(start, networks=networks, ranges=system.ranges, noise=noise))
    return tuple(members)


def _warn_if_foreign(changed: Changed, trained: Predictor, earlier: Report | None) -> None:
    """Data of another plant, or in other units, show in one of three ways.

    Training had to replace the model; it could not reach the model's usual error; or an output
    moves far less than its sensor's noise used to.
    """
    system, record = changed.change.system, changed.record
    spread = np.nanstd(record.targets, axis=0)
    before, after = (_free_run_rmse(changed, model) for model in (changed.predictor, trained))
    usual = 0.0 if earlier is None else SPREAD * (1 - earlier.fit_free_run / 100)
    was_replaced = (after < _USEFUL * spread) & (before > _USELESS * spread)
    is_unusual = after > np.maximum(_USEFUL * spread, _UNUSUAL * usual)
    moves = spread * changed.units.span[: record.ny]
    is_too_quiet = moves < _QUIET * system.noise_model.spread
    if (is_foreign := was_replaced | is_unusual | is_too_quiet).any():
        names = ", ".join(map(repr, np.array(system.channels.output_names)[is_foreign].tolist()))
        warn(
            f"the earlier model does not describe these data of {names}, so trust the new one only "
            "where they reach; check the channels and their units, or estimate a model afresh"
        )


def _free_run_rmse(changed: Changed, predictor: Predictor) -> Floats:
    """(ny,), in the record's units."""
    free = objective_around(changed.record, changed.problem.estimation, predictor.running_free())
    if free.diverged:
        return np.full(changed.record.ny, np.inf)
    is_scored = free.run_data.weights > 0
    squares = np.sum(free.run.errors**2, axis=0, where=is_scored)
    return np.sqrt(squares / np.maximum(is_scored.sum(axis=0), 1))


def _refined(changed: Changed, prior: GaussianPrior, shares: Floats) -> tuple[Predictor, Floats]:
    """Under each share of the prior in turn; and the costs under the last."""
    objective = changed.objective_for(prior, changed.problem.estimation)
    for share in shares:
        _refine(objective, prior, share)
    # Only its mean of zero ties an offset's level to the data.
    predictor = objective.fit.predictor.shifted(objective.run.offsets.mean(axis=0))
    return predictor, np.array(objective.history)


def _refine(objective: Objective, prior: GaussianPrior, share: float) -> None:
    if not objective.diverged:
        objective.penalise(prior.times(share * objective.run_data.segments.size))
        minimise(objective, _STEPS, 1.0)


def _with_likely_change(changed: Changed, is_near: bool = False) -> Changed:
    """Gauss-Newton steps towards the posterior mean. From near it, one step is enough."""
    for number in range(1 if is_near else _CHANGE_STEPS):
        if changed.objective.is_exact:
            break
        # Far from it, the errors are correlated because of the change itself.
        step = _change_step(
            changed, redundancy(changed.objective.run.errors) if number or is_near else 1.0
        )
        size = np.abs(step).max()
        step *= _LONGEST_STEP / max(size, _LONGEST_STEP)
        tried = (changed.by(step / 2**halvings) for halvings in range(_HALVINGS))
        moved = next(
            (option for option in tried if option.loss < changed.loss + _ALLOWED_RISE), None
        )
        changed = moved or changed
        if moved is None or size < _SETTLED:
            break
    return changed


def _change_step(changed: Changed, repeats: float) -> Floats:
    """`repeats` neighbouring errors tell as much as an independent one."""
    prior, amounts = changed.prior(), changed.change.amounts
    objective, structure = (
        changed.objective_for(prior, changed.problem.estimation),
        changed.predictor.structure,
    )
    fed, ny = objective.run.fed, structure.ny
    nudged = [
        training_networks(changed.by(nudge).change.networks, structure, changed.units)
        for nudge in _PROBE * np.eye(len(amounts))
    ]

    def terms(rows: slice) -> np.ndarray:
        """What each change adds to each equation."""
        values = np.array(
            [
                [
                    network(fed[rows, own])
                    for network, own in zip(networks, structure.fed, strict=True)
                ]
                for networks in (changed.predictor.networks, *nudged)
            ]
        )
        return ((values[1:] - values[0]) / _PROBE).reshape(len(amounts) * ny, -1).astype(np.float32)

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
    return likely_changes(curvature, gradient, prior.precision, _PRIOR_SAMPLES) - amounts


def _prior_shares(changed: Changed, prior: GaussianPrior) -> Floats:
    """The prior's falling weights, down to the one with the least held-out error."""
    problem, record = changed.problem, changed.record
    if np.count_nonzero(record.scored) < FEWEST_ROWS:
        return _SHARES[:1]
    folds = list(dict.fromkeys(make_folds(problem, record).values()))
    objectives = [changed.objective_for(prior, fold.training) for fold in folds]
    criterion, losses = FREE_RUN if changed.gain is ObserverGain.LOW else ONE_STEP, []
    for share in _SHARES:
        scores = []
        for fold, objective in zip(folds, objectives, strict=True):
            _refine(objective, prior, share)
            scores.append(fold.score(record, objective.fit.predictor))
        losses.append(criterion.loss(Score.pooled(scores)))
        if len(losses) - np.argmin(losses) > _PATIENCE:
            break
    return _SHARES[: np.argmin(losses) + 1]
