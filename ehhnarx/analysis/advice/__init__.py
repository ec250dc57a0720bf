"""What a log can and cannot support. The tests that the estimator also runs are in `training`."""

from .checks import advice
from .result import Advice, Finding

__all__ = ["Advice", "Finding", "advice"]
