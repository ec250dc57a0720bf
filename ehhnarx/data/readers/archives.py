"""Compressed files and archives."""

import bz2
import gzip
import lzma
import shutil
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

MOST_UNPACKED = 10**9  # bytes

Opener = Callable[[], Any]  # gives a binary stream

_STREAMS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}


class TooLargeError(ValueError):
    """A compressed file unpacks past the limit."""


def require_small(size: int) -> None:
    if size > MOST_UNPACKED:
        raise TooLargeError(
            f"it unpacks to more than the limit of {MOST_UNPACKED / 1e9:g} GB; "
            "unpack it yourself, or export a part of it"
        )


def zip_names(path: Path) -> list[str]:
    """The members of a zip file, which workbooks and .npz files also are."""
    with damage_reported(), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    # zipfile gives no more than a member declares.
    require_small(sum(x.file_size for x in members if x.compress_type != zipfile.ZIP_STORED))
    return [member.filename for member in members]


@contextmanager
def open_archive(path: Path, start: bytes) -> Iterator[dict[str, Opener]]:
    """The files in an archive by name, or the one in a compressed file. Empty for other files."""
    stream = next((how for mark, how in _STREAMS.items() if start.startswith(mark)), None)
    if stream:
        # Unpack into nothing first, so that a file past the limit takes neither memory nor disk.
        with damage_reported(), stream(path) as source:
            while source.read(1 << 20):
                require_small(source.tell())
        yield {path.stem: partial(stream, path)}
    elif start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            yield {x: partial(archive.open, x) for x in archive.namelist() if _is_content(x)}
    elif start[257:262] == b"ustar":
        with damage_reported():
            bundle = tarfile.TarFile(path)
            files = [x for x in bundle.getmembers() if x.isfile() and _is_content(x.name)]
        with bundle:
            require_small(sum(x.size for x in files))
            yield {x.name: partial(bundle.extractfile, x) for x in files}
    else:
        yield {}


@contextmanager
def unpacked(name: str, opener: Opener) -> Iterator[Path]:
    """A scratch copy of one member. Of its name only the extension is used."""
    with tempfile.TemporaryDirectory(prefix="ehhnarx-") as folder:
        path = Path(folder, "member.mat" if name.lower().endswith(".mat") else "member")
        with open(path, "wb") as target, damage_reported(), opener() as source:
            shutil.copyfileobj(source, target, 1 << 20)
        yield path


def _is_content(name: str) -> bool:
    parts = PurePosixPath(name).parts
    return not name.endswith("/") and not any(x.startswith((".", "__MACOSX")) for x in parts)


@contextmanager
def damage_reported(fault: str = "damaged or cut short, or locked") -> Iterator[None]:
    try:
        yield
    except TooLargeError:
        raise
    except Exception as error:  # the libraries pass on whatever their parsers raise
        raise ValueError(f"it is {fault} ({error}); save it again, or as CSV") from None
