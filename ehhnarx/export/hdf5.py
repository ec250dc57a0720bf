"""The model file. docs/file-format.md describes the layout."""

import io
import math
import os
from dataclasses import fields, replace

import h5py
import numpy as np

from .._files import atomic_path
from .._types import Ints
from .._version import __version__
from ..data.channels import Channels
from ..data.orders import Orders
from ..data.ranges import Ranges
from ..dynamics.noise import NoiseModel
from ..dynamics.state_space import StateSpaceSystem
from ..dynamics.system import NarxSystem, System
from ..training.report import Report
from .hdf5_access import CheckedGroup, fields_of, store
from .hdf5_network import read_network, write_network
from .hdf5_report import read_report, write_report

FORMAT = "ehhnarx"
FORMAT_VERSION = 2

_NOISE_FORM = "innovations"  # tells the noise model from a user's own group of that name
_MAX_HISTORY = 10**8  # values that start a run: the longest lag times the channels
# What h5py raises on a damaged file, and what our own checks raise.
_READ_ERRORS = (OSError, KeyError, RuntimeError, OverflowError, TypeError, ValueError)


def write_model(path: str | os.PathLike[str], system: System, report: Report) -> None:
    """Replace `path` with the model, or leave it as it was."""
    # Built in memory, because HDF5 does not recover cleanly from a full disk.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v108", "v108")) as file:
        store(file, {"format": FORMAT, "written_by": __version__, "ts": system.ts})
        store(file, fields_of(system.channels))
        store(file.create_group("ranges"), fields_of(system.ranges))
        networks = file.create_group("networks")
        for number, network in enumerate(system.networks):
            write_network(networks.create_group(str(number)), network)
        _write_structure(file, system)
        if system.noise is not None:
            store(
                file.create_group("noise_model"), {"form": _NOISE_FORM, **fields_of(system.noise)}
            )
        write_report(file, report)
    with atomic_path(path) as scratch:
        scratch.write_bytes(image.getbuffer())


def _write_structure(file: h5py.File, system: System) -> None:
    """The version is the oldest that holds the model, so that the most readers can run it."""
    if isinstance(system, NarxSystem):
        orders = system.orders
        store(
            file,
            {"format_version": 2, "kind": "narx"} if orders.is_sparse else {"format_version": 1},
        )
        store(file.create_group("orders"), fields_of(orders, "sparse_lags"))
        for output, regressors in enumerate(orders.regressors):
            store(file[f"networks/{output}"], {"regressors": np.column_stack(regressors)})
    else:
        store(file, {"format_version": 2, "kind": "state_space"})
        parts = {name: getattr(system, name) for name in ("linear", "entries", "max_lag")}
        store(file.create_group("state_space"), parts)


def read_model(path: str | os.PathLike[str]) -> tuple[System, Report]:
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
                    return system, read_report(root, system.channels)
            except _READ_ERRORS as error:
                refusal = f"it is damaged or inconsistent: {error}; save the model again"
    raise ValueError(f"cannot load {path}: {refusal}")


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


def _read_system(root: CheckedGroup) -> System:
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
    if ny == 0:
        raise ValueError("it has no output")
    stored = root.group("ranges")
    ranges = Ranges(*(stored.floats(name, (ny + nu,)) for name in ("lower", "upper", "mean")))
    if ((ranges.mean < ranges.lower) | (ranges.mean > ranges.upper)).any():
        raise ValueError("the ranges must have lower <= mean <= upper")

    kind = "narx" if root.count("format_version") == 1 else root.text("kind")
    if kind not in ("narx", "state_space"):
        raise ValueError(f"the kind of model {kind!r} is unknown")
    system = (_read_narx if kind == "narx" else _read_state_space)(root, channels, ranges, ts)
    return replace(system, noise=_read_noise(root, system))


def _read_narx(root: CheckedGroup, channels: Channels, ranges: Ranges, ts: float) -> NarxSystem:
    ny, nu, stored = channels.ny, channels.nu, root.group("orders")
    groups = _network_groups(root, ny, "outputs")
    nb, nk = stored.integers("nb", (ny, nu)), stored.integers("nk", (ny, nu))
    enclosing = orders = Orders.broadcast(stored.integers("na", (ny, ny)), nb, nk, ny, nu)
    _check_history(orders.max_lag, channels)
    # The stored lists come first: they bound the orders before those are spelt out.
    is_sparse = root.count("format_version") > 1
    counts = [None] * ny if is_sparse else orders.counts.tolist()
    lists = [group.integers("regressors", (n, 2)) for group, n in zip(groups, counts, strict=True)]
    if is_sparse:
        orders = Orders.from_lags([_by_channel(listed, ny + nu) for listed in lists], ny)
    are_enclosed = np.array_equal(orders.depths, enclosing.depths)
    for group, listed, regressors in zip(groups, lists, orders.regressors, strict=True):
        if not (are_enclosed and np.array_equal(listed.T, regressors)):
            raise ValueError(f"{group.path('regressors')} does not follow from the orders")
    networks = tuple(map(read_network, groups, map(len, lists)))
    return NarxSystem(orders, networks, channels, ranges, ts)


def _by_channel(regressors: Ints, channels: int) -> list[list[int]]:
    return [regressors[regressors[:, 0] == channel, 1].tolist() for channel in range(channels)]


def _read_state_space(
    root: CheckedGroup, channels: Channels, ranges: Ranges, ts: float
) -> StateSpaceSystem:
    stored = root.group("state_space")
    linear, max_lag = stored.floats("linear", (None, None)), stored.count("max_lag")
    entries = stored.floats("entries", (len(linear), None))
    _check_history(max_lag, channels)
    groups = _network_groups(root, entries.shape[1], "columns of the entries")
    networks = tuple(read_network(group, linear.shape[1] - 1) for group in groups)
    return StateSpaceSystem(linear, entries, networks, channels, ranges, ts, max_lag)


def _network_groups(root: CheckedGroup, count: int, of_what: str) -> list[CheckedGroup]:
    """Whatever else lies beside them is the user's own."""
    networks = root.group("networks")
    for number in range(count):
        if not networks.has_member(str(number)):
            raise ValueError(f"it has {number} networks for {count} {of_what}")
    return [networks.group(str(number)) for number in range(count)]


def _check_history(max_lag: int, channels: Channels) -> None:
    if max_lag * len(channels.names) > _MAX_HISTORY:
        raise ValueError(
            f"the orders reach {max_lag} samples back in {len(channels.names)} channels"
        )


def _read_noise(root: CheckedGroup, system: System) -> NoiseModel | None:
    group = root.group("noise_model") if root.has_group("noise_model") else None
    if group is None or not group.has("form") or group.attribute("form") != _NOISE_FORM:
        return None
    shapes = {item.name: (system.ny,) for item in fields(NoiseModel)} | {
        "gain": (system.nx, system.ny)
    }
    return NoiseModel(**{name: group.floats(name, shape) for name, shape in shapes.items()})
