"""MNE's FIR filters, applied to each unbroken stretch of a recording on its own."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import mne
import numpy as np
from scipy.signal import fftconvolve, oaconvolve

from ..channels import Instance
from .samples import trial_array
from .segments import find_segments
from .streamed import with_spooled

_BELOW_MAINS = 49.0  # Hz; a low-pass below this has fallen fully by here
_NOTCH = 1.5  # Hz on either side; the inner third is stopped, as the mains' frequency wanders
_BLOCK_VALUES = 2**21


def stop_edge(high: float | None, sfreq: float) -> float:
    """Return the frequency from which the low-pass at ``high`` lets nothing through."""
    if high is None:
        return sfreq / 2
    usual = min(high + max(high / 4, 2), 2 * high, sfreq / 2)
    return min(usual, _BELOW_MAINS) if high <= _BELOW_MAINS - 1 else usual


def harmonics(mains: float, highest: float, sfreq: float) -> list[float]:
    """Return the multiples of ``mains`` up to ``highest`` that a notch has room for."""
    return np.arange(mains, min(highest, sfreq / 2 - _NOTCH), mains).tolist()


def design(
    sfreq: float, low: float | None, high: float | None, notches: Sequence[float]
) -> np.ndarray:
    """Return one zero-phase kernel for the band and the notches."""
    kernel = np.ones(1)
    with mne.use_log_level("error"):
        if low or high:
            slope = stop_edge(high, sfreq) - high if high else "auto"
            kernel = mne.filter.create_filter(None, sfreq, low, high, h_trans_bandwidth=slope)
        for freq in notches:
            slopes = dict.fromkeys(("l_trans_bandwidth", "h_trans_bandwidth"), _NOTCH * 2 / 3)
            notch = mne.filter.create_filter(None, sfreq, freq + _NOTCH, freq - _NOTCH, **slopes)
            kernel = oaconvolve(kernel, notch)
    return kernel


def apply_kernel(inst: Instance, kernel: np.ndarray, hum: Sequence[float]) -> None:
    """Filter the EEG, MEG, EOG and ECG of loaded data in place; bad spans are stretches too."""
    picks, sfreq = _filtered_channels(inst.info), inst.info["sfreq"]
    if not isinstance(inst, mne.io.BaseRaw):
        for trial in trial_array(inst):
            trial[picks] = _convolve(trial[picks], kernel, hum, sfreq)
        return
    for start, stop in _stretches(inst):
        n_blocks = len(picks) * (stop - start + len(kernel)) // _BLOCK_VALUES + 1
        for rows in np.array_split(picks, min(n_blocks, len(picks))):
            data = inst.get_data(rows, start, stop, verbose="error")
            inst[rows, start:stop] = _convolve(data, kernel, hum, sfreq)


def filter_to_disk(
    raw: mne.io.BaseRaw,
    kernel: np.ndarray,
    hum: Sequence[float],
    mixing: tuple[list[str], np.ndarray] | None,
) -> mne.io.BaseRaw:
    """Return what ``apply_kernel`` gives, as a Raw that is not loaded, in bounded memory.

    ``mixing`` names channels, and a matrix that is applied to them too.
    """
    picks, sfreq, half = _filtered_channels(raw.info), raw.info["sfreq"], len(kernel) // 2
    length = max(4 * len(kernel), 2 * _BLOCK_VALUES // len(picks))
    single = kernel.astype("f4")[None]

    def read(start: int, stop: int) -> np.ndarray:
        return raw.get_data(picks, start, stop, verbose="error")

    def blocks() -> Iterator[np.ndarray]:
        for first, last in _stretches(raw):
            parts = [(start, min(start + length, last)) for start in range(first, last, length)]
            # The whole stretch's, since a block's own would leave a step between two blocks.
            offset = sum(read(*part).sum(axis=1, keepdims=True) for part in parts) / (last - first)
            for start, stop in parts:
                data = read(begin := max(start - half, first), min(stop + half, last))
                if data.shape[1] < stop - start + 2 * half:  # it reaches an end of the stretch
                    data = _padded(data, half, hum, sfreq)[
                        :, start - begin : stop - begin + 2 * half
                    ]
                data -= offset
                block = fftconvolve(data.astype("f4"), single, "valid", 1)
                block += round(kernel.sum()) * offset
                if mixing is not None:
                    rows = [np.searchsorted(picks, raw.ch_names.index(name)) for name in mixing[0]]
                    block[rows] = mixing[1] @ block[rows]
                yield block

    with np.errstate(invalid="ignore"):
        return with_spooled(raw, picks, blocks())


def _filtered_channels(info: mne.Info) -> np.ndarray:
    return mne.pick_types(info, meg=True, eeg=True, eog=True, ecg=True, ref_meg=True, exclude=())


def _stretches(raw: mne.io.BaseRaw) -> list[tuple[int, int]]:
    edges = {0, int(raw.n_times)}
    for segment in find_segments(raw, None, None, True):
        edges |= {segment.start, segment.stop}
    return list(pairwise(sorted(edges)))


def set_band(inst: Instance, low: float, high: float) -> None:
    """Record the band. MNE lets only its own filters change it, and only to a narrower one."""
    inst.info = mne.Info({**inst.info, "highpass": float(low), "lowpass": float(high)})


def check_band(info: mne.Info, fmin: float, fmax: float) -> str:
    """Refuse a band of which a filter has removed half. Returns a warning if it took a part."""
    low, high, nyquist = info["highpass"], info["lowpass"], info["sfreq"] / 2
    first, last = max(fmin, low), min(fmax, high)
    # A header rounds its limits, and a filter still passes what lies just beyond them.
    if fmax <= nyquist and fmin >= 0.99 * low and fmax <= 1.01 * high:
        return ""
    held = f"the data, which hold {low:g} to {min(high, nyquist):g} Hz"
    remedy = "Choose a band within"
    if fmax <= nyquist:
        remedy += (
            f", or fit again with a wider filter ({'--h-freq' if fmax > high else '--l-freq'})"
        )
    if fmax > nyquist or last - first <= (fmax - fmin) / 2:
        partly = "partly " if first < last else ""
        raise ValueError(f"The band {fmin:g} to {fmax:g} Hz {partly}lies outside {held}. {remedy}.")
    return (
        f"The band {fmin:g} to {fmax:g} Hz reaches beyond {held}, so the result is that of "
        f"{first:g} to {last:g} Hz. {remedy}."
    )


def _convolve(
    data: np.ndarray, kernel: np.ndarray, hum: Sequence[float], sfreq: float
) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        padded = _padded(data, len(kernel) // 2, hum, sfreq)
        # A high-pass leaves a trace of an offset, which may be 10,000 times the signal.
        offset = data.mean(axis=1, keepdims=True)
        return oaconvolve(padded - offset, kernel[None], "valid", 1) + round(kernel.sum()) * offset


def _padded(data: np.ndarray, length: int, hum: Sequence[float], sfreq: float) -> np.ndarray:
    before, after = (_lead_in(x, length, hum, sfreq) for x in (data, data[:, ::-1]))
    return np.hstack([before, data, after[:, ::-1]])


def _lead_in(data: np.ndarray, length: int, hum: Sequence[float], sfreq: float) -> np.ndarray:
    """Return samples to put before ``data``: its reflection, but with the hum kept in phase.

    MNE pads a short stretch with zeros, which turns an offset into a step; and reflected hum
    jumps in phase, which no notch removes.
    """
    head, waves = data[:, : length + 1], np.zeros((len(data), 2 * length + 1))
    if len(hum) and (n_fit := min(head.shape[1], round(sfreq / 2))) > sfreq / 10:
        times = np.arange(-length, length + 1)[:, None] / sfreq
        phases = 2 * np.pi * times * hum
        basis = np.hstack([np.cos(phases), np.sin(phases), times ** np.arange(3)])
        weights = head[:, :n_fit] @ np.linalg.pinv(basis[length : length + n_fit]).T
        waves = weights[:, :-3] @ basis[:, :-3].T
    rest = head - waves[:, length : length + head.shape[1]]
    mirrored = np.pad(rest, ((0, 0), (length, 0)), "reflect", reflect_type="odd")
    return mirrored[:, :length] + waves[:, :length]
