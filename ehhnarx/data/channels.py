"""Names and units of channels, and how two sets of channels are matched."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from .._checks import warn

Labels = str | Sequence[str] | None


@dataclass(frozen=True)
class Channels:
    """Channels are numbered outputs first, then inputs."""

    output_names: tuple[str, ...]
    input_names: tuple[str, ...]
    output_units: tuple[str, ...]
    input_units: tuple[str, ...]
    time_unit: str = "s"

    def __post_init__(self) -> None:
        if (len(self.output_units), len(self.input_units)) != (self.ny, self.nu):
            raise ValueError("every channel needs one name and one unit")
        if "" in self.names:
            raise ValueError("a channel name is empty; name every channel, or none")
        if len(set(self.names)) < len(self.names):
            twice = next(name for name in self.names if self.names.count(name) > 1)
            raise ValueError(f"two channels are named {twice!r}; give each its own name")
        for text in (*self.names, *self.units, self.time_unit):
            if "\0" in text:
                raise ValueError(f"{text!r} holds a NUL character, which a model file cannot")

    @property
    def ny(self) -> int:
        return len(self.output_names)

    @property
    def nu(self) -> int:
        return len(self.input_names)

    @property
    def names(self) -> tuple[str, ...]:
        return self.output_names + self.input_names

    @property
    def units(self) -> tuple[str, ...]:
        return self.output_units + self.input_units

    @property
    def labels(self) -> tuple[str, ...]:
        """Each name with its unit, as in ``level [m]``, unless it says that: ``speed_rpm``."""
        pairs = zip(self.names, self.units, strict=True)
        return tuple(
            f"{name} [{unit}]"
            if unit and not re.search(rf"[ _/,]{re.escape(unit)}$", name)
            else name
            for name, unit in pairs
        )

    def columns_in(self, other: Channels) -> list[int]:
        """Where each of these channels lies in `other`: by name if possible, else by position."""
        if set(self.output_names) & set(other.input_names) and (
            set(self.input_names) & set(other.output_names)
        ):
            raise ValueError(
                f"the data's outputs {list(other.output_names)} and inputs "
                f"{list(other.input_names)} look swapped; iddata takes the outputs first"
            )
        outputs = match_names("outputs", self.output_names, other.output_names)
        inputs = match_names("inputs", self.input_names, other.input_names)
        columns = outputs + [other.ny + column for column in inputs]
        for name, unit, column in zip(self.names, self.units, columns, strict=True):
            if unit and other.units[column] not in ("", unit):
                warn(f"{name!r} is expected in {unit}, but the data are in {other.units[column]}")
        return columns


def channel_labels(argument: str, given: Labels, count: int, default: str) -> tuple[str, ...]:
    """One text a channel, from the user's argument or a pattern such as ``y{}``."""
    if given is None:
        return tuple(default.format(number + 1) for number in range(count))
    labels = (given,) if isinstance(given, str) else tuple(given)
    if not all(isinstance(label, str) for label in labels):
        raise TypeError(f"{argument} must be text, not {given!r}")
    if len(labels) != count:
        raise ValueError(f"{argument} has {len(labels)} entries for {count} channels")
    return tuple(map(str, labels))


def match_names(kind: str, wanted: tuple[str, ...], found: tuple[str, ...]) -> list[int]:
    """Where each wanted channel lies among those found; `kind` is "outputs" or "inputs"."""
    unnamed = has_default_names(kind, found)
    if set(wanted) <= set(found) and (len(wanted) == len(found) or not unnamed):
        return [found.index(name) for name in wanted]
    loose = [loose_name(name) for name in found]
    if not unnamed and all(loose.count(loose_name(name)) == 1 for name in wanted):
        places = [loose.index(loose_name(name)) for name in wanted]
        if len(set(places)) == len(places):
            taken = tuple(found[place] for place in places)
            warn(f"the {kind} {_some(taken)} were taken for {_some(wanted)}, spelled otherwise")
            return places
    if len(wanted) != len(found):
        raise ValueError(
            f"expected {len(wanted)} {kind} {_some(wanted)}, but the data have {len(found)} "
            f"{_some(found)}; give each of them a column, with samples in rows"
        )
    if any(name in found and found[place] != name for place, name in enumerate(wanted)):
        raise ValueError(
            f"expected the {kind} {list(wanted)}, but the data have {list(found)}, which match "
            "neither by name nor by position; rename or reorder them"
        )
    # Numbered channels say nothing that a name could contradict, unless there is an order to keep.
    if not unnamed and (len(wanted) > 1 or not has_default_names(kind, wanted)):
        warn(
            f"expected the {kind} {_some(wanted)}, but the data have {_some(found)}, which were "
            "taken by position; rename them to match by name"
        )
    return list(range(len(wanted)))


def has_default_names(kind: str, names: tuple[str, ...]) -> bool:
    return names == channel_labels(kind, None, len(names), "y{}" if kind == "outputs" else "u{}")


def loose_name(name: str) -> str:
    """A name without its letter case, and without what separates its words."""
    return re.sub(r"[\s_.-]", "", name).casefold()


def _some(names: tuple[str, ...]) -> str:
    return str(list(names)) if len(names) <= 8 else f"{str(list(names[:8]))[:-1]}, ...]"
