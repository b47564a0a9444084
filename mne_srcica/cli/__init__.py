"""The command ``mne-srcica``."""

from .commands import main, make_parser

__all__ = ["main", "make_parser"]
