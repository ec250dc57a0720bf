"""Splitting the outputs into groups that are trained apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...data.channels import Channels
from ...data.orders import Orders
from ...data.ranges import Ranges
from ...network.network import EHHNetwork
from ..pem.predictor import Networks, Predictor, Structure
from ..physics import Physics
from ..problem import Problem

MOST_JOINT_COEFFICIENTS = 500  # beyond, joint sensitivities cost minutes a step


@dataclass(frozen=True, eq=False)
class Group:
    """Some outputs, with the other channels that they read as measured inputs."""

    outputs: list[int]
    columns: list[int]  # the number of each of its channels in the whole problem

    def problem(self, whole: Problem) -> Problem:
        data, ranges, columns, ny = whole.data, whole.ranges, self.columns, len(self.outputs)
        names, blank = tuple(data.channels.names[c] for c in columns), ("",) * len(columns)
        channels = Channels(names[:ny], names[ny:], blank[:ny], blank[ny:])
        return replace(
            whole,
            data=replace(data, signals=data.signals[:, columns].copy(), channels=channels),
            ranges=Ranges(ranges.lower[columns], ranges.upper[columns], ranges.mean[columns]),
            levels=whole.levels[:, self.outputs],
            physics=whole.physics.of_outputs(self.outputs, columns),
        )

    def orders(self, whole: Orders) -> Orders:
        lags = [[whole.lags[output][column] for column in self.columns] for output in self.outputs]
        return Orders.from_lags(lags, len(self.outputs))


def split(orders: Orders, physics: Physics) -> list[Group]:
    """Outputs that feed one another stay together, unless they have too many coefficients.

    With physics they always do: a group could not take an integrator for a measured input.
    """
    count, labels = connected_components(physics.as_lags(orders).na > 0, directed=False)
    inputs, groups = list(range(orders.ny, orders.ny + orders.nu)), []
    for label in range(count):
        linked = np.flatnonzero(labels == label).tolist()
        if physics or orders.counts[linked].sum() <= MOST_JOINT_COEFFICIENTS:
            groups.append(Group(linked, linked + inputs))
        else:
            groups += [Group([i], [i, *(j for j in linked if j != i), *inputs]) for i in linked]
    return groups


def joined_orders(groups: Sequence[Group], parts: Sequence[Structure], nu: int) -> Orders:
    """Those of the whole model, from each group's structure."""
    ny, lags = sum(len(group.outputs) for group in groups), {}
    for group, part in zip(groups, parts, strict=True):
        assert part.orders is not None
        for output, (channels, own) in zip(
            group.outputs, part.orders.plain.regressors, strict=True
        ):
            columns = np.array(group.columns)[channels]
            lags[output] = [own[columns == column].tolist() for column in range(ny + nu)]
    return Orders.from_lags([lags[output] for output in range(ny)], ny)


def joined(
    groups: Sequence[Group], models: Sequence[Predictor], nu: int
) -> tuple[Orders, Networks]:
    """The orders and the networks of the whole model, from one model for each group."""
    networks: dict[int, EHHNetwork] = {}
    for group, model in zip(groups, models, strict=True):
        for output, network, (channels, _) in zip(
            group.outputs, model.networks, model.structure.regressors, strict=True
        ):
            order = np.arange(len(channels))  # only a group that `split` broke up has another
            if group.columns != sorted(group.columns):
                order = np.argsort(np.array(group.columns)[channels], kind="stable")
            networks[output] = replace(
                network, directions=network.directions[:, order], linear=network.linear[order]
            ).pruned()
    orders = joined_orders(groups, [model.structure for model in models], nu)
    return orders, tuple(networks[output] for output in range(orders.ny))
