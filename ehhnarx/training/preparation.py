"""From the user's data to a problem: what can be trusted, and what the experiment can tell."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._checks import warn
from .._types import Ints, Mask
from .._workers import Workers
from ..data.iddata import IdData, merge
from ..data.orders import Orders
from ..data.ranges import Ranges
from ..diagnostics.dead_time import find_dead_times
from ..diagnostics.findings import Findings
from ..diagnostics.missing import hiding, without
from ..diagnostics.statistics import FEWEST_ROWS
from ..diagnostics.suspects import spikes
from ..diagnostics.wild import wild_values
from .narx.order_family import Given, OrderFamily
from .options import Growth
from .outliers import find_outliers
from .physics import Physics
from .problem import Problem

_NOTABLE = 0.005  # of an output's samples


@dataclass(frozen=True, eq=False)
class Prepared:
    problem: Problem
    orders: Orders | OrderFamily  # the family is the neutral one, where some orders are open
    dead_times: Ints  # (ny, nu): those that regressions point to
    findings: Findings
    data: IdData  # the estimation data, with wild inputs bridged and every output as it was
    suspect: Mask  # (samples, ny)

    @property
    def notes(self) -> tuple[str, ...]:
        controlled = self.findings.controlled
        note = f"feedback: {self.findings.listed(controlled)} reacts to the outputs"
        if isinstance(self.orders, OrderFamily) and self.orders.has_open_delays:
            note += ", so it gets no direct term"
        return (note,) * bool(controlled.any())


def prepare(
    data: IdData,
    validation: IdData | None,
    given: Given | Orders,
    options: Growth,
    seed: int,
    workers: Workers,
    has_start: bool = False,
    physics: Physics | None = None,
) -> Prepared:
    """Screen the samples, first by their values and then by a small model, and warn."""
    physics = physics or Physics()
    everything = data if validation is None else merge(data, validation)
    wild = wild_values(everything)
    in_range = without(everything, wild)
    spiky = spikes(in_range)
    despiked = hiding(in_range, spiky)[: len(data)]
    findings = Findings.of(despiked)
    if has_start:  # the earlier model supplies what a step or two cannot show
        findings = replace(findings, barely_moved=np.zeros_like(findings.barely_moved))
    orders = (
        given
        if isinstance(given, Orders)
        else OrderFamily.neutral(given, data.ny, findings.controlled)
    )
    dead_times = _dead_times(orders, despiked)

    found, levels = np.zeros_like(spiky), np.ones((len(in_range.bounds) - 1, data.ny))
    if len(data) >= FEWEST_ROWS:
        first = physics.as_lags(_first_orders(orders, dead_times, despiked))
        found, levels = find_outliers(in_range, spiky, first)
    trusted = hiding(in_range, found)
    if (found != spiky).mean() > _NOTABLE:
        dead_times = _dead_times(orders, trusted[: len(data)])

    suspect = (wild[:, : data.ny] | found)[: len(data)]
    for message in _distrust(data, wild[: len(data)], suspect) + findings.warnings:
        warn(message)
    if findings.support_little:
        options = replace(options, max_neurons=0)
    if physics.integrating and options.directions == "auto":
        # Such plants mostly run under control, where input and speed move together. A direction
        # that mixes them is wrong wherever they do not, and an integrator adds those errors up.
        options = replace(options, directions="axes")
    estimation = np.arange(len(trusted)) < len(data)
    ranges = Ranges.of(trusted.signals[estimation])
    has_feedback = bool(findings.controlled.any())
    is_step_test = not physics and findings.support_little and not findings.at_fixed_set_point.any()
    problem = Problem(
        trusted,
        estimation,
        ranges,
        levels,
        has_feedback,
        options,
        seed,
        workers,
        is_step_test,
        physics,
    )
    signals = np.hstack([data.signals[:, : data.ny], in_range.signals[: len(data), data.ny :]])
    return Prepared(problem, orders, dead_times, findings, replace(data, signals=signals), suspect)


def _dead_times(orders: Orders | OrderFamily, data: IdData) -> Ints:
    if isinstance(orders, OrderFamily) and orders.has_open_delays and data.nu:
        return find_dead_times(data)
    return np.zeros((data.ny, data.nu), dtype=np.int64)


def _first_orders(orders: Orders | OrderFamily, dead_times: Ints, data: IdData) -> Orders:
    if isinstance(orders, Orders):
        return orders
    family = orders.with_dead_times(dead_times)
    return family.orders(family.neutral_order(data))


def _distrust(data: IdData, wild: Mask, suspect: Mask) -> list[str]:
    messages = []
    for channel, name in enumerate(data.channels.names):
        samples = np.flatnonzero(suspect[:, channel] if channel < data.ny else wild[:, channel])
        if wild[:, channel].any() or len(samples) > _NOTABLE * len(data) + 1:
            first = f"{data.signals[samples[0], channel]:g} at {data.describe_sample(samples[0])}"
            messages.append(
                f"{len(samples)} samples of {name!r} look like faults, such as {first}, and were "
                "left out; report.suspect marks them"
                if channel < data.ny
                else f"the input {name!r} has {len(samples)} wild values that the outputs do not "
                f"answer, such as {first}; they were replaced by their neighbours"
            )
    return messages
