"""The report and the estimator's options in a model file."""

from dataclasses import fields
from typing import Any

import h5py
import numpy as np

from .._types import Ints, Mask
from ..data.channels import Channels
from ..dynamics.baseline import Baseline
from ..dynamics.coverage import Coverage
from ..dynamics.system import System
from ..training.options import Descent, Growth
from ..training.report import Report
from .hdf5_access import CheckedGroup, fields_of, store
from .hdf5_system import FORMAT_VERSION, read_system, write_system

_MAX_FLAGS = 10**9  # in report.suspect, a byte each
_MAX_MEMBERS = 64
_ESTIMATORS = {"Growth": Growth, "Descent": Descent}


def write_report(file: h5py.File, report: Report) -> None:
    estimator = next(k for k, kind in _ESTIMATORS.items() if isinstance(report.options, kind))
    options = {"estimator": estimator, **fields_of(report.options), "gain_signs": report.gain_signs}
    store(file.create_group("options"), options)
    group = file.create_group("report")
    apart = ("output_names", "options", "suspect", "gain_signs", "members", "baseline")
    store(group, fields_of(report, *apart) | _runs_of(report.suspect))
    if report.members:
        members = group.create_group("members")
        store(members, {"n_members": len(report.members)})
        for number, member in enumerate(report.members):
            write_system(members.create_group(str(number)), member)
    if (baseline := report.baseline) is not None:
        parts = fields_of(baseline, "coverage") | fields_of(baseline.coverage)
        store(group.create_group("baseline"), parts)


def read_report(root: CheckedGroup, system: System) -> Report:
    group, channels = root.group("report"), system.channels
    facts: dict[str, Any] = {}
    for name in ("fit_one_step", "fit_free_run", "gcv"):
        facts[name] = group.floats(name, (channels.ny,), finite=False)
    for name in filter(group.has_member, ("held_out_rmse", "linear_held_out_rmse")):
        facts[name] = group.floats(name, (channels.ny,), finite=False)
    for name in ("fpe", "aic", "bic", "seconds"):
        facts[name] = group.number(name)
    for name in ("n_samples", "n_missing", "n_neurons", "n_parameters", "seed"):
        facts[name] = group.count(name)
    return Report(
        output_names=channels.output_names,
        cost_history=group.floats("cost_history", (None,), finite=False),
        options=_read_options(root.group("options")),
        notes=group.texts("notes"),
        suspect=_read_suspect(group, channels.ny),
        gain_signs=_read_signs(root.group("options"), channels),
        members=_read_members(group, system),
        baseline=_read_baseline(group, channels),
        **facts,
    )


def _read_members(report: CheckedGroup, system: System) -> tuple[System, ...]:
    """None if one has a newer format: the model runs without them."""
    if (group := report.marked_group("members", "n_members")) is None:
        return ()
    if (count := group.count("n_members")) > _MAX_MEMBERS:
        raise ValueError(f"it declares {count} members, and the limit is {_MAX_MEMBERS}")
    stored = [group.group(str(number)) for number in range(count)]
    if any(member.count("format_version") > FORMAT_VERSION for member in stored):
        return ()
    return tuple(read_system(member, system.channels, system.ts) for member in stored)


def _read_baseline(report: CheckedGroup, channels: Channels) -> Baseline | None:
    if (group := report.marked_group("baseline", "horizon")) is None:
        return None
    lengths, horizon = group.floats("window_lengths", (None,)), group.count("horizon")
    radius = group.number("radius")
    if len(lengths) == 0 or lengths.min() < 1 or horizon < 1 or not radius >= 0:
        raise ValueError(f"{report.path('baseline')} needs windows, a horizon and a radius")
    return Baseline(
        coverage=Coverage(group.floats("points", (None, len(channels.names))), radius),
        horizon=horizon,
        window_lengths=lengths,
        high_errors=group.floats("high_errors", (len(lengths), 2, channels.ny), finite=False),
        checksums=group.floats("checksums", (None,)),
        n_samples=group.count("n_samples"),
    )


def _read_options(group: CheckedGroup) -> Growth | Descent:
    estimator = group.text("estimator")
    if estimator not in _ESTIMATORS:
        raise ValueError(f"the estimator {estimator!r} is unknown")
    kind = _ESTIMATORS[estimator]
    given = {f.name: group.attribute(f.name) for f in fields(kind) if group.has(f.name)}
    long_counts = {name: group.count(name) for name in given if str(given[name]).isdecimal()}
    return kind(**given | long_counts)


def _read_signs(group: CheckedGroup, channels: Channels) -> Ints | None:
    if not group.has_member("gain_signs"):
        return None
    signs = group.integers("gain_signs", (channels.ny, channels.nu))
    if not np.isin(signs, (-1, 0, 1)).all():
        raise ValueError(f"{group.path('gain_signs')} must hold -1, 0 and 1 alone")
    return signs


def _runs_of(suspect: Mask) -> dict[str, Any]:
    """Each run of suspect samples as (output, first, stop)."""
    outputs, edges = np.nonzero(np.diff(suspect.T, prepend=False, append=False))
    runs = np.column_stack([outputs[::2], edges.reshape(-1, 2)])
    return {"suspect_runs": runs, "n_rows": len(suspect)}


def _read_suspect(group: CheckedGroup, ny: int) -> Mask:
    if not (group.has("n_rows") and group.has_member("suspect_runs")):
        return np.zeros((0, ny), dtype=bool)
    rows, runs = group.count("n_rows"), group.integers("suspect_runs", (None, 3))
    if rows * ny > _MAX_FLAGS:
        raise ValueError(f"the report declares {rows} samples of {ny} outputs")
    outputs, firsts, stops = runs.T
    edges = (outputs[:, None] * rows + runs[:, 1:]).ravel()
    is_inside = (outputs >= 0) & (outputs < ny) & (firsts >= 0) & (stops <= rows)
    if not is_inside.all() or (np.diff(edges) < 0).any():
        raise ValueError(f"{group.path('suspect_runs')} must list runs within the data, in order")
    suspect = np.zeros((rows, ny), dtype=bool)
    for output, first, stop in runs.tolist():
        suspect[first:stop, output] = True
    return suspect
