"""Messages and warnings, through MNE's logger."""

from contextlib import AbstractContextManager, nullcontext

import mne.utils
from sklearn.exceptions import ConvergenceWarning

Verbose = bool | str | int | None


class NotConvergedWarning(ConvergenceWarning, RuntimeWarning):
    """A solver stopped at its iteration limit."""


def log_level(verbose: Verbose) -> AbstractContextManager:
    """Set MNE's log level for a block; None leaves it as it is."""
    return nullcontext() if verbose is None else mne.use_log_level(verbose)


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Warn at the user's line of code, unless the log level hides warnings."""
    mne.utils.warn(message, category, "mne_srcica", ("mne", "mne_srcica"))
