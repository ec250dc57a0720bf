"""The smallest model that does about as well as a given one."""

from .search import simplify

__all__ = ["simplify"]
