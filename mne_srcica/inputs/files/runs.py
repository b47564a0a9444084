"""A person's runs as one recording."""

from functools import partial
from typing import Any

import mne
import numpy as np

from ..._logging import warn
from ...core.checks import list_names
from ...core.memory import require_memory
from ..channels import Instance
from ..events.runs import align_events
from ..signal.filters import set_band
from ..signal.streamed import StreamedRaw

_MOST_MOVEMENT = 0.005  # metres, of the head among MEG sensors


def join_runs(runs: list[Instance]) -> Instance:
    """Join prepared runs, which it changes, on the channels that all have; joins are marked."""
    first = runs[0]
    is_raw = isinstance(first, mne.io.BaseRaw)
    kind: Any = mne.io.BaseRaw if is_raw else mne.BaseEpochs
    rates = sorted({run.info["sfreq"] for run in runs})
    if not all(isinstance(run, kind) for run in runs) or rates[-1] - rates[0] > 1e-4 * rates[0]:
        raise ValueError(
            "Runs can be joined only if all are continuous or all are epochs, at one sampling rate "
            f"(found {', '.join(f'{rate:g}' for rate in rates)} Hz). Leave out --join-runs."
        )
    names = [name for name in first.ch_names if all(name in run.ch_names for run in runs)]
    if not names:
        raise ValueError("The runs share no channel. Leave out --join-runs.")
    if lost := sorted({name for run in runs for name in run.ch_names} - set(names)):
        warn(f"Leaving out channels that some runs lack: {list_names(lost)}.")
    is_held = not is_raw or all(run.preload for run in runs)
    n_values = sum(len(run.times) * (1 if is_raw else len(run)) for run in runs) * len(names)
    require_memory(16.0 * n_values * is_held, "Joining the runs", "Leave out --join-runs.")
    _check_head_position(runs)
    align_events(runs)

    bads = [name for name in names if any(name in run.info["bads"] for run in runs)]
    band = min(run.info["highpass"] for run in runs), max(run.info["lowpass"] for run in runs)
    for run in runs:
        (run if is_raw else run.load_data()).pick(names).reorder_channels(names).info["bads"] = bads
        set_band(run, *band)
    if not is_raw:
        return mne.concatenate_epochs(runs, on_mismatch="ignore", verbose="error")
    alike = [_with_calibration(run, first) for run in runs]
    return mne.concatenate_raws(alike, preload=is_held, on_mismatch="ignore", verbose="error")


def _with_calibration(run: mne.io.BaseRaw, first: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Describe a run's channels as the first does. MNE joins no files that are scaled apart."""
    info = mne.Info({**run.info, "chs": first.info["chs"], "sfreq": first.info["sfreq"]})
    return StreamedRaw(run, partial(run.get_data, verbose="error"), info)


def _check_head_position(runs: list[Instance]) -> None:
    moves = [run.info["dev_head_t"] for run in runs]
    if len(mne.pick_types(runs[0].info, meg=True)) and None not in moves:
        points = np.c_[0.07 * np.eye(3), np.ones(3)]  # on the cortex, so that a turn counts too
        places = np.array([points @ np.linalg.inv(move["trans"]).T for move in moves])
        if (distance := np.linalg.norm(places - places[0], axis=2).max()) > _MOST_MOVEMENT:
            warn(
                f"The head lay up to {1000 * distance:.0f} mm from its place in the first run, "
                "which is used for all. Realign the runs (maxwell_filter), or fit each on its own."
            )
