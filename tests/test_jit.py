"""The kernels' cache. A file in a folder's place stops even root from writing there."""

import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.caching import NullCache

import ehhnarx
from ehhnarx._kernel_cache import KernelCache

SCRIPT = """
import sys, ehhnarx
assert ehhnarx.__file__.startswith(sys.argv[1])
print(ehhnarx.load(sys.argv[2]).stepper(ehhnarx.iddata([1], [1], ts=0.5)).step(0))
"""
ONE_KERNEL = """
from ehhnarx._jit import kernel
print(kernel(lambda x: x * x)(1.5))
"""


@pytest.mark.parametrize(
    ("script", "zipped", "home_is_writable"),
    [(ONE_KERNEL, False, False), (SCRIPT, True, True)],
    ids=["a kernel without a cache", "a stepper from a zip file"],
)
def test_any_install_runs_and_keeps_nothing(tmp_path, script, zipped, home_is_writable):
    install, home = tmp_path / "install", tmp_path / "home"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(ehhnarx.__file__).parent, install / "ehhnarx", ignore=ignored)
    place = shutil.make_archive(install, "zip", install) if zipped else str(install)
    (home.mkdir if home_is_writable else home.touch)()
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache"), "PYTHONPATH": place}
    installed = sorted(install.rglob("*"))
    model = Path(__file__).parent / "export/version1.h5"
    printed = subprocess.check_output(
        [sys.executable, "-B", "-c", script, place, model], cwd=tmp_path, env=environment
    )
    assert float(printed) == 2.25
    assert sorted(install.rglob("*")) == installed
    assert bool(list(tmp_path.rglob("*.nbi"))) == home_is_writable


MODULES = {
    "__init__": "",
    "helpers": """
from typing import NamedTuple
from numba.extending import overload
from ehhnarx._jit import inlined, kernel
GAIN = 2.0
class Pair(NamedTuple):
    first: float
    second: float
@inlined
def scaled(x):
    return GAIN * x
@kernel
def shifted(x):
    return x + 100
def stub(x): ...
@overload(stub)
def _stub(x):
    return lambda x: x + 1000
@kernel
def unrelated():
    return 7
""",
    "loops": """
from ehhnarx._jit import kernel
from . import helpers
from .helpers import scaled, stub
@kernel
def total(pair):
    return stub(helpers.shifted(scaled(pair.first)))
""",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A small package of kernels, with an empty cache."""
    (tmp_path / "small").mkdir()
    for name, source in MODULES.items():
        (tmp_path / "small" / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path


def run_afresh():
    """The kernel's value after a new import, and whether it came from the cache."""
    for name in [name for name in sys.modules if name.split(".")[0] == "small"]:
        del sys.modules[name]
    loops = import_module("small.loops")
    return loops.total(loops.helpers.Pair(1.0, 3.0)), bool(loops.total.stats.cache_hits)


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        ("GAIN = 2.0", "GAIN = 5.0", 1105),
        ("GAIN * x", "GAIN + x", 1103),
        ("x + 100\n", "x + 200\n", 1202),
        ("x + 1000", "x + 2000", 2102),
        ("first: float\n    second", "second: float\n    first", 1106),
        ("return 7", "# another line\n    return 8", 1102),
    ],
)
def test_a_kernel_compiles_anew_just_when_what_it_reaches_has_changed(package, old, new, value):
    assert run_afresh() == (1102, False)
    (package / "small/helpers.py").write_text(MODULES["helpers"].replace(old, new))
    assert run_afresh() == (value, value == 1102)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:100] + bytes(len(content) - 120) + content[-20:],
    ],
    ids=["empty", "truncated", "zeroed"],
)
def test_a_damaged_file_is_replaced(package, suffix, damage):
    run_afresh()
    for path in package.rglob(f"*.{suffix}"):
        path.write_bytes(damage(path.read_bytes()))
    assert [run_afresh(), run_afresh()] == [(1102, False), (1102, True)]


def test_a_full_disk_costs_only_the_cache(package):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))  # an index fits, but no code
    try:
        runs = [run_afresh(), run_afresh()]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [*runs, run_afresh(), run_afresh()] == [(1102, False)] * 3 + [(1102, True)]


def test_old_versions_of_a_kernel_are_removed(package):
    run_afresh()
    old = list(package.rglob("*total*"))
    for path in old:
        os.utime(path, (0, 0))
    (package / "small/helpers.py").write_text(MODULES["helpers"].replace("2.0", "5.0"))
    run_afresh()
    assert [path.exists() for path in old] == [False, False]
    assert len(list(package.rglob("*total*"))) == 2


def test_the_cache_has_all_of_numbas_interface():
    assert {name for name in dir(NullCache) if not name.startswith("_")} <= set(dir(KernelCache))


def test_recompile_compiles_afresh_and_fills_the_cache_again(package):
    assert [run_afresh(), run_afresh()] == [(1102, False), (1102, True)]
    total = sys.modules["small.loops"].total
    total.recompile()
    assert (total.stats.cache_hits.total(), total.stats.cache_misses.total()) == (1, 1)
    assert run_afresh() == (1102, True)


def test_a_disabled_cache_is_not_written(package):
    run_afresh()
    total = sys.modules["small.loops"].total
    total._cache.disable()
    total.recompile()
    assert not list(package.rglob("*total*"))
    total._cache.enable()
    total.recompile()
    assert len(list(package.rglob("*total*"))) == 2


WITH_BLAS = """
import numpy as np
from ehhnarx._jit import kernel
@kernel
def square(a):
    return np.sqrt(np.dot(a, a))
print(square(np.full((2, 2), 2.0))[0, 0], len(square.stats.cache_hits))
"""


def test_a_kernel_that_allocates_and_calls_blas_loads_without_the_compiler(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for hits in (0, 1):
        printed = subprocess.check_output([sys.executable, "-c", WITH_BLAS], env=environment)
        assert list(map(float, printed.split())) == [np.sqrt(8), hits]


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
