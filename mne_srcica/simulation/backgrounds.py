"""Simulated background activity."""

from typing import Any

import mne
import numpy as np
from scipy import fft

from ..core.lead_field import unit_rows
from ..estimators.shared.base import make_rng
from ..inputs.channels import pick_info
from ..inputs.model.sensor_space import covariance_matrix


def make_background(
    info: mne.Info, duration: float, model: mne.Forward | mne.Covariance, random_state: Any = None
) -> mne.io.RawArray:
    """Return Gaussian background activity with a 1/f spectrum from 1 to 45 Hz.

    Parameters
    ----------
    info : mne.Info
        The sensors and the sampling rate.
    duration : float
        In seconds.
    model : mne.Forward | mne.Covariance
        The spatial structure: a covariance, such as a real one, or a forward, in which 3,000
        random dipoles of 1 nA·m are active beside sensor noise of a twentieth of their field.
    random_state : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    raw : mne.io.RawArray
        With the channels that ``info`` and ``model`` share.
    """
    rng = make_rng(random_state)
    names = [name for name in info["ch_names"] if name in model.ch_names]
    if isinstance(model, mne.Forward):
        cov = dipole_covariance(model, names, 1e-9, rng)
        cov += np.diag(np.diag(cov)) / 20**2
    else:
        cov = covariance_matrix(model, names)
    n_times = round(duration * info["sfreq"])
    freqs = np.arange(n_times) * info["sfreq"] / (2 * n_times)
    shape = ((freqs >= 1) & (freqs <= 45)) / np.sqrt(np.maximum(freqs, 1))
    noise = fft.idct(rng.standard_normal((len(names), n_times)) * shape)
    info = mne.Info(
        {**pick_info(info, names), "highpass": 1.0, "lowpass": min(45.0, info["sfreq"] / 2)}
    )
    return mne.io.RawArray(colour(cov, noise / noise.std()), info, verbose="error")


def dipole_covariance(
    forward: mne.Forward, names: list[str], moment: float, rng: np.random.Generator
) -> np.ndarray:
    """Return the sensor covariance of 3,000 independent dipoles of random place and direction."""
    gain = forward["sol"]["data"][[forward.ch_names.index(name) for name in names]]
    gain = gain.reshape(len(names), forward["nsource"], -1)
    points = rng.choice(forward["nsource"], 3000, replace=forward["nsource"] < 3000)
    directions = unit_rows(rng.standard_normal((3000, gain.shape[2])))
    fields = moment * np.nan_to_num(np.einsum("cpo,po->cp", gain[:, points], directions))
    return fields @ fields.T


def colour(cov: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Give white ``noise`` (..., channels, times) the covariance ``cov``."""
    scales = np.sqrt(np.diag(cov))[:, None]
    values, vectors = np.linalg.eigh(cov / scales / scales.T)
    return scales * (vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T) @ noise
