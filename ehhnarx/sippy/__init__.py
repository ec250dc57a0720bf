"""The SIPPY plugin: SIPPY's own calls, with the methods "EHH_NARX" and "EHH_SS" added."""

from .plugin import install, system_identification, validation
from .result import SippyModel

__all__ = ["SippyModel", "install", "system_identification", "validation"]
