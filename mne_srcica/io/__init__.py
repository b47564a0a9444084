"""Saved models: each class's stored fields, the codec and the migrations."""

from .files import FORMAT, FORMAT_VERSION, read_estimator, write_estimator

__all__ = ["FORMAT", "FORMAT_VERSION", "read_estimator", "write_estimator"]
