"""The model classes: thin fronts over the other packages."""

from .base import Model
from .loading import from_system, load
from .narx import EHHNARX, ehh_narx
from .state_space import EHHStateSpace, ehh_ss

__all__ = ["EHHNARX", "EHHStateSpace", "Model", "ehh_narx", "ehh_ss", "from_system", "load"]
