"""Splitting the outputs into groups that are trained apart."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..data.channels import Channels
from ..data.orders import Orders
from ..data.ranges import Ranges
from ..network.network import EHHNetwork
from .choosing.problem import Problem

_MOST_JOINT_COEFFICIENTS = 500  # beyond, joint sensitivities cost minutes a step


@dataclass(frozen=True, eq=False)
class Group:
    """Some outputs, with the other channels that they read as measured inputs."""

    outputs: list[int]
    problem: Problem
    orders: Orders
    columns: list[int]  # the number of each of its channels in the whole problem

    def placed(self, networks: tuple[EHHNetwork, ...]) -> dict[int, EHHNetwork]:
        """By output, with their regressors in the order of the whole problem."""
        found = {}
        for output, network, (channels, _) in zip(
            self.outputs, networks, self.orders.regressors, strict=True
        ):
            order = np.argsort(np.array(self.columns)[channels], kind="stable")
            found[output] = replace(
                network, directions=network.directions[:, order], linear=network.linear[order]
            )
        return found


def split(problem: Problem, orders: Orders) -> list[Group]:
    """Outputs that feed one another stay together, unless they have too many coefficients."""
    count, labels = connected_components(orders.na > 0, directed=False)
    members: list[list[int]] = []
    for label in range(count):
        outputs = np.flatnonzero(labels == label).tolist()
        too_wide = orders.counts[outputs].sum() > _MOST_JOINT_COEFFICIENTS
        members += [[output] for output in outputs] if too_wide else [outputs]
    return [_group(problem, orders, outputs) for outputs in members]


def _group(problem: Problem, orders: Orders, outputs: list[int]) -> Group:
    if len(outputs) == orders.ny:
        return Group(outputs, problem, orders, list(range(orders.ny + orders.nu)))
    read = np.hstack([orders.na, orders.nb])[outputs].any(axis=0)
    columns = outputs + [c for c in np.flatnonzero(read).tolist() if c not in outputs]
    data, ranges, ny = problem.data, problem.ranges, len(outputs)
    names, blank = tuple(data.channels.names[column] for column in columns), ("",) * len(columns)
    channels = Channels(names[:ny], names[ny:], blank[:ny], blank[ny:])
    part = replace(
        problem,
        data=replace(data, signals=data.signals[:, columns].copy(), channels=channels),
        ranges=Ranges(ranges.lower[columns], ranges.upper[columns], ranges.mean[columns]),
        levels=problem.levels[:, outputs],
    )
    lags = [[orders.lags[output][column] for column in columns] for output in outputs]
    return Group(outputs, part, Orders.from_lags(lags, ny), columns)
