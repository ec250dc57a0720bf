"""Whether messages about progress have a reader."""

import sys


def is_interactive() -> bool:
    """Whether someone is watching: a terminal or a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())
