"""The result of `advice`."""

from __future__ import annotations

import re
from dataclasses import dataclass
from html import escape
from textwrap import fill
from typing import NamedTuple

TOPICS = (
    "bad samples",
    "wrapped angle",
    "sampling",
    "excitation",
    "feedback",
    "dead time",
    "integrator",
    "nonlinearity",
)
_CALL = re.compile(r"\w\((?:[^()]|\([^()]*\))*\)")
_NO_BREAK = "\N{NO-BREAK SPACE}"


class Finding(NamedTuple):
    topic: str
    text: str
    remedy: str


@dataclass(frozen=True, repr=False)
class Advice:
    """Print it. A good experiment has no findings."""

    subject: str
    findings: tuple[Finding, ...]

    @property
    def topics(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(finding.topic for finding in self.findings))

    @property
    def _title(self) -> str:
        return f"Advice on {self.subject}" + (":" if self.findings else ": nothing to report.")

    def __repr__(self) -> str:
        lines = [self._title]
        for topic, text, remedy in self.findings:
            lines += [
                "",
                _wrapped(f"{topic.capitalize()}: {text}.", "- "),
                _wrapped(f"Remedy: {remedy}.", "  "),
            ]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        items = "".join(
            f"<li><b>{topic.capitalize()}:</b> {escape(text)}.<br>Remedy: {escape(remedy)}.</li>"
            for topic, text, remedy in self.findings
        )
        body = f"<p>{escape(self._title)}</p><ul>{items}</ul>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _wrapped(text: str, start: str) -> str:
    """No line breaks inside a call, so that it can be copied."""
    joined = _CALL.sub(lambda call: call[0].replace(" ", _NO_BREAK), text)
    lines = fill(
        joined,
        100,
        initial_indent=start,
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    return lines.replace(_NO_BREAK, " ")
