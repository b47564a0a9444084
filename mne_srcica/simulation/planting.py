"""Sources and their waveforms, planted in any recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from mne.transforms import apply_trans
from scipy import fft, signal
from scipy.spatial import KDTree

from ..core.checks import check_number, check_option
from ..core.lead_field import unit_rows
from ..estimators.shared.base import make_rng
from ..inputs.channels import Instance, match_channels
from ..inputs.model.named_points import check_triples
from ..inputs.model.sensor_space import make_sensor_space
from ..inputs.signal.instances import change_in_place, patterns_for
from ..inputs.signal.recording import read_recording

WAVEFORMS = ("burst", "steady", "sine", "spikes")
_FARTHEST = 0.02  # metres from a source to the forward's nearest point


@dataclass(frozen=True)
class Source:
    """A dipole, or several with one time course: a cluster or a bilateral pair.

    Parameters
    ----------
    pos : array-like, shape (3,) or (n, 3)
        In the head frame (m).
    ori : array-like, shape (3,) or (n, 3)
        The orientation, in the head frame.
    waveform : array, shape (n_times,) or (n_epochs, n_times)
        The time course; in A·m if ``snr`` is None.
    snr : float | None
        The Frobenius norm of the source's field over that of the recording, both centred and
        against the average reference.
    """

    pos: Any
    ori: Any
    waveform: np.ndarray
    snr: float | None = None


def make_waveform(
    kind: str, n_times: int, sfreq: float, freq: float = 10.0, random_state: Any = None
) -> np.ndarray:
    """Return a time course of unit variance.

    Parameters
    ----------
    kind : "burst" | "steady" | "sine" | "spikes"
        A rhythm that waxes and wanes about once a second; Gaussian noise in a band 2 Hz wide; a
        pure sinusoid; or 60 ms spikes at random times.
    n_times : int
        The number of samples.
    sfreq : float
        The sampling rate (Hz).
    freq : float
        The rhythm's frequency (Hz). Spikes come at a tenth of it.
    random_state : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    waveform : array, shape (n_times,)
    """
    check_option("kind", kind, WAVEFORMS)
    check_number("freq", freq, 0, sfreq / 2, above=True)
    rng = make_rng(random_state)
    wave = np.sin(2 * np.pi * (freq * np.arange(n_times) / sfreq + rng.random()))
    freqs, noise = np.arange(n_times) * sfreq / (2 * n_times), rng.standard_normal(n_times)
    if kind == "burst":
        wave *= fft.idct(noise * np.exp(-((freqs / 0.8) ** 2))) ** 2
    elif kind == "steady":
        wave = fft.idct(noise * np.exp(-((freqs - freq) ** 4)))
    elif kind == "spikes":
        events = np.zeros(n_times)
        events[rng.choice(n_times, max(round(n_times / sfreq * freq / 10), 1))] = 1
        lags = np.arange(-round(0.08 * sfreq), round(0.08 * sfreq) + 1) / sfreq / 0.015
        wave = signal.convolve(events, (1 - lags**2) * np.exp(-(lags**2) / 2), mode="same")
    return (wave - wave.mean()) / wave.std()


def cluster_positions(forward: mne.Forward, centre: Any, shape: Any = (5, 3, 3)) -> np.ndarray:
    """Return a block of grid points, such as the 45 of the 2016 paper.

    Parameters
    ----------
    forward : mne.Forward
        A forward on a volume grid.
    centre : array-like, shape (3,)
        In the head frame (m). The block is centred on the nearest point.
    shape : tuple of int
        The odd number of points along the grid's x, y and z.

    Returns
    -------
    positions : array, shape (n, 3)
        In the head frame (m).
    """
    positions = forward["source_rr"]
    on_grid = apply_trans(np.linalg.inv(forward["mri_head_t"]["trans"]), positions)
    middle = np.linalg.norm(positions - centre, axis=1).argmin()
    step = KDTree(on_grid).query(on_grid[middle], 2)[0][1]
    return positions[(np.abs(on_grid - on_grid[middle]) < step * np.array(shape) / 2).all(axis=1)]


def _field(forward: mne.Forward, names: list[str], source: Source) -> tuple[np.ndarray, Any]:
    """Return the source's pattern on these channels, and its nearest points' positions."""
    distances, points = KDTree(forward["source_rr"]).query(check_triples("pos", source.pos))
    if distances.max() > _FARTHEST:
        raise ValueError(
            f"A source is {1000 * distances.max():,.0f} mm outside the forward's source space. "
            "Give positions in the head frame, in metres."
        )
    rows, count = [forward.ch_names.index(name) for name in names], forward["nsource"]
    gain = forward["sol"]["data"].reshape(forward["nchan"], count, -1)[:, points][rows]
    axes = forward["source_nn"].reshape(count, -1, 3)[points]
    moments = axes @ unit_rows(check_triples("ori", source.ori))[..., None]
    return np.einsum("cpo,po->c", gain, moments[..., 0]), forward["source_rr"][points]


def plant_sources(
    inst: Instance, forward: mne.Forward, sources: Sequence[Source]
) -> tuple[Instance, list[Source]]:
    """Add sources to a copy of a recording.

    Parameters
    ----------
    inst : Raw | Epochs | Evoked
        The background. Only its good channels get the sources.
    forward : mne.Forward
        Each source goes on its nearest point. To plant off a grid, use another source space
        here than for the analysis.
    sources : list of Source
        What to plant.

    Returns
    -------
    inst : Raw | Epochs | Evoked
        The copy.
    truth : list of Source
        The sources as planted: on the forward's points, with time courses in A·m.
    """
    background = read_recording(inst, others={"forward": forward})
    scaler = make_sensor_space(background.info, background.cov).scaler
    strength = np.sqrt(np.sum(scaler @ background.cov * scaler))
    patterns, truth = [], []
    for source in sources:
        pattern, positions = _field(forward, background.info["ch_names"], source)
        waveform = np.asarray(source.waveform, dtype=float)
        if waveform.shape[-1] != len(inst.times):
            raise ValueError(
                f"A waveform has {waveform.shape[-1]} samples; give it the recording's "
                f"{len(inst.times)}."
            )
        if source.snr is not None:
            waveform = (
                waveform * source.snr * strength / np.linalg.norm(scaler @ pattern) / waveform.std()
            )
        patterns.append(pattern)
        truth.append(
            Source(
                positions.squeeze(), unit_rows(np.array(source.ori, float)), waveform, source.snr
            )
        )
    planted = background.samples.inst.copy()
    if isinstance(planted, mne.io.BaseRaw):
        planted.load_data(verbose="error")
    mixing = patterns_for(planted, background.info, np.array(patterns)).T
    courses = np.stack(np.broadcast_arrays(*(source.waveform for source in truth)), axis=-2)
    picks = match_channels(planted.info, background.info)
    change_in_place(planted, picks, lambda data, times: data + mixing @ courses[..., times])
    return planted, truth
