"""The ``ehhnarx`` command: a thin layer that turns every failure into one line and a status."""

import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from functools import cache, partial

from .arguments import build_parser
from .usage import UsageError, with_flags

__all__ = ["main"]

_FAILED, _MISUSED, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal
    try:
        with warnings.catch_warnings():
            for category in (UserWarning, RuntimeWarning):
                warnings.simplefilter("default", category)
            tell_once = cache(partial(_tell, "warning"))  # a file may be read for each model
            warnings.showwarning = lambda message, *_, **__: tell_once(str(message))
            arguments = build_parser().parse_args(argv)
            status = arguments.run(arguments)
            sys.stdout.flush()
    except SystemExit as ended:  # --help and --version
        return int(ended.code or 0)
    except KeyboardInterrupt:
        _tell("error", "interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more at exit, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        _tell("error", _describe(error))
        return _MISUSED if isinstance(error, UsageError) else _FAILED
    return status or 0


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, UsageError | ValueError | TypeError | OSError | RuntimeError):
        return str(error)
    return f"{type(error).__name__}: {error} (python -X dev -m ehhnarx shows the traceback)"


def _tell(level: str, message: object) -> None:
    # An error in a formula ends in a line with a caret, which points into the line above it.
    separator = "\n" if re.search(r"\n *\^+$", str(message)) else " "
    line = with_flags(separator.join(str(message).splitlines()))
    print(f"ehhnarx: {level}: {line}", file=sys.stderr)
