"""Wrong arguments, which end with status 2, and the arguments that messages name."""

import re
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


def with_flags(message: str) -> str:
    """The message with the options of `read_data` spelled as the command line has them."""
    message = message.replace("time=False", "--no-time").replace("missing=False", "--keep-codes")
    options = "ts|time|decimal|encoding|sheet|resample|missing"
    return re.sub(rf"\b({options})=(?=NUMBER|NAME|SECONDS|')", r"--\1 ", message)
