"""The report on a model for a colleague: one HTML file with no scripts and no outside links."""

from .sections import write_report

__all__ = ["write_report"]
