"""A small study with a known truth. Each part is built once, so copy it before changing it."""

from functools import cache

import mne
import numpy as np
import pandas as pd

from mne_srcica import GroupSources, ICACorticalMapper, SourceSpaceICA
from mne_srcica.anatomy.cortex import template_cortex
from mne_srcica.simulation import Source, make_background, make_waveform, plant_sources
from tests.support import MNI, cap_forward, cap_info, from_mni

PEOPLE = [f"sub-{number:02d}" for number in range(1, 9)]
AGES = dict(zip(PEOPLE, ["young", "old"] * 4, strict=True))
TABLE = pd.DataFrame(
    {"kind": AGES, "age": dict(zip(PEOPLE, [24, 61, 35, 52, 29, 70, 41, 66], strict=True))}
).assign(score=[3.0, 1.0, 4.0, 1.5, 5.0, 9.0, 2.0, 6.0])
# In "left" trials, the hand area's amplitude halves and the auditory cortex responds at 0.6 s.
# The visual rhythm is twice as large in the old.
PLACES = {"hand": (38, -22, 54), "visual": (-14, -88, 14), "auditory": (-54, -22, 8)}
RESPONSE = np.array([-0.6, 0.0, 0.8])  # the direction of the auditory current
SFREQ, TRIAL, N_TRIALS = 128, 2, 30
BAND = {"fmin": 8, "fmax": 25, "tmin": 0.2, "tmax": 1.8}


@cache
def planted(person):
    """Return a recording, and the time course (A·m) of each of its sources by name."""
    rng, forward = np.random.default_rng(PEOPLE.index(person)), cap_forward()
    is_left = rng.permutation(N_TRIALS) % 2 == 0
    left, count = np.repeat(is_left, TRIAL * SFREQ), N_TRIALS * TRIAL * SFREQ
    lags = np.arange(count) / SFREQ % TRIAL
    waves = {
        "hand": make_waveform("steady", count, SFREQ, 20, rng) * np.where(left, 0.5, 1),
        "visual": make_waveform("burst", count, SFREQ, 10, rng) * (1 + (AGES[person] == "old")),
        "auditory": 0.5 * make_waveform("steady", count, SFREQ, 6, rng)
        + 3 * left * np.exp(-(((lags - 0.6) / 0.06) ** 2)),
    }
    directions = [(0.4, 0.6, 0.7), (0.2, -0.9, 0.3), RESPONSE]
    sources = [
        Source(from_mni(forward, np.add(place, rng.normal(0, 3, 3))), direction, 3e-8 * wave)
        for place, direction, wave in zip(PLACES.values(), directions, waves.values(), strict=True)
    ]
    background = make_background(cap_info(), N_TRIALS * TRIAL, forward, rng)
    background.apply_function(lambda x: x * 3e-6 / x.std(), channel_wise=False)
    raw, truth = plant_sources(background, forward, sources)
    texts = np.where(is_left, "move/left", "move/right")
    raw.set_annotations(mne.Annotations(TRIAL * np.arange(N_TRIALS), TRIAL, texts))
    return raw, {name: source.waveform for name, source in zip(PLACES, truth, strict=True)}


def raws():
    return {person: planted(person)[0] for person in PEOPLE}


@cache
def epochs():
    tmax = TRIAL - 1 / SFREQ
    return {
        p: mne.Epochs(r, tmin=0, tmax=tmax, baseline=None, preload=True) for p, r in raws().items()
    }


@cache
def models():
    """Return models of both classes, on 32 electrodes and on 24."""
    fitted = {}
    for index, (person, raw) in enumerate(raws().items()):
        kind = ICACorticalMapper if index == 1 else SourceSpaceICA
        picks = [name for k, name in enumerate(raw.ch_names) if k % 4 != 1 or index % 3]
        fitted[person] = kind(cap_forward(), 8, random_state=0).fit(raw, picks=picks)
    return fitted


@cache
def group():
    return GroupSources(random_state=0).fit(models())


@cache
def result(signal="cleaned"):
    return group().compare(epochs(), "left", "right", signal=signal, **BAND)


def cluster_at(name):
    """Return the number of the cluster that is nearest to one of ``PLACES``."""
    return ((group().get_clusters()[MNI] - np.array(PLACES[name])) ** 2).sum(axis=1).idxmin()


def place_of(name):
    """Return the row of the maps that is nearest to one of ``PLACES``."""
    return np.linalg.norm(template_cortex().positions - PLACES[name], axis=1).argmin()
