"""A system in a model file: the model itself at the root, or a member of its ensemble."""

from dataclasses import fields, replace

import h5py
import numpy as np

from .._types import Ints
from ..data.channels import Channels
from ..data.orders import Orders
from ..data.ranges import Ranges
from ..dynamics.noise import NoiseModel
from ..dynamics.state_space import StateSpaceSystem
from ..dynamics.system import NarxSystem, System
from .hdf5_access import CheckedGroup, fields_of, store
from .hdf5_formulas import read_formulas, write_formulas
from .hdf5_network import read_network, write_network

FORMAT_VERSION = 3

_NOISE_FORM = "innovations"  # tells the noise model from a user's own group of that name
_MAX_HISTORY = 10**8  # values that start a run: the longest lag times the channels


def write_system(group: h5py.Group, system: System) -> None:
    """All but the channels and the sample time, which the file holds once."""
    store(group.create_group("ranges"), fields_of(system.ranges))
    networks = group.create_group("networks")
    for number, network in enumerate(system.networks):
        write_network(networks.create_group(str(number)), network)
    _write_structure(group, system)
    if system.noise is not None:
        store(group.create_group("noise_model"), {"form": _NOISE_FORM, **fields_of(system.noise)})


def _write_structure(group: h5py.Group, system: System) -> None:
    """The version is the oldest that holds the model, so that the most readers can run it."""
    if isinstance(system, NarxSystem):
        orders = system.orders
        version = 3 if orders.has_physics else 2 if orders.is_sparse else 1
        store(group, {"format_version": version, "kind": "narx" if version > 1 else None})
        store(group.create_group("orders"), {"na": orders.na, "nb": orders.nb, "nk": orders.nk})
        for output, regressors in enumerate(orders.regressors):
            store(group[f"networks/{output}"], {"regressors": np.column_stack(regressors)})
        if orders.has_physics:
            _write_physics(group, orders)
    else:
        store(group, {"format_version": 2, "kind": "state_space"})
        parts = {name: getattr(system, name) for name in ("linear", "entries", "max_lag")}
        store(group.create_group("state_space"), parts)


def _write_physics(group: h5py.Group, orders: Orders) -> None:
    """The networks' regressors follow from these, and are stored for other readers."""
    write_formulas(group.create_group("formulas"), orders.formulas)
    store(group["orders"], {"integrating": np.array(orders.integrating, dtype=np.int64)})
    numbers = {formula: number for number, formula in enumerate(orders.formulas)}
    for output, lags in enumerate(orders.plain.regressors):
        custom = [numbers[formula] for formula in orders.custom_of(output)]
        parts = {"lags": np.column_stack(lags), "custom": np.array(custom, dtype=np.int64)}
        store(group[f"networks/{output}"], parts)


def read_system(root: CheckedGroup, channels: Channels, ts: float) -> System:
    ny, nu = channels.ny, channels.nu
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
    orders = Orders.broadcast(stored.integers("na", (ny, ny)), nb, nk, ny, nu)
    _check_history(orders.max_lag, channels)
    # The stored lists come first: they bound the orders before those are spelt out.
    version, enclosing = root.count("format_version"), orders.depths
    counts = [None] * ny if version > 1 else orders.counts.tolist()
    lists = [group.integers("regressors", (n, 2)) for group, n in zip(groups, counts, strict=True)]
    if version > 1:
        lags = [group.integers("lags", (None, 2)) for group in groups] if version > 2 else lists
        exact = Orders.from_lags([_by_channel(listed, ny + nu) for listed in lags], ny)
        # Orders that leave no lag out stay as stored, with the nk of an input that is not read.
        is_same = np.array_equal(exact.counts, orders.counts) and exact.lags == orders.lags
        orders = orders if is_same else exact
    are_enclosed = np.array_equal(orders.depths, enclosing)
    if version > 2:
        orders = _read_physics(root, groups, orders)
        _check_history(orders.max_lag, channels)
    for group, listed, regressors in zip(groups, lists, orders.regressors, strict=True):
        if not (are_enclosed and np.array_equal(listed.T, regressors)):
            raise ValueError(f"{group.path('regressors')} does not follow from the orders")
    networks = tuple(map(read_network, groups, map(len, lists)))
    return NarxSystem(orders, networks, channels, ranges, ts)


def _read_physics(root: CheckedGroup, networks: list[CheckedGroup], plain: Orders) -> Orders:
    formulas, custom = read_formulas(root.group("formulas")), []
    for group in networks:
        numbers = group.integers("custom", (None,))
        if len(numbers) > len(formulas) or ((numbers < 0) | (numbers >= len(formulas))).any():
            raise ValueError(f"{group.path('custom')} names a formula that does not exist")
        custom.append([formulas[number] for number in numbers])
    orders = plain.with_physics(custom, root.group("orders").integers("integrating", (None,)))
    if orders.formulas != formulas:
        raise ValueError(f"{root.path('formulas')} does not follow from the orders")
    return orders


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
    group = root.marked_group("noise_model", "form")
    if group is None or group.attribute("form") != _NOISE_FORM:
        return None
    shapes = {item.name: (system.ny,) for item in fields(NoiseModel)} | {
        "gain": (system.nx, system.ny)
    }
    return NoiseModel(**{name: group.floats(name, shape) for name, shape in shapes.items()})
