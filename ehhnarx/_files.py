"""Writing files whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block finishes."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {target.parent} does not exist")
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder; give a file name")
    if target.exists() and not target.is_file():
        raise OSError(f"cannot write {path}: it is a device or a pipe; give a file name")
    if target.exists() and not is_writable(target):
        raise PermissionError(f"cannot write {path}: it is read-only; give another name")
    scratch = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        _create(scratch, path, private=target.exists())
        yield scratch
        with open(scratch, "rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            _copy_permissions(scratch, target)
        os.replace(scratch, target)
    finally:
        with suppress(OSError):
            scratch.unlink()


def is_writable(file: Path) -> bool:
    """Whether the file may be replaced. One that is marked read-only may not, even by root.

    The system does not check this for us: renaming over a file needs only the folder's permission.
    """
    return os.access(file, os.W_OK) and bool(file.stat().st_mode & 0o222)


def _create(scratch: Path, path: str | os.PathLike[str], *, private: bool) -> None:
    """A file that will replace another is private until it gets that file's permissions."""
    try:
        scratch.touch(0o600 if private else 0o666, exist_ok=False)
    except OSError as error:  # name the user's path, not the scratch file
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def _copy_permissions(scratch: Path, target: Path) -> None:
    """Copy the owner, group, access list and mode, as far as this process may."""
    old = target.stat()
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(scratch, owner, group)
    if hasattr(os, "listxattr"):
        with suppress(OSError):
            for name in os.listxattr(target):
                with suppress(OSError):
                    os.setxattr(scratch, name, os.getxattr(target, name))
    with suppress(OSError):  # some network and FAT drives have no modes
        shutil.copymode(target, scratch)
