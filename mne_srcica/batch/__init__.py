"""Many recordings: one file's pipeline, the folder of results and the workers."""

from .run import BatchResult, run_batch

__all__ = ["BatchResult", "run_batch"]
