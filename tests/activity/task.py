"""Recordings with a planted link, and with planted responses. Copy them before changing them."""

from functools import cache

import mne
import numpy as np
import pandas as pd

from benchmarks.planted_links import band_noise, coupled_courses
from mne_srcica import SourceSpaceICA
from mne_srcica.simulation import Source, make_background, plant_sources, score_sources
from tests.support import cap_forward, cap_info, from_mni

SFREQ, LAG = 128, 0.022
BAND = {"fmin": 15, "fmax": 25}
SENDER, RECEIVER = np.array([(-38, -22, 54), (30, -84, 20)])
OUTWARDS = [(-0.5, 0.2, 0.8), (0.4, -0.8, 0.4)]


def planted(courses, snr, seed=0, places=(SENDER, RECEIVER), directions=OUTWARDS):
    forward = cap_forward()
    sources = [
        Source(from_mni(forward, place), direction, course, snr)
        for place, direction, course in zip(places, directions, courses, strict=True)
    ]
    noise = make_background(cap_info(), len(courses[0]) / SFREQ, forward, seed)
    return plant_sources(noise, forward, sources)


@cache
def linked():
    """Return a minute in which the left hand area leads the right visual cortex, and its fit."""
    raw = planted(coupled_courses(np.random.default_rng(0), [LAG], 60 * SFREQ, SFREQ), 0.4)[0]
    return raw, SourceSpaceICA(cap_forward(), 10, random_state=0).fit(raw)


@cache
def responding():
    """Return a recording, its trials, its fit, and the components of its two sources.

    After "go" the visual source peaks at each trial's ``rt``, and the hand area's rhythm falls to
    a third from 0.3 to 0.9 s. Nothing follows "stop".
    """
    rng, count = np.random.default_rng(1), 48
    is_go, rt = rng.permutation(count) % 3 > 0, rng.uniform(0.28, 0.32, count)
    times = np.arange(-SFREQ, 3 * SFREQ // 2) / SFREQ
    falls = is_go[:, None] * ((times > 0.3) & (times < 0.9))
    rhythm = band_noise(rng, 1, falls.size, SFREQ, (16, 24))[0] * np.where(falls, 1 / 3, 1).ravel()
    peaks = is_go[:, None] * np.exp(-(((times - rt[:, None]) / 0.05) ** 2))
    visual = 4 * peaks.ravel() + band_noise(rng, 1, falls.size, SFREQ, (3, 12))[0]
    raw, truth = planted([rhythm, visual - visual.mean()], 0.6)
    names = np.where(is_go, "go", "stop")
    raw.set_annotations(mne.Annotations(1 + 2.5 * np.arange(count), 0, names))
    metadata = pd.DataFrame({"rt": np.where(is_go, rt, np.nan)})
    epochs = mne.Epochs(raw, None, None, -1, 1.4, (-0.2, 0), metadata=metadata, preload=True)
    model = SourceSpaceICA(cap_forward(), 8, random_state=0).fit(raw)
    return raw, epochs, model, score_sources(model, raw, truth)["component"].tolist()
