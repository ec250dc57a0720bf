"""An installed package has every file that the source tree has."""

import configparser
from fnmatch import fnmatch
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_every_file_is_a_module_or_package_data():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg", encoding="utf-8")
    patterns = setup["options.package_data"]

    def ships(path):
        """setuptools finds a package only if it and every folder above it have `__init__.py`."""
        if not all((ROOT / folder / "__init__.py").exists() for folder in path.parents[:-1]):
            return False
        own = patterns.get(".".join(path.parent.parts), "")
        listed = f"*.py,{patterns['*']},{own}".split(",")
        return any(fnmatch(path.name, pattern.strip()) for pattern in listed)

    files = [
        path.relative_to(ROOT)
        for path in (ROOT / "ehhnarx").rglob("[!.]*")
        if path.is_file() and "__pycache__" not in path.parts
    ]
    assert {".c", ".h"} <= {path.suffix for path in files}
    assert [path for path in files if not ships(path)] == []
    assert not ships(Path("ehhnarx/export/c_files/table.inc"))
    assert not ships(Path("ehhnarx/export/no_package/model.c"))
