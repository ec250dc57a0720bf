"""The SIPPY plugin: SIPPY's own calls, with the method "EHH_NARX" added."""

from .plugin import install, system_identification, validation
from .result import SippyModel

__all__ = ["SippyModel", "install", "system_identification", "validation"]
