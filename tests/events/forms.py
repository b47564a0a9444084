"""One recording with its events, saved as laboratories do.

Each writer takes a folder, a person and a Raw whose annotations are ``target`` and ``standard``.
It returns the file. Where a format holds numbers, those are the ``CODES``.
"""

import edfio
import mne
import numpy as np
import pandas as pd
from scipy.io import savemat

from mne_srcica import prepare_recording
from tests.inputs.writers import xdf_streams

CODES = {"target": 1, "standard": 2}
NAMED, NUMBERED = tuple(CODES), tuple(CODES.values())


def small(n_trials=8, names=("Fz", "Cz", "Pz", "Oz"), sfreq=100):
    """Return noise with an event every 2 s from 1 s on; every third is a target."""
    data = 1e-5 * np.random.default_rng(0).standard_normal((len(names), (2 * n_trials + 2) * sfreq))
    raw = mne.io.RawArray(data, mne.create_info(list(names), sfreq, "eeg"))
    kinds = ["standard" if k % 3 else "target" for k in range(n_trials)]
    return raw.set_annotations(mne.Annotations(1 + 2 * np.arange(n_trials), 0, kinds))


def listed(raw):
    """Return the events' samples, names and codes."""
    names = raw.annotations.description.tolist()
    samples = raw.time_as_index(raw.annotations.onset, use_rounding=True)
    return samples, names, np.array([CODES[name] for name in names])


def pulses(raw, delay=0, swapped=False):
    channel, (samples, _, codes) = np.zeros(raw.n_times, int), listed(raw)
    channel[samples[:, None] + delay + np.arange(6)] = (3 - codes if swapped else codes)[:, None]
    return channel


def with_ports(raw, annotated=False, **ports):
    info = mne.create_info(list(ports), raw.info["sfreq"], "stim")
    raw = raw.copy() if annotated else raw.copy().set_annotations(None)
    return raw.add_channels([mne.io.RawArray([*ports.values()], info)], force_update_info=True)


def fif(folder, person, raw):
    raw.save(path := folder / f"sub-{person}_raw.fif")
    return path


def _edf(path, raw, *more, annotated=False):
    is_bdf = path.suffix == ".bdf"
    file, signal = (edfio.Bdf, edfio.BdfSignal) if is_bdf else (edfio.Edf, edfio.EdfSignal)
    rows, sfreq = zip(raw.ch_names, 1e6 * raw.get_data(), strict=True), raw.info["sfreq"]
    signals = [signal(x, sfreq, label=name, physical_dimension="uV") for name, x in rows]
    notes = [edfio.EdfAnnotation(x["onset"], None, str(x["description"])) for x in raw.annotations]
    file([*signals, *more], annotations=notes if annotated else None).write(path)
    return path


def edf(folder, person, raw, stem=None):
    return _edf(folder / f"{stem or f'sub-{person}'}.edf", raw, annotated=True)


def edf_trigger(folder, person, raw, channel=None, label="Trigger", every=1, unit=""):
    """Write a trigger whose codes are stretched over the digital range, as exporters do."""
    channel = (pulses(raw) if channel is None else channel)[::every].astype(float)
    rate = raw.info["sfreq"] / every
    trigger = edfio.EdfSignal(channel, rate, label=label, physical_dimension=unit)
    return _edf(folder / f"sub-{person}.edf", raw, trigger)


def bdf(folder, person, raw, channel=None, stem=None):
    """Write BioSemi's status: open pins, a battery's bit, and an epoch's bit for half the time."""
    status = (pulses(raw) if channel is None else channel) | 0xFF00 | 2**20
    status[: raw.n_times // 2] |= 2**16
    whole = (-(2**23), 2**23 - 1)
    signal = edfio.BdfSignal(
        status - 2.0**23, raw.info["sfreq"], label="Status", physical_range=whole
    )
    return _edf(folder / f"{stem or f'sub-{person}'}.bdf", raw, signal)


def brainvision(folder, person, raw):
    """Write stimuli, and responses with the same numbers."""
    from pybv import write_brainvision

    events = [
        {"onset": int(sample) + lag, "description": int(code), "type": kind}
        for sample, _, code in zip(*listed(raw), strict=True)
        for lag, kind in ((0, "Stimulus"), (40, "Response"))
    ]
    write_brainvision(
        data=raw.get_data(),
        sfreq=raw.info["sfreq"],
        ch_names=raw.ch_names,
        fname_base=f"sub-{person}",
        folder_out=folder,
        events=events,
    )
    return folder / f"sub-{person}.vhdr"


def _records(rows, *fields):
    return np.array(rows, [(name, object) for name in fields])


def _set(path, raw, data, tmin=0.0, **structs):
    sizes = dict(zip(("nbchan", "pnts", "trials"), (*data.shape, 1), strict=False))
    limits = {"xmin": tmin, "xmax": tmin + (data.shape[1] - 1) / raw.info["sfreq"]}
    labels = _records([(name,) for name in raw.ch_names], "labels")
    fields = {"data": 1e6 * data.astype("f4"), "srate": raw.info["sfreq"], "chanlocs": labels}
    savemat(path, fields | sizes | limits | structs, appendmat=False)
    return path


def eeglab(folder, person, raw, stem=None):
    rows = [(name, x + 1.0, code) for x, name, code in zip(*listed(raw), strict=True)]
    events = _records(rows, "type", "latency", "side")
    return _set(folder / f"{stem or f'sub-{person}'}.set", raw, raw.get_data(), event=events)


def eeglab_epochs(folder, person, raw, stem=None, numbers=False, with_epoch=True):
    """Write epochs from -1 to 2.5 s, each with a response and with the next trial's stimulus."""
    (samples, names, codes), sfreq = listed(raw), raw.info["sfreq"]
    lags = np.arange(-round(sfreq), round(2.5 * sfreq))
    types = [float(code) for code in codes] if numbers else names
    events, epochs = [], []
    for k, sample in enumerate(samples):
        held = [(types[k], 0.0), (9.0 if numbers else "response", 0.4)]
        held += [(types[k + 1], (samples[k + 1] - sample) / sfreq)] if k + 1 < len(types) else []
        events += [(x, k * len(lags) + (t + 1) * sfreq + 1, k + 1.0) for x, t in held]
        epochs.append(
            (np.array([x for x, _ in held], object), np.array([1e3 * t for _, t in held], object))
        )
    structs = {"event": _records(events, "type", "latency", "epoch")}
    structs |= {"epoch": _records(epochs, "eventtype", "eventlatency")} if with_epoch else {}
    data = raw.get_data()[:, samples + lags[:, None]]
    return _set(folder / f"{stem or f'sub-{person}'}.set", raw, data, -1.0, **structs)


def xdf(folder, person, raw, markers=None, trigger=None):
    """Write the EEG with jitter in its stamps, and a stream of markers that claims a rate."""
    (samples, names, _), sfreq = listed(raw), raw.info["sfreq"]
    stamps = raw.times + np.random.default_rng(0).uniform(-0.3, 0.3, raw.n_times) / sfreq
    labels, data = raw.ch_names, 1e6 * raw.get_data().T
    if trigger is not None:
        labels, data = [*labels, "Trigger"], np.c_[data, trigger]
    if markers is None:
        markers = [("Stimuli", "Markers", 100, ["mark"], samples / sfreq, names)]
    xdf_streams(
        path := folder / f"sub-{person}.xdf", ("Amp", "EEG", sfreq, labels, stamps, data), *markers
    )
    return path


def bids(folder, person, raw, write=None, **columns):
    """Write a table that corrects triggers which came early, and with the codes exchanged."""
    (own := folder / f"sub-{person}" / "eeg").mkdir(parents=True, exist_ok=True)
    stem, (_, names, codes) = f"sub-{person}_task-oddball", listed(raw)
    columns = columns or {"trial_type": names, "value": codes}
    table = pd.DataFrame({"onset": raw.annotations.onset, "duration": 0} | columns)
    table.to_csv(own / f"{stem}_events.tsv", sep="\t", index=False, na_rep="n/a")
    if write is None:
        return bdf(own, person, raw, pulses(raw, -8, swapped=True), f"{stem}_eeg")
    return write(own, person, raw, stem=f"{stem}_eeg")


# Each form's writer, and what it calls the conditions.
FORMS = {
    "FIF": (fif, NAMED),
    "EDF+": (edf, NAMED),
    "BDF": (bdf, NUMBERED),
    "BrainVision": (brainvision, NUMBERED),
    "EEGLAB": (eeglab, NAMED),
    "EEGLAB epochs": (eeglab_epochs, NAMED),
    "XDF": (xdf, NAMED),
    "BIDS": (bids, NUMBERED),
}


def opened(path, **settings):
    """Return a file as the commands prepare it, but unfiltered."""
    return prepare_recording(path, l_freq=None, h_freq=None, **settings)
