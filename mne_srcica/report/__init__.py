"""The reports' pages and their methods text."""

from .findings import sources_text
from .recording import make_report, readable_peaks

__all__ = ["make_report", "readable_peaks", "sources_text"]
