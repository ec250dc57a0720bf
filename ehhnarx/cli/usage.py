"""Telling wrong arguments, which end with status 2, from failed work."""

from collections.abc import Iterator
from contextlib import contextmanager


class UsageError(Exception):
    """The arguments are wrong, whatever the files hold."""


@contextmanager
def checking_arguments() -> Iterator[None]:
    """Around the library's own checks of options, so that none is written twice."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise UsageError(str(error)) from None
