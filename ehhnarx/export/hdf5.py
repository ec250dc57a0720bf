"""The model file. docs/file-format.md describes the layout."""

import io
import math
import os
from dataclasses import fields
from typing import Any

import h5py
import numpy as np

from .._files import atomic_path
from .._types import Ints, Mask
from .._version import __version__
from ..data.channels import Channels
from ..data.orders import Orders
from ..data.ranges import Ranges
from ..dynamics.system import NarxSystem
from ..network import graph
from ..network.network import EHHNetwork
from ..training.options import MAX_NEURONS, Descent, Growth
from ..training.report import Report
from .hdf5_access import CheckedGroup, store

FORMAT = "ehhnarx"
FORMAT_VERSION = 1

_MAX_NODES = 4 * MAX_NEURONS  # checking a graph takes memory by the square of its size
_MAX_HISTORY = 10**8  # values that start a run: the longest lag times the channels
_MAX_FLAGS = 10**9  # in report.suspect, a byte each
_ESTIMATORS = {"Growth": Growth, "Descent": Descent}
# What h5py raises on a damaged file, and what our own checks raise.
_READ_ERRORS = (OSError, KeyError, RuntimeError, OverflowError, TypeError, ValueError)


def write_model(path: str | os.PathLike[str], system: NarxSystem, report: Report) -> None:
    """Replace `path` with the model, or leave it as it was."""
    # Built in memory, because HDF5 does not recover cleanly from a full disk.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v108", "v108")) as file:
        header = {"format": FORMAT, "format_version": FORMAT_VERSION, "written_by": __version__}
        store(file, {**header, "ts": system.ts, **_fields(system.channels)})
        store(file.create_group("orders"), _fields(system.orders, "sparse_lags"))
        store(file.create_group("ranges"), _fields(system.ranges))
        for output, network in enumerate(system.networks):
            store(
                file.create_group(f"networks/{output}"),
                {
                    "regressors": np.column_stack(system.orders.regressors[output]),
                    "adjacency": _adjacency_entries(network),
                    "interaction": _interaction_entries(network),
                    **_fields(network, "parents"),
                },
            )
        estimator = next(k for k, kind in _ESTIMATORS.items() if isinstance(report.options, kind))
        store(file.create_group("options"), {"estimator": estimator, **_fields(report.options)})
        store(file.create_group("report"), _fields(report, "output_names", "options", "suspect"))
        store(file["report"], _runs_of(report.suspect))
    with atomic_path(path) as scratch:
        scratch.write_bytes(image.getbuffer())


def read_model(path: str | os.PathLike[str]) -> tuple[NarxSystem, Report]:
    """Read and check a model file. A fault in its content raises ValueError."""
    with open(os.fspath(path), "rb") as stream:
        try:
            file = h5py.File(stream, "r")
        except _READ_ERRORS as error:
            raise ValueError(f"cannot load {path}: {_why_unreadable(error)}") from None
        with file:
            root = CheckedGroup.root(file, os.fstat(stream.fileno()).st_size)
            try:
                refusal = _format_refusal(root)
                if refusal is None:
                    system = _read_system(root)
                    return system, _read_report(root, system)
            except _READ_ERRORS as error:
                refusal = f"it is damaged or inconsistent: {error}; save the model again"
    raise ValueError(f"cannot load {path}: {refusal}")


def _fields(instance: Any, *left_out: str) -> dict[str, Any]:
    return {f.name: getattr(instance, f.name) for f in fields(instance) if f.name not in left_out}


def _adjacency_entries(network: EHHNetwork) -> Ints:
    children = np.repeat(np.arange(network.n_sources, network.n_neurons), 2)
    return np.column_stack([network.parents.ravel(), children])


def _interaction_entries(network: EHHNetwork) -> Ints:
    reached = enumerate(network.node_sources[network.n_sources :], network.n_sources)
    entries = [(source, node) for node, sources in reached for source in sources]
    return np.array(entries, dtype=np.int64).reshape(-1, 2)


def _runs_of(suspect: Mask) -> dict[str, Any]:
    """Each run of suspect samples as (output, first, stop)."""
    outputs, edges = np.nonzero(np.diff(suspect.T, prepend=False, append=False))
    runs = np.column_stack([outputs[::2], edges.reshape(-1, 2)])
    return {"suspect_runs": runs, "n_rows": len(suspect)}


def _read_suspect(group: CheckedGroup, ny: int) -> Mask:
    if not group.has("n_rows"):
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


def _why_unreadable(error: Exception) -> str:
    if "signature not found" in str(error):
        return "it is not an HDF5 file; give a file that model.save wrote"
    return f"it is truncated or damaged; copy or save it again ({error})"


def _format_refusal(root: CheckedGroup) -> str | None:
    if not root.has("format") or root.attribute("format") != FORMAT:
        return "it is an HDF5 file, but not an ehhnarx model; give a file that model.save wrote"
    version = root.count("format_version")
    if version > FORMAT_VERSION:
        return (
            f"it has the newer format version {version}, and ehhnarx {__version__} reads up to "
            f"version {FORMAT_VERSION}; upgrade ehhnarx"
        )
    if version == 0:
        raise ValueError("there is no format version 0")
    return None


def _read_system(root: CheckedGroup) -> NarxSystem:
    channels = Channels(
        root.texts("output_names"),
        root.texts("input_names"),
        root.texts("output_units"),
        root.texts("input_units"),
        root.text("time_unit"),
    )
    ny, nu, ts = channels.ny, channels.nu, root.number("ts")
    if not 0 < ts < math.inf:
        raise ValueError(f"the sample time ts is {ts}")
    networks = root.group("networks")
    if len(networks) != ny or ny == 0:
        raise ValueError(f"it has {len(networks)} networks for {ny} outputs")

    stored = root.group("orders")
    nb, nk = stored.integers("nb", (ny, nu)), stored.integers("nk", (ny, nu))
    orders = Orders.broadcast(stored.integers("na", (ny, ny)), nb, nk, ny, nu)
    if orders.max_lag * (ny + nu) > _MAX_HISTORY:
        raise ValueError(f"the orders reach {orders.max_lag} samples back in {ny + nu} channels")
    # The stored lists come first: they bound the orders before those are spelt out.
    groups = [networks.group(str(output)) for output in range(ny)]
    counts = orders.counts.tolist()
    lists = [group.integers("regressors", (n, 2)) for group, n in zip(groups, counts, strict=True)]
    for group, listed, regressors in zip(groups, lists, orders.regressors, strict=True):
        if not np.array_equal(listed.T, regressors):
            raise ValueError(f"{group.path('regressors')} does not follow from the orders")

    stored = root.group("ranges")
    ranges = Ranges(*(stored.floats(name, (ny + nu,)) for name in ("lower", "upper", "mean")))
    if ((ranges.mean < ranges.lower) | (ranges.mean > ranges.upper)).any():
        raise ValueError("the ranges must have lower <= mean <= upper")
    return NarxSystem(orders, tuple(map(_read_network, groups, counts)), channels, ranges, ts)


def _read_network(group: CheckedGroup, n: int) -> EHHNetwork:
    knots, weights = group.floats("knots", (None,)), group.floats("weights", (None,))
    directions = group.floats("directions", (None, n))
    sources, nodes = len(knots), len(weights)
    if (size := max(nodes, len(directions))) > _MAX_NODES:
        raise ValueError(f"a network of the size {size} is past the limit of {_MAX_NODES}")
    if nodes < sources:
        raise ValueError(f"{group.path('weights')} has {nodes} entries for {sources} sources")
    edges = group.integers("adjacency", (2 * (nodes - sources), 2))
    edges = edges[np.argsort(edges[:, 1], kind="stable")]
    network = EHHNetwork(
        lower=group.floats("lower", (n,)),
        span=group.floats("span", (n,)),
        directions=directions,
        source_directions=group.integers("source_directions", (sources,)),
        knots=knots,
        parents=edges[:, 0].reshape(-1, 2),
        weights=weights,
        linear=group.floats("linear", (n,)),
        bias=group.number("bias"),
    )
    if not np.array_equal(edges, _adjacency_entries(network)):
        raise ValueError(f"{group.path('adjacency')} must give each intermediate two parents")
    # Counted first, so that a deep graph is not spelt out only to be refused.
    reached = graph.union_masks(range(sources), network.parents)[sources:]
    paths = group.integers("interaction", (None, 2))
    if len(paths) != sum(mask.bit_count() for mask in reached) or not np.array_equal(
        paths[np.lexsort(paths.T)], _interaction_entries(network)
    ):
        raise ValueError(f"{group.path('interaction')} does not follow from the adjacency")
    return network


def _read_options(group: CheckedGroup) -> Growth | Descent:
    estimator = group.text("estimator")
    if estimator not in _ESTIMATORS:
        raise ValueError(f"the estimator {estimator!r} is unknown")
    kind = _ESTIMATORS[estimator]
    given = {f.name: group.attribute(f.name) for f in fields(kind) if group.has(f.name)}
    long_counts = {name: group.count(name) for name in given if str(given[name]).isdecimal()}
    return kind(**given | long_counts)


def _read_report(root: CheckedGroup, system: NarxSystem) -> Report:
    group = root.group("report")
    facts: dict[str, Any] = {}
    for name in ("fit_one_step", "fit_free_run", "gcv"):
        facts[name] = group.floats(name, (system.ny,), finite=False)
    for name in ("fpe", "aic", "bic", "seconds"):
        facts[name] = group.number(name)
    for name in ("n_samples", "n_missing", "n_neurons", "n_parameters", "seed"):
        facts[name] = group.count(name)
    return Report(
        output_names=system.channels.output_names,
        cost_history=group.floats("cost_history", (None,), finite=False),
        options=_read_options(root.group("options")),
        notes=group.texts("notes"),
        suspect=_read_suspect(group, system.ny),
        **facts,
    )
