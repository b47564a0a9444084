"""Recordings in which some components' origins are known, without asking any classifier.

In real recordings the truth comes from the electrodes of the whole cap. Elsewhere it is planted.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import mne
import numpy as np
from scipy import fft, signal

from mne_srcica import make_template_forward, standardize_channels
from mne_srcica.simulation import correlate, make_background, make_waveform

from . import common, other_heads
from .common import Plan

CAPS = (64, 32, 19, 14)
_HEADSET = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]
_AROUND = {
    "C3": ["FC3", "C5", "C1", "CP3"],
    "C4": ["FC4", "C6", "C2", "CP4"],
    "T7": ["FT7", "C5", "TP7"],
    "T8": ["FT8", "C6", "TP8"],
}
_BLINK, _FEWEST_BLINKS = 60e-6, 3  # volts at Fp1 and Fp2, against the average
_GLANCE = 15e-6  # volts from F7 to F8
_ALPHA = (8.0, 13.0)


@dataclass(frozen=True)
class Truth:
    """A time course of known origin, and how well a component must follow it to be it."""

    kind: str
    origin: str
    wave: np.ndarray
    least: float = 0.8
    band: tuple[float, float] | None = None

    def component(self, courses: np.ndarray, sfreq: float) -> int | None:
        """Return the row of ``courses`` that is this source, if it was separated."""
        rows = np.vstack([courses, self.wave])
        rows = rows if self.band is None else _within(rows, sfreq, *self.band)
        scores = correlate(rows[:-1], rows[-1])
        return int(scores.argmax()) if scores.max() > self.least else None


@dataclass(frozen=True)
class Case:
    """A recording with what is known of it."""

    name: str
    raw: mne.io.BaseRaw
    truths: list[Truth]


def _within(rows: np.ndarray, sfreq: float, low: float, high: float) -> np.ndarray:
    freqs = np.arange(rows.shape[-1]) * sfreq / (2 * rows.shape[-1])
    return fft.idct(fft.dct(rows) * ((freqs >= low) & (freqs <= high)))


def _power(wave: np.ndarray, sfreq: float, low: float, high: float) -> np.ndarray:
    freqs, density = signal.welch(wave, sfreq, nperseg=round(sfreq))
    return density[(freqs >= low) & (freqs <= high)]


def _has_alpha(wave: np.ndarray, sfreq: float) -> bool:
    return _power(wave, sfreq, *_ALPHA).max() > 2 * _power(wave, sfreq, 5, 7).mean()


def people(plan: Plan) -> list[int]:
    """Return the PhysioNet subjects."""
    return ([1, 2, 3, 4, 5, 6] if plan.tuning else [7, 8, 9, 10, 11, 12, 26, 79])[
        : 1 if plan.quick else None
    ]


def _runs(subject: int) -> list[int]:
    return [run for run in (1, 2, 3, 7) if common.edf_file(subject, run).exists()]


@cache
def _physionet(subject: int, run: int, lowpass: float | None) -> mne.io.BaseRaw:
    raw = standardize_channels(mne.io.read_raw(common.edf_file(subject, run), preload=True))
    return raw.filter(1, lowpass).set_eeg_reference()


@cache
def clinical(subject: int, task: int = 1) -> mne.io.BaseRaw:
    """Return a minute of 19 electrodes and an ECG, at 160 Hz."""
    path = common.data_folder() / f"eegmat/Subject{subject:02d}_{task}.edf"
    raw = standardize_channels(mne.io.read_raw(path).crop(0, 60, include_tmax=False).load_data())
    return raw.pick(["eeg", "ecg"], exclude="bads").resample(160).filter(1, None, picks="all")


def _ecg(plan: Plan, trial: int) -> np.ndarray:
    """Return a real ECG. The lead of subject 2 was loose at rest, and shows no beats there."""
    subject = trial % 3 + (0 if plan.tuning else 3)
    return clinical(subject, 2 if subject == 2 else 1).get_data("ecg")[0]


def sites(count: int) -> list[str]:
    """Return the names of one of ``CAPS``."""
    return _HEADSET if count == len(_HEADSET) else other_heads.cap_sites(count)


def seen_at_electrodes(raw: mne.io.BaseRaw) -> list[Truth]:
    """Return the blinks, glances, rhythms and muscles that the electrodes plainly show."""
    sfreq, found = raw.info["sfreq"], []

    def mean(*names: str) -> np.ndarray:
        return raw.get_data(list(names)).mean(axis=0) - raw.get_data("eeg").mean(axis=0)

    forehead = _within(mean("Fp1", "Fp2"), sfreq, 0, 8)
    least = max(_BLINK, 5 * np.median(np.abs(forehead)))
    if len(signal.find_peaks(forehead, least, distance=sfreq / 2)[0]) >= _FEWEST_BLINKS:
        found.append(Truth("Blink", "eye", forehead, 0.7, (0, 8)))
    # The eyes turn the temples' potentials against each other, and not those behind the ears.
    across, behind = (
        _within(mean(a) - mean(b), sfreq, 0, 4) for a, b in (("F7", "F8"), ("P7", "P8"))
    )
    if across.std() > max(_GLANCE, 2 * behind.std()):
        found.append(Truth("Glance", "eye", across, 0.8, (0, 4)))
    if _has_alpha(back := mean("O1", "O2"), sfreq):
        found.append(Truth("Alpha", "brain", back, 0.5, _ALPHA))
    for site, others in _AROUND.items():
        if set(others) <= set(raw.ch_names):
            local = mean(site) - mean(*others)
            if site[0] == "C" and _has_alpha(local, sfreq):
                found.append(Truth("Mu", "brain", local, 0.6, _ALPHA))
            if site[0] == "T" and _power(local, sfreq, 25, 44).mean() > 2 * np.mean(
                _power(local, sfreq, 5, 15)
            ):
                found.append(Truth("Temporal muscle", "muscle", local, 0.7, (20, 45)))
    return found


def real(plan: Plan) -> Iterator[Case]:
    """Yield each person's recordings at each cap. Every other one is low-passed at 45 Hz."""
    for subject in people(plan):
        for index, run in enumerate(_runs(subject)[: 1 if plan.quick else 2]):
            whole = _physionet(subject, run, 45.0 if (subject + index) % 2 else None)
            truths = seen_at_electrodes(whole)
            for count in CAPS[2:3] if plan.quick else CAPS:
                raw = whole.copy().pick(sites(count)).set_eeg_reference()
                yield Case(f"S{subject:03d}R{run:02d} at {count}", raw, truths)
    for subject in [] if plan.quick else (0, 1, 2) if plan.tuning else (3, 4, 5):
        raw = clinical(subject).copy().pick("eeg").set_eeg_reference()
        yield Case(f"Clinical {subject}", raw, seen_at_electrodes(raw))


@cache
def real_meg() -> tuple[mne.io.BaseRaw, list[Truth]]:
    """Return 5 s of MEG, with the three blinks that its EOG shows, and its five heartbeats."""
    raw = mne.io.read_raw(common.data_folder() / "vectorview/sample_5s_raw.fif", preload=True)
    raw.filter(1, 40, picks="all", method="iir").apply_proj()
    pulse = mne.preprocessing.find_ecg_events(raw, filter_length="2s", return_ecg=True)[3][0]
    return raw.copy().pick("meg", exclude="bads"), [
        Truth("Blink", "eye", raw.get_data("eog")[0], 0.7, (0, 8)),
        Truth("Heartbeat", "heart", pulse, 0.7, (8, 16)),
    ]


def biosemi() -> mne.io.BaseRaw:
    """Return a minute of 32 electrodes with clear blinks."""
    raw = mne.io.read_raw(common.data_folder() / "biosemi32/rest.edf", preload=True)
    return standardize_channels(raw).pick("eeg", exclude="bads").filter(1, 45).set_eeg_reference()


def elsewhere(plan: Plan) -> Iterator[Case]:
    """Yield real recordings from other laboratories. Their EOG gives the truth, and is hidden."""
    if plan.quick:
        return
    truths = seen_at_electrodes(whole := biosemi())
    for count in CAPS[1:]:
        raw = whole.copy().pick(sites(count)).set_eeg_reference()
        yield Case(f"BioSemi at {count}", raw, truths)
    raw = mne.io.read_raw(common.data_folder() / "eeglab/eeglab_data.set", preload=True)
    vertical = np.subtract(*raw.filter(1, None).get_data(["FPz", "EOG1"]))
    raw.drop_channels(["EOG1", "EOG2"]).set_eeg_reference()
    yield Case("EEGLAB", raw, [Truth("Blink", "eye", vertical, 0.7, (0, 8))])
    raw, truths = real_meg()
    for kind in ("meg", "mag", "grad"):
        yield Case(f"Sample {kind}", raw.copy().pick(kind), truths)


def _noise(n_times: int, sfreq: float, slope: float, rng: np.random.Generator) -> np.ndarray:
    """Return noise from 1 Hz upwards, whose power goes as the frequency to the ``slope``."""
    freqs = np.arange(n_times) * sfreq / (2 * n_times)
    return fft.idct(rng.standard_normal(n_times) * (freqs >= 1) * freqs.clip(1) ** (slope / 2))


def _spells(n_times: int, sfreq: float, rng: np.random.Generator) -> np.ndarray:
    slow = _within(rng.standard_normal(n_times), sfreq, 0, 0.5)
    return np.exp(0.7 * slow / slow.std())


def _brain_wave(n_times: int, sfreq: float, rng: np.random.Generator) -> np.ndarray:
    kind = rng.choice(["burst", "steady", "spikes", "broad"], p=[0.35, 0.3, 0.2, 0.15])
    if kind == "broad":
        return _noise(n_times, sfreq, -1, rng) * _spells(n_times, sfreq, rng)
    freq = np.exp(rng.uniform(np.log(4), np.log(35))) if kind != "spikes" else 10
    return make_waveform(kind, n_times, sfreq, freq, rng)


def dipole_field(sensors: np.ndarray, place: np.ndarray, moment: np.ndarray) -> np.ndarray:
    """Return a dipole's potentials in an unbounded conductor, up to scale."""
    offsets = sensors - place
    return offsets @ moment / np.linalg.norm(offsets, axis=1) ** 3


def _artefacts(
    sensors: np.ndarray, ecg: np.ndarray, sfreq: float, rng: np.random.Generator
) -> list[tuple[str, str, np.ndarray, np.ndarray]]:
    """Return the kind, origin, field and time course of one artefact of each planted kind."""
    n_times, centre = len(ecg), sensors.mean(axis=0)
    chest = centre + rng.normal([-0.03, 0.02, -0.35], 0.03)
    heart = dipole_field(sensors, chest, rng.standard_normal(3))

    times = np.arange(n_times) / sfreq
    hum = np.sin(2 * np.pi * 50 * times + 0.5 * np.sin(0.3 * times)) * (1 + 0.1 * np.sin(times))
    mains = sensors @ rng.standard_normal(3) / 0.05
    mains += rng.choice([0, 1]) * rng.standard_normal(len(sensors))

    low = sensors[rng.choice(np.argsort(sensors[:, 2])[: len(sensors) // 3])]
    outward = (low - centre) / np.linalg.norm(low - centre)
    along = np.cross(outward, rng.standard_normal(3))
    along /= np.linalg.norm(along)
    muscle = dipole_field(sensors, low - 0.01 * outward + rng.uniform(0.01, 0.025) * along, along)
    hiss = _within(_noise(n_times, sfreq, 1, rng), sfreq, 10, 80) * _spells(n_times, sfreq, rng)

    contact = _noise(n_times, sfreq, rng.choice([0, -1, -2]), rng)
    if rng.random() < 0.4:  # pops
        steps = rng.standard_normal(n_times) * (rng.random(n_times) < 0.3 / sfreq)
        contact = _within(np.cumsum(steps), sfreq, 1, sfreq)
    return [
        ("Planted ECG", "heart", heart, ecg),
        ("Planted hum", "line", mains, hum),
        ("Planted muscle", "muscle", muscle, hiss),
        (
            "Planted bad contact",
            "channel",
            np.eye(len(sensors))[rng.integers(len(sensors))],
            contact,
        ),
    ]


def planted(plan: Plan) -> Iterator[Case]:
    """Yield real EEG with three patches of cortex in another head, and four artefacts."""
    subjects, heads = people(plan), list(other_heads.HEADS)
    for trial in plan.trials(12):
        rng, subject = plan.rng(11, trial), subjects[trial % len(subjects)]
        person = other_heads.make_person(heads[trial // 4], 64, rng)
        background = _physionet(subject, rng.choice(_runs(subject)), None).copy()
        background.crop(0, 60, include_tmax=False)
        n_times, sfreq = background.n_times, background.info["sfreq"]
        patches = other_heads.patch_fields(person, other_heads.random_patches(3, rng))
        sensors = np.array([channel["loc"][:3] for channel in person.true["chs"]])
        ecg = _ecg(plan, trial)
        brain = [("Planted patch", "brain", f, _brain_wave(n_times, sfreq, rng)) for f in patches]
        for count in CAPS[2:3] if plan.quick else CAPS:
            picks = np.flatnonzero(np.isin(person.sites, sites(count)))
            # A small cap has too few dimensions for all at once.
            artefacts = _artefacts(sensors[picks], ecg, sfreq, rng)
            artefacts = artefacts if count > 19 else artefacts[trial % 2 :: 2]
            data = background.get_data([person.sites[pick] for pick in picks])
            data -= data.mean(axis=0)
            sources = [(*b[:2], b[2][picks], b[3]) for b in brain] + artefacts
            truths = _add(data, [(*s[:2], s[2] - s[2].mean(), s[3]) for s in sources], rng)
            raw = mne.io.RawArray(data, mne.pick_info(person.given, picks)).set_eeg_reference()
            yield Case(f"Trial {trial} in {person.head} at {count}", raw, truths)


def _add(data: np.ndarray, sources: list[tuple], rng: np.random.Generator) -> list[Truth]:
    """Add each (kind, origin, field, wave) to ``data``, at 0.07 to 0.6 of its size."""
    size = np.linalg.norm(data.std(axis=1))
    sources = [source for source in sources if source[2].any()]  # not outside a coarse skull
    for *_, field, wave in sources:
        data += (
            0.07
            * (0.6 / 0.07) ** rng.random()
            * size
            * np.outer(field / np.linalg.norm(field), wave / wave.std())
        )
    return [Truth(kind, origin, wave) for kind, origin, _, wave in sources]


def _dipoles(
    forward: mne.Forward, n_times: int, rng: np.random.Generator, scales: Any = 1
) -> list[tuple]:
    """Return up to five sources at random points of a forward, their fields over ``scales``."""
    gain = forward["sol"]["data"].reshape(forward["nchan"], -1, 3)
    points = rng.permutation(gain.shape[1])[:5]
    fields = [gain[:, point] @ rng.standard_normal(3) / scales for point in points]
    return [("Planted dipole", "brain", f, _brain_wave(n_times, 160, rng)) for f in fields]


def dense(plan: Plan) -> Iterator[Case]:
    """Yield Gaussian backgrounds at 256 electrodes and in MEG, with sources and artefacts.

    The MEG's blinks and heartbeats have the fields of real ones, and its noise a real covariance.
    """
    if plan.quick:
        return
    montage = mne.channels.make_standard_montage("GSN-HydroCel-256")
    cap = mne.create_info(montage.ch_names, 160.0, "eeg").set_montage(montage)
    cortex = make_template_forward(cap, "surface")
    sensors = np.array([channel["loc"][:3] for channel in cap["chs"]])
    meg, seen = real_meg()
    helmet = mne.Info({**meg.info, "sfreq": 160.0})
    cov = mne.read_cov(common.data_folder() / "vectorview/sample-cov.fif")
    scales = np.where(np.array(meg.get_channel_types()) == "mag", 4e-13, 8e-12)
    of_eyes, of_heart = (meg.get_data() @ truth.wave / scales for truth in seen)
    for trial in range(4):
        rng = plan.rng(13, trial)
        ecg = _ecg(plan, trial)
        data = make_background(cap, 60, cortex, rng).get_data()
        sources = _dipoles(cortex, len(ecg), rng) + _artefacts(sensors, ecg, 160, rng)
        truths = _add(data, [(*s[:2], s[2] - s[2].mean(), s[3]) for s in sources], rng)
        yield Case(f"Trial {trial} at 256", mne.io.RawArray(data, cap).set_eeg_reference(), truths)

        places = common.cortical_positions(rng, 5, inset=0.1)
        forward = mne.make_forward_solution(
            helmet, None, common.point_space(places), common.sphere()
        )
        sources = _dipoles(forward, len(ecg), rng, scales)
        sources.append(("Planted ECG", "heart", of_heart, ecg))
        sources.append(("Planted blink", "eye", of_eyes, blinks(len(ecg), 160, rng)))
        data = make_background(helmet, 60, cov, rng).get_data() / scales[:, None]
        truths = _add(data, sources, rng)
        yield Case(f"Trial {trial} in MEG", mne.io.RawArray(data * scales[:, None], helmet), truths)


def blinks(n_times: int, sfreq: float, rng: np.random.Generator) -> np.ndarray:
    """Return a blink every four seconds or so, high-passed at 1 Hz."""
    onsets = rng.random(n_times) < 0.25 / sfreq
    return _within(signal.convolve(onsets, np.hanning(0.3 * sfreq) ** 2, "same"), sfreq, 1, sfreq)


def gaussian(plan: Plan, seconds: float = 60) -> Iterator[Case]:
    """Yield diffuse 1/f noise from 3,000 dipoles, and white noise in the sensors, at each cap."""
    for count in CAPS[2:3] if plan.quick else CAPS:
        info, rng = common.physionet(1, 1).copy().pick(sites(count)).info, plan.rng(12, count)
        info = mne.create_info(info.ch_names, 160.0, "eeg").set_montage(info.get_montage())
        diffuse = make_background(info, seconds, make_template_forward(info), rng)
        white = mne.io.RawArray(1e-5 * rng.standard_normal((count, diffuse.n_times)), info)
        yield Case(f"Diffuse at {count}", diffuse.set_eeg_reference(), [])
        yield Case(f"White at {count}", white.set_eeg_reference(), [])
