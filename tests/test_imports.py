"""Imports run one way, and every dependency is declared.

The source is parsed, so imports inside functions count. So do those under TYPE_CHECKING: a
package that names another's types cannot be understood or changed without it.
"""

import ast
import configparser
import re
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

# A layer may import those before it. "private" stands for the top-level _*.py modules.
LAYERS = "private formulas data diagnostics network dynamics mpc training export analysis model"
LAYERS = [*LAYERS.split(), "sippy", "cli"]
ENTRY_POINTS = ("ehhnarx.__init__", "ehhnarx.__main__")


def imported_names(module, source):
    """The absolute name of all that a module imports: ``from a import b`` gives ``a.b``."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{origin}.{alias.name}" for alias in node.names)


def layer(name):
    """None for the package itself and the names that it exports, which stand above every layer."""
    part = [*name.split("."), ""][1]
    if re.match("_[^_]", part):
        return "private"
    return part if part in LAYERS else None


def is_allowed(module, name):
    if module in ENTRY_POINTS or name.split(".")[0] != "ehhnarx":
        return True
    user, used = layer(module), layer(name)
    if used is None or (user, used) == ("network", "data"):
        return False
    return LAYERS.index(used) <= LAYERS.index(user)


@pytest.fixture(scope="module")
def imports():
    paths = sorted((ROOT / "ehhnarx").rglob("*.py"))
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in paths}
    return {
        module: sorted(imported_names(module, path.read_text(encoding="utf-8")))
        for module, path in modules.items()
    }


def test_every_module_has_a_layer(imports):
    assert tuple(module for module in imports if layer(module) is None) == ENTRY_POINTS


def test_imports_run_one_way(imports):
    pairs = [(module, name) for module, names in imports.items() for name in names]
    assert [pair for pair in pairs if not is_allowed(*pair)] == []


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("ehhnarx.data.read", "def f():\n    from ..model import load"),
        ("ehhnarx.data.__init__", "from .. import training"),
        ("ehhnarx.dynamics.system", "if TYPE_CHECKING:\n    import ehhnarx.export.c"),
        ("ehhnarx.network.graph", "from ..data.iddata import IdData"),
        ("ehhnarx._checks", "from .data import orders"),
        ("ehhnarx.cli.commands", "from ehhnarx import load"),
    ],
)
def test_a_wrong_import_is_noticed(module, source):
    (name,) = imported_names(module, source)
    assert not is_allowed(module, name)


def test_third_party_imports_are_the_declared_dependencies(imports):
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg", encoding="utf-8")
    declared = set(re.findall(r"^\w+", setup["options"]["install_requires"], re.MULTILINE))
    imported = {name.split(".")[0] for names in imports.values() for name in names}
    assert imported - sys.stdlib_module_names - {"ehhnarx"} == declared
