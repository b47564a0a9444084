"""What a BIDS recording's sidecars say of its channels, its events and the mains."""

import csv
import json
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._logging import warn
from ...core.checks import list_names
from ..channels import Instance
from ..electrodes.names import match_names
from ..electrodes.tables import read_text
from ..signal.segments import is_join, join_samples
from .joins import mark_joins

_TYPES = {
    **{kind: kind for kind in ("eeg", "eog", "ecg", "emg", "ecog", "seeg", "dbs")},
    **{"heog": "eog", "veog": "eog", "ekg": "ecg", "trig": "stim"},
}
_UNSTATED = ("", "n/a", "unknown")


def _rows(table: Path) -> list[dict[str, str]]:
    lines = filter(str.strip, read_text(table).splitlines())
    titles, *rows = [*csv.reader(lines, delimiter="\t")] or [[]]
    titles = [title.strip().lower() for title in titles]
    return [dict(zip(titles, map(str.strip, row), strict=False)) for row in rows]


def apply_channels(inst: Instance, table: Path) -> None:
    """Set the names, types and bad channels of a ``channels.tsv``."""
    rows = {row["name"]: row for row in _rows(table) if row.get("name")}
    listed = match_names(inst.ch_names, list(rows))
    if len(rows) == len(inst.ch_names) > len(listed):
        # The table lists the channels in the file's order, perhaps under better names.
        in_order = dict(zip(inst.ch_names, rows, strict=True))
        listed = in_order if listed.items() <= in_order.items() else listed
    if absent := [name for name in rows if name not in listed.values()]:
        warn(f"{table.name} lists channels that the recording lacks: {list_names(absent)}.")
    if not rows:
        warn(f"{table.name} was not used: it has no column 'name', set off by tabs.")

    own, types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True)), {}
    for name, label in listed.items():
        stated = rows[label].get("type", "").lower()
        if stated not in _UNSTATED and (stated in _TYPES or own[name] in _TYPES):
            types[name] = _TYPES.get(stated, "misc")
    inst.set_channel_types(types, on_unit_change="ignore", verbose="error")
    status = {name: rows[label].get("status", "").lower() for name, label in listed.items()}
    # Where the table gives a status, it is later than the file's.
    kept = [name for name in inst.info["bads"] if status.get(name) not in ("good", "bad")]
    inst.info["bads"] = kept + [name for name in status if status[name] == "bad"]
    inst.rename_channels({name: listed[name] for name in listed if own[name] in _TYPES})


def apply_events(inst: Instance, table: Path) -> None:
    """Put an ``events.tsv`` in the place of a Raw's own events. Its joins and bad spans stay."""
    from mne_bids import events_file_to_annotation_kwargs

    rows = [row for row in _rows(table) if row.get("onset", "").lower() not in _UNSTATED]
    if not rows or not isinstance(inst, mne.io.BaseRaw):
        return
    try:
        found = events_file_to_annotation_kwargs(table, verbose="error")
        notes = mne.Annotations(
            found["onset"], found["duration"], found["description"], extras=found["extras"]
        )
    except (ValueError, LookupError) as error:
        warn(f"{table.name} was not used ({error!r}). The events are those in the recording.")
        return
    own, joins = inst.annotations.copy(), join_samples(inst)
    inst.set_annotations(notes, verbose="error")
    for note in own:
        text, now = note["description"], inst.annotations
        is_listed = (np.abs(now.onset - note["onset"]) < 0.01) & (now.description == text)
        if text.lower().startswith("bad") and not is_join(text) and not is_listed.any():
            now.append(note["onset"], note["duration"], text)
    # EEGLAB writes "boundary" into the column of values, whatever the trial's type.
    cuts = [row for row in rows if any(is_join(row.get(key, "")) for key in ("value", "type"))]
    joins += [int(float(row["onset"]) * inst.info["sfreq"] + 0.55) for row in cuts]
    mark_joins(inst, [sample for sample in joins + join_samples(inst) if 0 < sample < inst.n_times])


def apply_description(inst: Instance, files: list[Path]) -> None:
    """Take the mains and the length of joined trials from JSON files, the most specific first."""
    stated: dict[str, Any] = {}
    for file in files:
        try:
            stated = dict(json.loads(read_text(file))) | stated
        except (ValueError, TypeError) as error:
            warn(f"{file.name} was not used: it is not valid JSON ({error}).")
    if mains := _positive(stated.get("PowerLineFrequency")):
        inst.info["line_freq"] = mains
    is_cut = stated.get("RecordingType") == "epoched" and isinstance(inst, mne.io.BaseRaw)
    if is_cut and (length := round(_positive(stated.get("EpochLength")) * inst.info["sfreq"])) > 1:
        # The length may be given from the first sample to the last.
        length += bool(inst.n_times % length and not inst.n_times % (length + 1))
        mark_joins(inst, np.arange(length, inst.n_times, length))


def _positive(value: Any) -> float:
    try:
        return float(value) if 0 < float(value) < np.inf else 0.0
    except (ValueError, TypeError):
        return 0.0
