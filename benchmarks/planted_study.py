"""A study in three heads that are not the template, with mixed caps and a known truth.

Everyone has three common patches, each a few millimetres from its site, and one of their own, in
real EEG. In condition ``a`` the first patch's rhythm is weaker, and the second has a response.
"""

from dataclasses import dataclass

import mne
import numpy as np

from mne_srcica import SourceSpaceICA
from mne_srcica.simulation import make_waveform

from . import common, other_heads
from .common import Plan

N_COMMON = 3
RESPONSE_TIME = 0.6  # s
_CAPS = (19, 32, 64, 32)
_JITTER, _RADIUS = 4.0, 10.0  # mm: the SD between people along an axis, and a patch's radius
_SNR, _FALL = 0.3, 0.7
_TRIAL, _N_TRIALS = 2, 60


@dataclass(frozen=True)
class Member:
    """One person's model and trials; and for each common patch, its centre and its component.

    ``r`` is that component's correlation with the patch's time course.
    """

    model: SourceSpaceICA
    epochs: mne.Epochs
    centres: np.ndarray
    components: np.ndarray
    r: np.ndarray


def make_study(plan: Plan, trial: int, n_people: int = 12) -> dict[str, Member]:
    """Return everyone in a study whose sites lie anywhere in the cortex."""
    rng = plan.rng(13, trial)
    sites = [patch.mni for patch in other_heads.random_patches(N_COMMON, rng)]
    freqs = rng.uniform(9, 22, N_COMMON)
    return {
        f"sub-{k + 1:02d}": _member(
            _person(plan, 0 if plan.quick else k),
            common.physionet((k + trial) % 12 + 1, 3 if plan.tuning else 7),
            sites,
            freqs,
            rng,
        )
        for k in range(n_people)
    }


def _person(plan: Plan, number: int) -> other_heads.Person:
    """Return a head and a cap. Every study has the same twelve."""
    head = list(other_heads.HEADS)[number % len(other_heads.HEADS)]
    return other_heads.make_person(head, _CAPS[number % len(_CAPS)], plan.rng(14, number))


def _member(
    person: other_heads.Person,
    background: mne.io.BaseRaw,
    sites: list[np.ndarray],
    freqs: np.ndarray,
    rng: np.random.Generator,
) -> Member:
    background = background.copy().crop(0, _TRIAL * _N_TRIALS, include_tmax=False)
    sfreq, lags = background.info["sfreq"], background.times % _TRIAL
    patches = [other_heads.patch_at(site + rng.normal(0, _JITTER, 3), _RADIUS) for site in sites]
    patches += other_heads.random_patches(1, rng)
    own = [*(freqs + rng.normal(0, 1, N_COMMON)), rng.uniform(5, 25)]
    courses = np.array([make_waveform("burst", len(lags), sfreq, freq, rng) for freq in own])
    is_a = rng.permutation(_N_TRIALS) % 2 == 0
    in_a = np.repeat(is_a, round(_TRIAL * sfreq))
    courses[0] *= np.where(in_a, _FALL, 1)
    courses[1] += 2 * in_a * np.exp(-(((lags - RESPONSE_TIME) / 0.05) ** 2))
    fields = other_heads.patch_fields(person, patches)
    raw = other_heads.record(person, background, fields, courses, _SNR)
    raw.set_annotations(mne.Annotations(_TRIAL * np.arange(_N_TRIALS), 0, np.where(is_a, "a", "b")))
    model = SourceSpaceICA(random_state=0).fit(raw)
    r = np.abs(np.corrcoef(courses[:N_COMMON], model.transform(raw))[:N_COMMON, N_COMMON:])
    epochs = mne.Epochs(raw, tmin=0, tmax=_TRIAL - 1 / sfreq, baseline=None, preload=True)
    centres = np.array([patch.mni for patch in patches[:N_COMMON]])
    return Member(model, epochs, centres, r.argmax(axis=1), r.max(axis=1))
