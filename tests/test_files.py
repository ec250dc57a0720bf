import os

import pytest

from ehhnarx._files import atomic_path


def write(path, text):
    with atomic_path(path) as scratch:
        scratch.write_text(text)


def test_a_replaced_file_keeps_its_mode_and_the_links_to_it(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    write(link, "new")
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o640)
    assert link.is_symlink()


def test_an_interrupted_write_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), atomic_path(tmp_path / "file") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_only_a_file_is_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in ((".", "a folder"), ("no/file", "does not exist"), ("pipe", "a pipe")):
        with pytest.raises(OSError, match=message):
            write(tmp_path / name, "text")
