"""Left against right fist in twelve people, beside the electrodes C3 and C4, and shuffled."""

import copy
from collections.abc import Iterator
from functools import cache

import mne
import numpy as np
import pandas as pd
from scipy.stats import ttest_1samp

from mne_srcica import GroupSources, SourceSpaceICA

from . import common, other_heads
from .common import Plan

RUNS = (3, 7, 11)
BAND = {"fmin": 8, "fmax": 28, "tmin": 0.5, "tmax": 3.5}
_HAND_AREAS = {"R": (38, -22, 54), "L": (-38, -22, 54)}
_NEAR = 20.0  # mm from a hand area
_MNI = ["mni_x", "mni_y", "mni_z"]

# A recording is a person, the runs that are joined, and the number of electrodes.
Key = tuple[int, tuple[int, ...], int]


def _raw(key: Key) -> mne.io.BaseRaw:
    subject, runs, count = key
    raw = mne.concatenate_raws([common.physionet.__wrapped__(subject, run) for run in runs])
    return raw.pick(other_heads.cap_sites(count))


@cache
def model(key: Key, n_components: int | None = None) -> SourceSpaceICA:
    """Return a recording's fit, which knows nothing of the conditions."""
    return SourceSpaceICA(n_components=n_components, random_state=0).fit(_raw(key))


def trials(key: Key) -> mne.Epochs:
    """Return a recording's movements and rests."""
    raw = _raw(key)
    events, _ = mne.events_from_annotations(raw, {"T0": 1, "T1": 2, "T2": 3})
    names = {"rest": 1, "left": 2, "right": 3}
    return mne.Epochs(raw, events, names, BAND["tmin"], BAND["tmax"], None, preload=True)


def _study(keys: list[Key], n_components: int | None) -> tuple[GroupSources, dict]:
    models = {key: model(key, n_components) for key in keys}
    return GroupSources(random_state=0).fit(models), {key: trials(key) for key in keys}


def _at_electrodes(epochs: dict[Key, mne.Epochs], laplacian: bool) -> pd.DataFrame:
    """Return each person's left minus right (dB) at C4 and C3, from MNE's own spectra."""
    rows = {}
    for key, own in epochs.items():
        own = own[["left", "right"]].set_eeg_reference()
        own = mne.preprocessing.compute_current_source_density(own) if laplacian else own
        options = {"n_fft": 320, "n_overlap": 160, "window": ("tukey", 0.5), "picks": ["C4", "C3"]}
        spectra = own.compute_psd("welch", BAND["fmin"], BAND["fmax"], **options)
        left, right = (np.log10(spectra[x].get_data().sum(2)).mean(0) for x in ("left", "right"))
        rows[key[0], str(key[1])] = 10 * (left - right)
    return pd.DataFrame(rows).T.groupby(level=0).mean()


def _in_regions(values: pd.DataFrame) -> pd.DataFrame:
    return values[["Precentral_R", "Precentral_L"]]


def _t(values: object) -> np.ndarray:
    return ttest_1samp(values, 0).statistic.round(1)


def _beside_electrodes(group: GroupSources, epochs: dict) -> pd.DataFrame:
    methods = {
        "Precentral_R and _L": _in_regions(group.compare(epochs, "left", "right", **BAND).values),
        "C4 and C3, average reference": _at_electrodes(epochs, False),
        "C4 and C3, surface Laplacian": _at_electrodes(epochs, True),
    }
    rows = []
    for name, values in methods.items():
        sides = np.column_stack([values, values.to_numpy() @ (1, -1)])
        rows.append((name, *sides.mean(axis=0)[:2].round(2), *_t(sides)))
    titles = ["Right (dB)", "Left (dB)", "t, right", "t, left", "t, right − left"]
    return pd.DataFrame(rows, columns=["Measured in", *titles])


def _hand_clusters(group: GroupSources) -> str:
    """Return the people in the largest cluster near each hand area."""
    clusters, counts = group.get_clusters(), []
    for place in _HAND_AREAS.values():
        near = np.linalg.norm(clusters[_MNI] - np.array(place), axis=1) < _NEAR
        counts.append(max(clusters["n_subjects"][near], default=0))
    return "{} and {}".format(*counts)


def _summary(group: GroupSources, epochs: dict) -> dict[str, object]:
    result = group.compare(epochs, "left", "right", **BAND)
    peak = result.get_peaks().loc["lowest effect", _MNI].to_numpy(float)
    return {
        "Largest fall": result.regions["effect"].idxmin(),
        "Peak from hand area (mm)": round(np.linalg.norm(peak - _HAND_AREAS["R"])),
        "t, precentral": "{} and {}".format(*_t(_in_regions(result.values))),
        "t, C4 and C3": "{} and {}".format(*_t(_at_electrodes(epochs, False))),
        "People in hand clusters": _hand_clusters(group),
    }


def _variants(people: range) -> dict[str, tuple[list[Key], int | None]]:
    joined, half = [(person, RUNS, 64) for person in people], len(people) // 2
    return {
        "Runs joined": (joined, None),
        "20 components": (joined, 20),
        "32 electrodes": ([(person, RUNS, 32) for person in people], None),
        "19 electrodes": ([(person, RUNS, 19) for person in people], None),
        "Each run fitted alone": ([(p, (run,), 64) for p in people for run in RUNS], None),
        "People 1 to 6": (joined[:half], None),
        "People 7 to 12": (joined[half:], None),
    }


def _shuffled(epochs: mne.Epochs, rng: np.random.Generator) -> mne.Epochs:
    epochs = copy.copy(epochs)
    epochs.events = np.c_[epochs.events[:, :2], rng.permutation(epochs.events[:, 2])]
    return epochs


def _false_alarms(plan: Plan, group: GroupSources, epochs: dict) -> pd.DataFrame:
    """Shuffle each person's trials, or deal the people into two groups."""
    moves = {key: own[["left", "right"]] for key, own in epochs.items()}

    def within(rng: np.random.Generator, **options: object) -> object:
        data = {key: _shuffled(own, rng) for key, own in moves.items()}
        return group.compare(data, "left", "right", **options)

    def between(rng: np.random.Generator, **options: object) -> object:
        labels = rng.permutation(np.resize(["a", "b"], len(group.subjects_)))
        groups = dict(zip(group.subjects_, labels, strict=True))
        return group.compare(moves, "a", "b", groups=groups, **options)

    cases = {
        "Band power, trials shuffled": (within, BAND),
        "Evoked response, trials shuffled": (within, {"measure": "evoked", "tmax": 0.6}),
        "Band power, people shuffled": (between, BAND),
    }
    rows = []
    for number, (name, (analyse, options)) in enumerate(cases.items()):
        results = (analyse(plan.rng(13, number, k), **options) for k in plan.trials(200))
        found = [min(x.p.data.min(), x.regions["p"].min()) < 0.05 for x in results]
        rows.append((name, len(found), round(100 * np.mean(found), 1)))
    return pd.DataFrame(rows, columns=["Analysis", "Shuffles", "With any p < 0.05 (%)"])


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the comparison with the electrodes, other ways to run the study, and the shuffles."""
    variants = _variants(range(1, 13))
    if plan.quick:
        variants = {"Quick": ([(person, RUNS[:1], 19) for person in range(1, 5)], None)}
    main = _study(*next(iter(variants.values())))
    yield "group_hands", _beside_electrodes(*main)
    rows = [{"Study": name} | _summary(*_study(*variant)) for name, variant in variants.items()]
    yield "group_variants", pd.DataFrame(rows)
    yield "group_shuffles", _false_alarms(plan, *main)
    model.cache_clear()
