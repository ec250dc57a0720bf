"""The default estimator: split the outputs into groups that interact, and train each."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...data.channels import Channels
from ...data.iddata import IdData
from ...data.orders import Orders
from ...data.ranges import Ranges
from ...network.network import EHHNetwork
from ..options import Growth
from ..task import Estimate, Task, mean_free_run_fit, summed_histories
from .baseline import arx
from .search import Search
from .selection import select

_MOST_JOINT_COEFFICIENTS = 500  # beyond, joint sensitivities cost minutes a step


def train_growth(task: Task, options: Growth) -> Estimate:
    groups, all_joint = _groups(task.orders)
    networks: dict[int, EHHNetwork] = {}
    histories = []
    notes: dict[str, list[str]] = {}
    for group in groups:
        part, columns = _part(task, group)
        search = Search.of(part, options)
        outcome = select(search)
        for place, network in enumerate(search.problem.physical(outcome.networks)):
            channels = np.array(columns)[part.orders.regressors[place][0]]
            networks[group[place]] = _reordered(
                network.pruned(), np.argsort(channels, kind="stable")
            )
        histories.append(outcome.cost_history)
        notes.setdefault(outcome.note, []).extend(task.data.output_names[i] for i in group)

    listed = [note if len(notes) == 1 else f"{', '.join(of)}: {note}" for note, of in notes.items()]
    ordered = tuple(networks[output] for output in range(task.orders.ny))
    estimate = Estimate(ordered, summed_histories(histories), tuple(listed))
    return estimate if all_joint or options.focus == "prediction" else _or_arx(task, estimate)


def _groups(orders: Orders) -> tuple[list[list[int]], bool]:
    """Outputs that feed one another, and whether none of those had to be split up."""
    count, labels = connected_components(orders.na > 0, directed=False)
    groups: list[list[int]] = []
    for label in range(count):
        group = np.flatnonzero(labels == label).tolist()
        too_wide = orders.counts[group].sum() > _MOST_JOINT_COEFFICIENTS
        groups += [[output] for output in group] if too_wide else [group]
    return groups, len(groups) == count


def _part(task: Task, group: list[int]) -> tuple[Task, list[int]]:
    """The task of some outputs, with the others that they read as measured inputs.

    Also the number that each of its channels has in the whole task.
    """
    orders = task.orders
    if len(group) == orders.ny:
        return task, list(range(orders.ny + orders.nu))
    counts = np.hstack([orders.na, orders.nb])[group]
    delays = np.hstack([np.ones_like(orders.na), orders.nk])[group]
    inputs = [c for c in np.flatnonzero(counts.any(axis=0)).tolist() if c not in group]
    columns = group + inputs

    def view(data: IdData) -> IdData:
        names = tuple(data.channels.names[column] for column in columns)
        blank = ("",) * len(columns)
        split = len(group)
        channels = Channels(names[:split], names[split:], blank[:split], blank[split:])
        return replace(data, signals=data.signals[:, columns].copy(), channels=channels)

    ranges = task.ranges
    part = replace(
        task,
        data=view(task.data),
        validation=None if task.validation is None else view(task.validation),
        orders=Orders(counts[:, group], counts[:, inputs], delays[:, inputs]),
        ranges=Ranges(ranges.lower[columns], ranges.upper[columns], ranges.mean[columns]),
    )
    return part, columns


def _reordered(network: EHHNetwork, order: np.ndarray) -> EHHNetwork:
    return replace(
        network,
        lower=network.lower[order],
        span=network.span[order],
        directions=network.directions[:, order],
        linear=network.linear[order],
    )


def _or_arx(task: Task, estimate: Estimate) -> Estimate:
    """Outputs that were trained apart may not run well together; then least squares serves."""
    search = Search.of(task, Growth())
    linear = arx(search)
    fallback = Estimate(
        search.problem.physical(linear.networks), linear.cost_history, (linear.note,)
    )

    data = task.data if task.validation is None else task.validation
    return max((fallback, estimate), key=lambda e: mean_free_run_fit(task, e.networks, data))
