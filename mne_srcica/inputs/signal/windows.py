"""Time windows of a recording, and the power in them."""

from typing import Any

import numpy as np

from .recording import Recording, read_recording

Window = tuple[float | None, float | None]


def window_mask(name: str, window: Any, times: np.ndarray) -> np.ndarray:
    """Return which of ``times`` lie in ``window``, a pair of seconds with both ends included."""
    if np.shape(np.array(window, dtype=object)) != (2,):
        raise ValueError(
            f"{name} must be a pair of times in seconds, such as (0.1, 0.2); got {window!r}."
        )
    slack = (times[1] - times[0]) / 2 if len(times) > 1 else 1e-3
    first = times[0] if window[0] is None else window[0]
    last = times[-1] if window[1] is None else window[1]
    if not times[0] - 2.01 * slack <= first <= last <= times[-1] + 2.01 * slack:
        raise ValueError(
            f"{name}={tuple(window)} is not a window within the recording, which runs from "
            f"{times[0]:g} to {times[-1]:g} s. Give its start and end in seconds."
        )
    mask = np.zeros(len(times), dtype=bool)
    mask[np.abs(times - first).argmin() : np.abs(times - last).argmin() + 1] = True
    return mask


def contrast_covariances(
    recording: Recording, active: Window | None, control: Window | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the second moments in both windows, about the mean of the control window.

    Centring the active window on itself would remove a response that keeps its sign.
    """
    inst, parts = recording.samples.inst, []
    for name, window in (("active", active), ("control", control)):
        inside = np.flatnonzero(window_mask(name, window, inst.times))
        names, first, last = recording.info["ch_names"], int(inside[0]), int(inside[-1])
        parts.append(read_recording(inst, channels=names, start=first, stop=last + 1))
    shift = parts[0].mean - parts[1].mean
    return parts[0].cov + np.outer(shift, shift), parts[1].cov
