import shlex

import pytest

from ehhnarx.cli import main


@pytest.fixture
def run(capsys):
    """Run a command, check its status and its one line on standard error, and return its output."""

    def run(command, status=0, stderr=""):
        found = main(shlex.split(command))
        out, err = capsys.readouterr()
        assert found == status, err
        assert stderr in err and err.count("\n") == bool(stderr), err
        return out

    return run
