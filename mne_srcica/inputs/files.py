"""A recording from a file, made ready for separation."""

import warnings
from pathlib import Path

import mne
import numpy as np

from ..core.memory import require_memory
from .channels import Instance, choose_channels, pick_info
from .recording import Samples
from .segments import JOINS, find_segments


def read_file(path: Path) -> Instance:
    """Read continuous data or epochs, without loading them if the format allows."""
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the name and the folder.")
    name = path.name.lower()
    try:
        # A reader's warnings matter: that is how it tells of a file that is cut short.
        with mne.use_log_level("warning"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*does not conform to MNE naming conventions")
            if name.endswith((".fif", ".fif.gz")) and mne.what(path) == "epochs":
                return mne.read_epochs(path)
            try:
                return mne.io.read_raw(path)
            except TypeError:  # how MNE says that an EEGLAB file holds epochs
                if not name.endswith(".set"):
                    raise
                return mne.read_epochs_eeglab(path)
    except MemoryError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:300]
        raise ValueError(
            f"Cannot read {path} ({type(error).__name__}: {cause}). It must be a whole file "
            "that mne.io.read_raw reads, or epochs in FIF or EEGLAB format."
        ) from error


def band_pass(inst: Instance, l_freq: float | None, h_freq: float | None) -> str:
    """Filter in place where the data are not yet filtered as narrowly; return what was done."""
    info = inst.info
    low = l_freq if l_freq and info["highpass"] < l_freq else None
    high = h_freq if h_freq and h_freq < min(info["lowpass"], info["sfreq"] / 2) else None
    if low is None and high is None:
        return (
            f"Not filtered further: the data span {info['highpass']:g} to {info['lowpass']:g} Hz."
        )
    if (low or info["highpass"]) >= (high or info["lowpass"]):
        raise ValueError(
            f"Nothing is left of data that span {info['highpass']:g} to {info['lowpass']:g} Hz in "
            f"the band {l_freq} to {h_freq} Hz. Change --l-freq or --h-freq."
        )
    names = choose_channels(info, None, {})
    is_raw = isinstance(inst, mne.io.BaseRaw)
    if is_raw:
        require_memory(
            1.2 * 8 * len(inst.ch_names) * float(inst.n_times),
            "Filtering the recording",
            "Filter it beforehand, and it is then read in blocks; or crop or resample it.",
        )
        inst.load_data(verbose="error")
    # A filter would spread a NaN, and hide where it was.
    Samples(inst, pick_info(info, names), find_segments(inst, None, None, True)).check()
    method = "fir" if is_raw else "iir"  # a 1 Hz FIR filter is longer than most epochs
    with np.errstate(invalid="ignore"):
        inst.filter(low, high, method=method, skip_by_annotation=("bad", *JOINS), verbose="error")
    done = "Band-passed" if low and high else "High-passed" if low else "Low-passed"
    band = f"{low or info['highpass']:g} to {high or info['lowpass']:g} Hz"
    return f"{done} to give {band}, with a zero-phase {method.upper()} filter."
