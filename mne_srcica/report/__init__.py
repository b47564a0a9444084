"""The reports' pages and their methods text."""

from .recording import make_report, readable_peaks

__all__ = ["make_report", "readable_peaks"]
