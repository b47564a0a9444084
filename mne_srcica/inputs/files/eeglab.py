"""EEGLAB's files: the fields of their events, and which event each epoch belongs to."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..._logging import warn
from ..channels import Instance
from ..events.reading import RESERVED, is_event
from ..events.table import as_text, number_names

_FIELDS = ["EEG", "event", "epoch", "trials", "pnts", "srate", "xmin"]
_BOOKKEEPING = ("type", "latency", "duration", "epoch", "urevent", "onset", "event", *RESERVED)
_UNKNOWN = "unknown"  # as MNE calls an epoch without an event


def read_eeglab(path: Path) -> Instance:
    """Read continuous data or epochs. The events' fields become extras or metadata."""
    from pymatreader import read_mat

    fields = read_mat(path, variable_names=_FIELDS)
    fields = {key: x for key, x in fields.get("EEG", fields).items() if key in _FIELDS}
    inst = (_read_epochs if fields.get("trials", 1) > 1 else _read_raw)(path, fields)
    _turn_landmarks(inst)
    return inst


def _records(struct: Any, key: str) -> list[dict[str, Any]]:
    """Return an array of MATLAB's structures, which is read as a list for each field."""
    if not isinstance(struct, dict):
        return [record for record in struct if key in record] if np.ndim(struct) else []
    if not isinstance(struct.get(key, []), list | np.ndarray):
        return [struct]
    count = len(struct.get(key, []))
    return [{name: values[k] for name, values in struct.items()} for k in range(count)]


def _own_fields(event: dict[str, Any]) -> dict[str, Any]:
    plain = {key: x.item() if isinstance(x, np.generic) else x for key, x in event.items()}
    return {
        key: x
        for key, x in plain.items()
        if key not in _BOOKKEEPING and isinstance(x, str | int | float)
    }


def _read_raw(path: Path, fields: dict[str, Any]) -> mne.io.BaseRaw:
    raw = mne.io.read_raw_eeglab(path)
    listed = {
        (str(event["type"]), round(float(event["latency"]) - 1, 2)): _own_fields(event)
        for event in _records(fields.get("event"), "latency")
        if np.isfinite(event["latency"]).any()
    }
    notes = raw.annotations
    for text, onset, extra in zip(notes.description, notes.onset, notes.extras, strict=True):
        extra.update(listed.get((text, round(float(onset * fields["srate"]), 2)), {}))
    return raw


def _read_epochs(path: Path, fields: dict[str, Any]) -> mne.BaseEpochs:
    """Name each epoch after its event at time zero. MNE names it after all that it holds."""
    options = [_at_zero(held, fields["srate"]) for held in (_by_epoch(fields), _by_event(fields))]
    own = max(options, key=lambda epochs: sum(map(bool, epochs)))
    names = ["/".join(dict.fromkeys(as_text(x["type"]) for x in at)) or _UNKNOWN for at in own]
    if count := sum(not events for events in own):
        warn(f"{count} of {len(own)} epochs have no event at time zero, and are called {_UNKNOWN}.")
    event_id = number_names(names)
    zeros = np.arange(len(own)) * int(fields["pnts"]) + max(-fields["xmin"], 0) * fields["srate"]
    events = np.c_[zeros.round(), 0 * zeros, [event_id[name] for name in names]].astype(int)
    epochs = mne.read_epochs_eeglab(path, events, event_id)
    rows = [{k: x for event in at[::-1] for k, x in _own_fields(event).items()} for at in own]
    epochs.metadata = pd.DataFrame(rows, index=range(len(rows))).assign(type=names)
    return epochs


def _by_event(fields: dict[str, Any]) -> list[list[dict[str, Any]]]:
    """Return each epoch's events from ``EEG.event``, with their latencies in seconds."""
    held: list[list[dict[str, Any]]] = [[] for _ in range(int(fields["trials"]))]
    for event in _records(fields.get("event"), "latency"):
        if np.isfinite(event["latency"]).any():
            sample = event["latency"] - 1.0
            trial = int(event.get("epoch", sample // fields["pnts"] + 1)) - 1
            time = fields["xmin"] + (sample - trial * int(fields["pnts"])) / fields["srate"]
            if 0 <= trial < len(held):
                held[trial].append(event | {"latency": time})
    return held


def _by_epoch(fields: dict[str, Any]) -> list[list[dict[str, Any]]]:
    """Return the same from ``EEG.epoch``. Exporters fill in one or the other properly."""
    held = []
    for epoch in _records(fields.get("epoch"), "eventtype"):
        cells = {
            key.removeprefix("event"): list(x) if isinstance(x, list | np.ndarray) else [x]
            for key, x in epoch.items()
            if key.startswith("event") and key != "event"
        }
        count = len(cells["type"])
        events = [{key: x[k] for key, x in cells.items() if len(x) == count} for k in range(count)]
        held.append([x | {"latency": x.get("latency", np.nan) / 1000} for x in events])
    return held if len(held) == fields["trials"] else []


def _at_zero(held: list[list[dict[str, Any]]], sfreq: float) -> list[list[dict[str, Any]]]:
    """Keep the events nearest to zero, if within a sample. If no epoch has two, keep all."""
    held = [[x for x in events if is_event(as_text(x["type"]))] for events in held]
    if all(len(events) < 2 for events in held):
        return held
    kept = []
    for events in held:
        lags = np.array([abs(event["latency"]) * sfreq for event in events], float)
        limit = min(np.nanmin(lags, initial=np.inf) + 0.5, 1.01)
        kept.append([event for event, lag in zip(events, lags, strict=True) if lag <= limit])
    return kept


def _turn_landmarks(inst: Instance) -> None:
    """Give EEGLAB's landmarks the axes and the unit that MNE's reader gives only the electrodes."""
    found = (inst.get_montage() or mne.channels.make_dig_montage()).get_positions()
    keys = ("nasion", "lpa", "rpa")
    if any(found[key] is None for key in keys) or found["nasion"][0] <= abs(found["nasion"][1]):
        return
    marks = np.array([found[key] for key in keys])[:, [1, 0, 2]] * [-1, 1, 1]
    radius = np.nanmedian(np.linalg.norm(list(found["ch_pos"].values()), axis=1))
    marks *= 10 ** np.round(np.log10(radius / np.linalg.norm(marks, axis=1).mean()))
    montage = mne.channels.make_dig_montage(found["ch_pos"], *marks)
    inst.set_montage(montage, on_missing="ignore", verbose="error")
