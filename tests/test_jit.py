"""The kernels' cache. A file in a folder's place stops even root from writing there."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ehhnarx

SCRIPT = """
import sys, ehhnarx
assert ehhnarx.__file__.startswith(sys.argv[1])
print(ehhnarx.load(sys.argv[2]).sim(ehhnarx.iddata([1, 0], [1, 0], ts=0.5)).y[1])
"""


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_kernels_run_from_a_read_only_install(tmp_path, home_is_writable):
    package, home = tmp_path / "ehhnarx", tmp_path / "home"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(ehhnarx.__file__).parent, package, ignore=ignored)
    for module in list(package.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    (home.mkdir if home_is_writable else home.touch)()
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}
    model = Path(__file__).parent / "export/version1.h5"
    printed = subprocess.check_output(
        [sys.executable, "-c", SCRIPT, package, model], cwd=tmp_path, env=environment
    )
    assert float(printed) == 2.25
    assert bool(list(tmp_path.rglob("*free_run*.nbi"))) == home_is_writable


IN_A_NOTEBOOK = """
import sys, types
shell = types.SimpleNamespace(kernel=None)
from ehhnarx._jit import inlined
sys.modules["IPython"] = types.SimpleNamespace(get_ipython=lambda: shell if sys.argv[1] else None)
for module in ("__main__", "ehhnarx._jit", "ehhnarx._checks"):
    def function():
        return 1
    function.__module__ = module
    print(module, file=sys.stderr)
    inlined(function)()
"""


@pytest.mark.parametrize("watched", ["yes", ""])
def test_compiling_is_announced_once_and_only_to_a_watcher(watched):
    command = [sys.executable, "-c", IN_A_NOTEBOOK, watched]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    notice = ["ehhnarx is compiling its loops; later runs will skip this."] if watched else []
    assert lines == ["__main__", "ehhnarx._jit", *notice, "ehhnarx._checks"]
