"""The mean of several networks as one network."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .network import EHHNetwork


def average(members: Sequence[EHHNetwork]) -> EHHNetwork:
    """Unite the members' nodes, sharing those that are equal. Normalisations must agree."""
    first = members[0]
    for member in members:
        if not (
            np.array_equal(member.lower, first.lower) and np.array_equal(member.span, first.span)
        ):
            raise ValueError("only networks with the same normalisation can be averaged")

    directions: dict[tuple[bytes, int], int] = {}
    sources: dict[tuple[int, float], int] = {}
    places = [_place_sources(member, directions, sources) for member in members]

    joins: dict[frozenset[int], int] = {}
    parents: list[tuple[int, int]] = []
    for member, place in zip(members, places, strict=True):
        for node, (left, right) in enumerate(member.parents.tolist(), member.n_sources):
            joined = frozenset(place[source] for source in member.node_sources[node])
            if joined not in joins:
                joins[joined] = len(sources) + len(parents)
                parents.append((place[left], place[right]))
            place.append(joins[joined])

    weights = np.zeros(len(sources) + len(parents))
    for member, place in zip(members, places, strict=True):
        np.add.at(weights, np.array(place, dtype=int), member.weights / len(members))
    return replace(
        first,
        directions=np.reshape(
            [np.frombuffer(row) for row, _ in directions], (-1, len(first.lower))
        ),
        source_directions=np.array([direction for direction, _ in sources], dtype=int),
        knots=np.array([knot for _, knot in sources]),
        parents=np.array(parents, dtype=int).reshape(-1, 2),
        weights=weights,
        linear=np.mean([member.linear for member in members], axis=0),
        bias=float(np.mean([member.bias for member in members])),
    )


def _place_sources(
    member: EHHNetwork,
    directions: dict[tuple[bytes, int], int],
    sources: dict[tuple[int, float], int],
) -> list[int]:
    """Enter a member's directions and sources in the shared tables; return the sources' numbers."""
    rows = [row.tobytes() for row in member.directions]
    # Equal rows within one member stay apart: joining them could break Rule 2.
    keys = [(row, rows[:number].count(row)) for number, row in enumerate(rows)]
    shared = [directions.setdefault(key, len(directions)) for key in keys]
    pairs = zip(member.source_directions.tolist(), member.knots.tolist(), strict=True)
    return [sources.setdefault((shared[row], knot), len(sources)) for row, knot in pairs]
