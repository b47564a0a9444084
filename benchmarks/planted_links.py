"""Recordings in other heads, in which pairs of cortical patches are coupled with a lag."""

from dataclasses import dataclass

import mne
import numpy as np
from scipy import fft

from . import common, other_heads

BETA = (15.0, 25.0)
LAGS = (0.010, 0.040)


@dataclass(frozen=True)
class Linked:
    """A recording, with the MNI positions (links, 2, 3) of each link's sender and receiver."""

    raw: mne.io.BaseRaw
    ends: np.ndarray
    lags: np.ndarray
    regions: list[str]


def band_noise(
    rng: np.random.Generator, count: int, n_times: int, sfreq: float, band: tuple[float, float]
) -> np.ndarray:
    """Return independent courses of unit variance, whose spectrum is flat within ``band``."""
    freqs = fft.rfftfreq(n_times, 1 / sfreq)
    spectra = fft.rfft(rng.standard_normal((count, n_times)))
    courses = fft.irfft(spectra * ((freqs >= band[0]) & (freqs <= band[1])), n_times)
    return courses / courses.std(axis=1, keepdims=True)


def coupled_courses(
    rng: np.random.Generator,
    lags: np.ndarray,
    n_times: int,
    sfreq: float,
    band: tuple[float, float] = BETA,
    coupling: float = 0.8,
) -> np.ndarray:
    """Return a sender and then a receiver for each lag (s); ``coupling`` is their coherence."""
    senders, own = band_noise(rng, 2 * len(lags), n_times, sfreq, band).reshape(2, len(lags), -1)
    turns = np.exp(-2j * np.pi * np.outer(lags, fft.rfftfreq(n_times, 1 / sfreq)))
    receivers = coupling * fft.irfft(fft.rfft(senders) * turns, n_times)
    receivers += np.sqrt(1 - coupling**2) * own
    return np.stack([senders, receivers], axis=1).reshape(-1, n_times)


def background(plan: common.Plan, case: int) -> mne.io.BaseRaw:
    """Return two minutes of real EEG: of subjects 1 to 4 for tuning, and otherwise of 5 to 12."""
    people = range(1, 5) if plan.tuning else range(5, 13)
    return common.physionet(people[case % len(people)], (3, 7, 11)[case // len(people) % 3])


def plant_links(plan: common.Plan, case: int, n_links: int, snr: float) -> Linked:
    """Add ``n_links`` links between random patches to real EEG, at 64 electrodes."""
    rng, noise = plan.rng(20, n_links, case), background(plan, case)
    person = other_heads.make_person(list(other_heads.HEADS)[case % 3], 64, rng)
    centres = other_heads.random_patches(2 * n_links, rng)
    patches = [other_heads.patch_at(x.mni, rng.choice([5, 10, 20])) for x in centres]
    lags = rng.uniform(*LAGS, n_links)
    courses = coupled_courses(rng, lags, noise.n_times, noise.info["sfreq"])
    raw = other_heads.record(person, noise, other_heads.patch_fields(person, patches), courses, snr)
    raw.filter(1, 45)
    ends = np.reshape([patch.mni for patch in patches], (n_links, 2, 3))
    return Linked(raw, ends, lags, [patch.region for patch in patches])
