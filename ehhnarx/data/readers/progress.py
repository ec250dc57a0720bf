"""A progress bar for long reads."""

from collections.abc import Iterable
from typing import TypeVar

from ..._terminal import is_interactive

T = TypeVar("T")


def tracked(items: Iterable[T], unit: str) -> Iterable[T]:
    """The items. A bar appears if someone watches and they take more than half a second."""
    if not is_interactive():
        return items
    from tqdm import tqdm

    return tqdm(items, desc="reading", unit=f" {unit}", unit_scale=True, delay=0.5, leave=False)
