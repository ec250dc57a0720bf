"""The hidden layer's graph: sources come first, then intermediates with two parents each.

Sets of sources and of directions are Python integers used as bit masks.
"""

from collections.abc import Iterable

import numpy as np

from .._types import Ints, Mask


def union_masks(source_bits: Iterable[int], parents: Ints) -> list[int]:
    """For each node, the union of the bits `source_bits` of the sources that reach it."""
    masks = [1 << bit for bit in source_bits]
    for left, right in parents.tolist():
        masks.append(masks[left] | masks[right])
    return masks


def members(mask: int) -> tuple[int, ...]:
    """The set bits of a mask, in rising order."""
    found = []
    while mask:
        lowest = mask & -mask
        found.append(lowest.bit_length() - 1)
        mask ^= lowest
    return tuple(found)


def check_rules(source_directions: Ints, parents: Ints) -> None:
    """Raise ValueError unless Rules 1 and 2 hold and no two nodes join the same sources."""
    n_sources = len(source_directions)
    numbers = n_sources + np.arange(len(parents))
    misplaced = ((parents < 0) | (parents >= numbers[:, None])).any(axis=1)
    if misplaced.any():
        raise ValueError(f"node {numbers[misplaced][0]} breaks Rule 1: parents must come before it")
    directions = union_masks(source_directions.tolist(), parents)
    for node, (left, right) in enumerate(parents.tolist(), n_sources):
        if directions[left] & directions[right]:
            raise ValueError(f"node {node} breaks Rule 2: its parents share a variable")
    seen: dict[int, int] = {}
    for node, sources in enumerate(union_masks(range(n_sources), parents)):
        if seen.setdefault(sources, node) != node:
            raise ValueError(f"node {node} duplicates node {seen[sources]}")


def with_ancestors(nodes: Mask, parents: Ints) -> Mask:
    """Extend a choice of nodes by all that they are computed from."""
    needed = nodes.tolist()
    n_sources = len(needed) - len(parents)
    for node, (left, right) in reversed(list(enumerate(parents.tolist(), n_sources))):
        if needed[node]:
            needed[left] = needed[right] = True
    return np.array(needed, dtype=bool)
