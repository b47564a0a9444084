"""Folders in which results are written until they are whole, and clearing up after a killed run."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

_PREFIX = ".partial-"


@contextmanager
def draft_folder(parent: Path) -> Iterator[Path]:
    """Yield a new hidden folder in ``parent``, and remove it afterwards.

    A lock beside it shows that it is in use. The system frees the lock if the process is killed.
    """
    clear_drafts(parent)
    draft = parent / f"{_PREFIX}{uuid.uuid4().hex}"
    with _claimed(draft):
        draft.mkdir()
        yield draft


def clear_drafts(parent: Path) -> None:
    """Remove the drafts that no running process holds."""
    for draft in filter(Path.is_dir, parent.glob(f"{_PREFIX}*")):
        with suppress(OSError), _claimed(draft):  # a lock that is taken raises a TimeoutError
            pass


@contextmanager
def _claimed(draft: Path) -> Iterator[None]:
    """Hold a draft's lock, and then remove both."""
    lock = FileLock(draft.with_name(f"{draft.name}.lock"), blocking=False)
    lock.acquire()
    try:
        yield
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        lock.release()
        with suppress(OSError):
            Path(lock.lock_file).unlink()
