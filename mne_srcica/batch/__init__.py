"""Many recordings: one file's pipeline, the folder of results and the workers."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .run import BatchResult, run_batch

__all__ = ["BatchResult", "run_batch"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command's ``--help`` does not wait for it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import run

    return getattr(run, name)
