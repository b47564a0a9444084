"""The former home of the light reader."""

from .placed import read_for_template

__all__ = ["read_for_template"]
