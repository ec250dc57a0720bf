"""What a log can and cannot support. The tests that the estimator shares are in `diagnostics`."""

from .checks import advice
from .result import Advice, Finding

__all__ = ["Advice", "Finding", "advice"]
