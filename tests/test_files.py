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


def test_a_read_only_file_is_refused_even_to_root(tmp_path):
    target = tmp_path / "target"
    target.write_text("old")
    target.chmod(0o444)
    with pytest.raises(PermissionError, match="target: it is read-only"):
        write(target, "new")
    assert (target.read_text(), list(tmp_path.iterdir())) == ("old", [target])


@pytest.mark.skipif(getattr(os, "geteuid", lambda: 1)() != 0, reason="only root gives files away")
def test_a_replaced_file_keeps_its_owner_and_group(tmp_path):
    target = tmp_path / "target"
    target.write_text("old")
    os.chown(target, 1234, 5678)
    target.chmod(0o2750)
    write(target, "new")
    found = target.stat()
    assert (found.st_uid, found.st_gid, found.st_mode & 0o7777) == (1234, 5678, 0o2750)


def test_a_file_whose_owner_cannot_be_kept_is_still_written(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "chown", refuse)
    (tmp_path / "target").write_text("old")
    write(tmp_path / "target", "new")
    assert (tmp_path / "target").read_text() == "new"


def test_a_private_file_is_never_open_to_others_and_a_new_one_is_ordinary(tmp_path):
    private, new, plain = (tmp_path / name for name in ("private", "new", "plain"))
    private.touch(0o600)
    with atomic_path(private) as scratch:
        scratch.write_text("secret")
        assert scratch.stat().st_mode & 0o077 == 0
    write(new, "text")
    plain.touch()
    assert new.stat().st_mode == plain.stat().st_mode
