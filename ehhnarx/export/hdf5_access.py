"""Plain values in and out of an HDF5 group, with no trust in what a file declares."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import h5py
import numpy as np

from .._types import Floats, Ints

Shape = tuple[int | None, ...]  # None takes any length

_HEADER_BYTES = 60_000  # of values that fit in a dataset's own header, which has a checksum
_SPARE_BYTES = 1 << 26  # what a file that someone has compressed may unpack to, beyond its size
_BUILT_IN_FILTERS = (h5py.h5z.FILTER_FLETCHER32, h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE)


def fields_of(instance: Any, *left_out: str) -> dict[str, Any]:
    return {f.name: getattr(instance, f.name) for f in fields(instance) if f.name not in left_out}


def store(group: h5py.Group, values: Mapping[str, Any]) -> None:
    """Write arrays as checksummed datasets; numbers, text and tuples as attributes."""
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            group.create_dataset(name, data=value, **_checksummed_storage(value))
        elif value is not None:
            group.attrs[name] = _attribute(value)


def _checksummed_storage(array: np.ndarray) -> dict[str, Any]:
    if array.nbytes > _HEADER_BYTES:
        return {"fletcher32": True}
    in_header = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    in_header.set_layout(h5py.h5d.COMPACT)
    return {"dcpl": in_header} if array.size else {}


def _attribute(value: Any) -> Any:
    if isinstance(value, int) and value.bit_length() > 63:
        value = str(value)  # a seed can be longer than any integer of HDF5
    array = np.asarray(value)
    if array.size and array.dtype.kind != "U":
        return array
    # Text of fixed length lies in the group's header, which has a checksum.
    encoded = np.array([text.encode() for text in array.ravel().tolist()], dtype="S")
    return encoded.astype(h5py.string_dtype("utf-8", encoded.itemsize)).reshape(array.shape)


@dataclass
class _Allowance:
    """Shared by all groups of a file, as hard links can offer the same data many times."""

    bytes_left: int


class CheckedGroup:
    """Reads a group. Anything missing, misshapen or stored elsewhere raises ValueError."""

    def __init__(self, group: h5py.Group, allowance: _Allowance) -> None:
        self._group = group
        self._allowance = allowance

    @classmethod
    def root(cls, file: h5py.File, file_bytes: int) -> CheckedGroup:
        return cls(file, _Allowance(8 * file_bytes + _SPARE_BYTES))

    def path(self, name: str) -> str:
        return f"{self._group.name.rstrip('/')}/{name}"

    def group(self, name: str) -> CheckedGroup:
        return CheckedGroup(self._member(name, h5py.Group), self._allowance)

    def floats(self, name: str, shape: Shape, *, finite: bool = True) -> Floats:
        values = self._dataset(name, shape, "fiu").astype(np.float64)
        if finite and not np.isfinite(values).all():
            raise ValueError(f"{self.path(name)} holds a value that is not finite")
        return values

    def integers(self, name: str, shape: Shape) -> Ints:
        return self._dataset(name, shape, "iu").astype(np.int64)

    def has(self, name: str) -> bool:
        """Whether there is an attribute of this name."""
        return name in self._group.attrs

    def has_member(self, name: str) -> bool:
        """Whether there is a group, a dataset or a link of this name."""
        return self._group.get(name, getlink=True) is not None

    def marked_group(self, name: str, mark: str) -> CheckedGroup | None:
        """An optional group. Without the attribute `mark`, one of this name is the user's own."""
        is_here = isinstance(self._group.get(name, getlink=True), h5py.HardLink)
        if is_here and isinstance(self._group[name], h5py.Group) and self.group(name).has(mark):
            return self.group(name)
        return None

    def attribute(self, name: str) -> Any:
        """A Python number or text, or a tuple of them."""
        if not self.has(name):
            raise ValueError(f"the attribute {self.path(name)} is missing")
        array = np.asarray(self._group.attrs[name])
        items = [x.decode() if isinstance(x, bytes) else x for x in array.ravel().tolist()]
        if not all(isinstance(item, str | int | float) for item in items):
            raise ValueError(f"the attribute {self.path(name)} holds neither numbers nor text")
        return tuple(items) if array.ndim else items[0]

    def text(self, name: str) -> str:
        return self._typed(name, self.attribute(name), (str,), "text")

    def texts(self, name: str) -> tuple[str, ...]:
        listed = self._typed(name, self.attribute(name), (tuple,), "a list of texts")
        return tuple(self._typed(name, item, (str,), "a list of texts") for item in listed)

    def number(self, name: str) -> float:
        return float(self._typed(name, self.attribute(name), (int, float), "a number"))

    def count(self, name: str) -> int:
        value = self.attribute(name)
        if not str(value).isdecimal():
            raise ValueError(f"the attribute {self.path(name)} must be a count, not {value!r}")
        return int(value)

    def _typed(self, name: str, value: Any, kinds: tuple[type, ...], wanted: str) -> Any:
        if not isinstance(value, kinds):
            raise ValueError(f"the attribute {self.path(name)} must be {wanted}, not {value!r}")
        return value

    def _member(self, name: str, kind: type) -> Any:
        link = self._group.get(name, getlink=True)
        if link is None:
            raise ValueError(f"{self.path(name)} is missing")
        if not isinstance(link, h5py.HardLink):
            raise ValueError(f"{self.path(name)} is a link, and links are not followed")
        member = self._group[name]
        if not isinstance(member, kind):
            raise ValueError(f"{self.path(name)} is not a {kind.__name__.lower()}")
        return member

    def _dataset(self, name: str, shape: Shape, kinds: str) -> Any:
        dataset, path = self._member(name, h5py.Dataset), self.path(name)
        # First, because asking a virtual dataset for its shape opens the files behind it.
        storage = dataset.id.get_create_plist()
        if storage.get_layout() == h5py.h5d.VIRTUAL or storage.get_external_count():
            raise ValueError(f"{path} keeps its values in other files, which are not read")
        filters = [storage.get_filter(number)[0] for number in range(storage.get_nfilters())]
        if any(code not in _BUILT_IN_FILTERS for code in filters):
            raise ValueError(f"{path} needs a filter plugin; only gzip compression is read")
        if dataset.dtype.kind not in kinds:
            wanted = "numbers" if "f" in kinds else "integers"
            raise ValueError(f"{path} must hold {wanted}, not {dataset.dtype}")
        found = dataset.shape or ()
        self._allowance.bytes_left -= 8 * max(math.prod(found), math.prod(dataset.chunks or ()))
        if self._allowance.bytes_left < 0:
            raise ValueError(f"{path} declares the size {found}, far more than the file holds")
        if len(found) != len(shape) or any(
            wanted not in (None, length) for wanted, length in zip(shape, found, strict=True)
        ):
            raise ValueError(f"{path} has the shape {found}, not {shape}".replace("None", "any"))
        return dataset[()]
