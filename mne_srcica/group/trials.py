"""One recording's trials or stretches in each condition, and their sources' measures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, TypeAlias

import mne
import numpy as np

from ..core.trial_measures import are_flat, stretches
from ..inputs.channels import Instance
from ..inputs.signal.samples import loaded
from ..inputs.signal.segments import find_segments
from .measure import Mean, Measure, pool
from .unmixing import Unmixing

# One or more names of events, which are pooled. The empty condition is all the data.
Condition: TypeAlias = tuple[str, ...]
_JITTER = 0.01  # of a sample, in the time of an annotation


def as_condition(value: Any) -> Condition:
    """Return a name, an event code or a list of them as a condition."""
    names = value if isinstance(value, list | tuple) else [] if value is None else [value]
    if not all(isinstance(name, str | int | np.integer) for name in names):
        raise TypeError(f"A condition is an event's name, or a list of names; got {value!r}.")
    return tuple(map(str, names))


def describe(condition: Condition) -> str:
    """Return a condition's name for people to read."""
    return " + ".join(condition) or "all data"


@dataclass(frozen=True)
class Task:
    """What to measure in some data, which belong to the ``own`` ones of a person's ``models``.

    Where whole recordings are the conditions, ``events`` chooses the trials within them.
    """

    measure: Measure
    conditions: tuple[Condition, ...]
    models: dict[str, Unmixing]
    own: tuple[str, ...]
    events: Condition = ()


@dataclass(frozen=True)
class Measured:
    """The conditions that some data hold, and their means by model and condition.

    Data that lack a condition are measured with all of the person's models, since they can be
    compared only with another recording. ``errors`` says why a model did not apply.
    """

    own: tuple[str, ...]
    found: tuple[Condition, ...]
    offered: list[str]
    means: dict[str, dict[Condition, Mean]] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)

    def count(self, condition: Condition) -> int:
        """Return the number of trials or stretches in a condition."""
        return self.means[self.own[0]][condition].count if condition in self.found else 0


@dataclass(frozen=True)
class _Part:
    """The trials of ``inst`` with the numbers ``rows``, or its samples within ``spans``."""

    inst: Instance
    rows: np.ndarray | None = None
    spans: Sequence[tuple[int, int]] = ()

    def shares_data_with(self, other: "_Part") -> bool:
        if self.rows is not None and other.rows is not None:
            return bool(np.isin(self.rows, other.rows).any())
        return any(start < stop for start, stop in set(self.spans) & set(other.spans))


def measure_data(data: Any, task: Task) -> Measured:
    """Measure an Epochs, a Raw, or a dict of condition to either."""
    if isinstance(data, Mapping):
        data = {str(key): _ready(inst, bool(task.events)) for key, inst in data.items()}
        offered = [x for inst in data.values() for x in _names(inst)] if task.events else list(data)
        parts = {
            condition: [
                part
                for name in (matching(list(data), condition) if condition else data)
                for part in _select(data[name], task.events, task.measure)
            ]
            for condition in task.conditions
        }
    else:
        data = _ready(data, any(task.conditions))
        offered = _names(data)
        parts = {condition: _select(data, condition, task.measure) for condition in task.conditions}
    parts = {condition: found for condition, found in parts.items() if found}
    _require_apart(parts)
    result = Measured(task.own, tuple(parts), offered)
    partial = 0 < len(parts) < len(task.conditions)
    n_recordings = len({id(part.inst) for found in parts.values() for part in found})
    across = partial or len(task.own) > 1 or n_recordings > 1
    for name in task.models if partial else task.own if parts else ():
        bads = [] if name in task.own else [b for n in task.own for b in task.models[n].bad_sensors]
        try:
            result.means[name] = _means(parts, task, name, bads, across)
        except ValueError as error:
            if name in task.own:
                raise
            result.errors[name] = str(error)
    return result


def _require_apart(parts: dict[Condition, list[_Part]]) -> None:
    """Refuse conditions that choose the same trials, as a tag and a name that holds it do."""
    if len(parts) == 2:
        for first, second in product(*parts.values()):
            if first.inst is second.inst and first.shares_data_with(second):
                names = " and ".join(repr(describe(condition)) for condition in parts)
                raise ValueError(f"{names} choose some of the same data. Give two that do not.")


def _names(inst: Instance) -> list[str]:
    if isinstance(inst, mne.io.BaseRaw):
        texts = sorted(set(map(str, inst.annotations.description)))
        return [text for text in texts if not text.lower().startswith(("bad", "edge"))]
    if isinstance(inst, mne.Evoked):
        return [str(inst.comment)]
    return [name for name, code in inst.event_id.items() if code in inst.events[:, 2]]


def _ready(inst: Any, with_events: bool) -> Instance:
    """Return loaded Epochs, or a Raw with its triggers among its annotations."""
    raw = loaded(inst)
    if not (with_events and isinstance(raw, mne.io.BaseRaw) and "stim" in raw):
        return raw
    events = mne.find_events(raw, shortest_event=1, verbose="error")
    raw = raw.copy()
    raw.annotations.append(events[:, 0] / raw.info["sfreq"], 0, events[:, 2].astype(str))
    return raw


def matching(names: list[str], condition: Condition) -> list[str]:
    """Match whole names, or tags between slashes as MNE does."""
    return mne.event.match_event_names(names, list(condition), on_missing="ignore")


def _select(inst: Instance, condition: Condition, measure: Measure) -> list[_Part]:
    if not condition:
        return [_whole(inst, measure)]
    names = matching(_names(inst), condition)
    if isinstance(inst, mne.Evoked):
        return [_whole(inst, measure)] if names else []
    if isinstance(inst, mne.io.BaseRaw):
        return _around_annotations(inst, names, measure) if names else []
    chosen = np.isin(inst.events[:, 2], [inst.event_id[name] for name in names])
    if not names and inst.metadata is not None and len(condition) == 1:
        try:
            chosen = np.isin(inst.selection, inst[condition[0]].selection)
        except KeyError:
            return []
    return [_Part(inst, np.flatnonzero(chosen))] if chosen.any() else []


def _whole(inst: Instance, measure: Measure) -> _Part:
    if isinstance(inst, mne.Evoked) and measure.kind != "evoked":
        raise ValueError("Power is measured in single trials. Pass Epochs, not their average.")
    if not isinstance(inst, mne.io.BaseRaw):
        return _Part(inst, np.arange(len(inst) if isinstance(inst, mne.BaseEpochs) else 1))
    if measure.kind != "power" or measure.baseline is not None:
        raise ValueError(
            "A recording without events has only band power, and no baseline. Name a condition "
            "that is an event, or pass Epochs."
        )
    first, last = (None if x is None else float(x) for x in (measure.tmin, measure.tmax))
    return _Part(inst, spans=[(s.start, s.stop) for s in find_segments(inst, first, last, True)])


def _around_annotations(raw: mne.io.BaseRaw, names: list[str], measure: Measure) -> list[_Part]:
    """Return the trials around these annotations or, with no window, the spans that they mark."""
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    chosen = np.isin(list(map(str, notes.description)), names)
    onsets = np.round((notes.onset[chosen] - raw.first_time) * sfreq + _JITTER).astype(int)
    good = find_segments(raw, None, None, True)
    lengths = np.round(notes.duration[chosen] * sfreq).astype(int)
    windowless = (measure.kind, measure.tmin, measure.tmax, measure.baseline)
    if windowless == ("power", None, None, None) and lengths.max() >= measure.stretch * sfreq:
        spans = [
            (max(onset, part.start), min(onset + length, part.stop))
            for onset, length in zip(onsets, lengths, strict=True)
            for part in good
        ]
        return [_Part(raw, spans=spans)]
    first, last = (round(time * sfreq) for time in measure.span())
    whole = [x for x in onsets if any(s.start <= x + first and x + last < s.stop for s in good)]
    return [_Part(raw, np.unique(whole))] if whole else []


def _means(
    parts: dict[Condition, list[_Part]], task: Task, model: str, bads: list[str], across: bool
) -> dict[Condition, Mean]:
    sources: dict[int, np.ndarray] = {}
    means = {}
    for condition, found in parts.items():
        for inst in (part.inst for part in found):
            if id(inst) not in sources:
                task.measure.check_band(inst.info)
                unmixing = task.models[model]
                usable = inst if model in task.own else unmixing.mended(inst, bads)
                sources[id(inst)] = unmixing.apply(usable, across)
        means[condition] = pool([_mean(p, sources[id(p.inst)], task.measure) for p in found])
    return means


def _mean(part: _Part, sources: np.ndarray, measure: Measure) -> Mean:
    sfreq, times = part.inst.info["sfreq"], part.inst.times
    if part.rows is None:
        length = round(measure.stretch * sfreq)
        cuts = [stretches(sources[:, a:b], length) for a, b in part.spans if b - a >= length]
        if not cuts:
            raise ValueError(
                f"No stretch of {measure.stretch:g} s is free of bad spans and joins. Check the "
                "annotations, tmin and tmax."
            )
        return measure.of_stretches(_with_signal(np.concatenate(cuts)), sfreq)
    if isinstance(part.inst, mne.io.BaseRaw):
        first, last = (round(time * sfreq) for time in measure.span())
        lags = np.arange(first, last + 1)
        trials, times = sources[:, part.rows[:, None] + lags].swapaxes(0, 1), lags / sfreq
    else:
        trials = sources.reshape(-1, *sources.shape[-2:])[part.rows]
    return measure.of_trials(_with_signal(trials), times, sfreq)


def _with_signal(trials: np.ndarray) -> np.ndarray:
    flat = are_flat(trials) & (trials.shape[2] > 1)
    if flat.all():
        raise ValueError("Every trial of a condition is flat. Check the data.")
    return trials[~flat]
