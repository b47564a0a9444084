"""One recording's trials or stretches in each condition, with an account of those it lost."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Any

import mne
import numpy as np

from ..core.trial_measures import stretches
from ..inputs.channels import Instance
from ..inputs.events.conditions import Condition, describe, matching
from ..inputs.events.reading import are_averages
from ..inputs.events.trials import BAD_SPAN, Choice, choose_trials, overlap_message, why_dropped
from ..inputs.signal.filters import check_band
from ..inputs.signal.samples import loaded
from ..inputs.signal.segments import find_segments, sample_range
from .measure import Measure


@dataclass(frozen=True)
class Part:
    """One recording's share of a condition: the trials ``rows``, or the samples within ``spans``.

    ``rows`` are the numbers of epochs, or the samples of a Raw's events. ``size`` is the number
    of trials or stretches, and ``dropped`` counts those that were lost, by the reason.
    """

    inst: Instance
    size: int
    rows: np.ndarray | None = None
    spans: Sequence[tuple[int, int]] = ()
    dropped: Counter[str] = field(default_factory=Counter)

    def shares_data_with(self, other: "Part") -> bool:
        """Tell whether both hold one of the same trials or spans."""
        if self.inst is not other.inst:
            return False
        if self.rows is not None and other.rows is not None:
            return bool(np.isin(self.rows, other.rows).any())
        return bool(set(self.spans) & set(other.spans))

    def cut(self, series: np.ndarray, measure: Measure) -> tuple[np.ndarray, np.ndarray | None]:
        """Return (trials, rows, times) of the recording's ``series``, and the trials' times.

        Stretches follow no event, and so have no times.
        """
        sfreq = self.inst.info["sfreq"]
        if self.rows is None:
            length = round(measure.stretch * sfreq)
            return np.concatenate([stretches(series[:, a:b], length) for a, b in self.spans]), None
        if not isinstance(self.inst, mne.io.BaseRaw):
            return series.reshape(-1, *series.shape[-2:])[self.rows], self.inst.times
        first, last = _lags(measure, sfreq)
        lags = np.arange(first, last + 1)
        return series[:, self.rows[:, None] + lags].swapaxes(0, 1), lags / sfreq


@dataclass
class Ledger:
    """What became of the events in some data. It is small enough to send.

    ``offered`` are the names that there are, and ``matched`` the terms of the conditions that
    select any. ``advice`` may explain a condition that is missing.
    """

    offered: list[str] = field(default_factory=list)
    matched: set[str] = field(default_factory=set)
    meanings: dict[str, frozenset[str]] = field(default_factory=dict)  # each code's names
    sources: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    advice: str = ""
    found: Counter[Condition] = field(default_factory=Counter)
    dropped: dict[Condition, Counter[str]] = field(default_factory=dict)

    def note_choice(self, choice: Choice) -> None:
        """Keep what was found in one recording's events."""
        self.offered += [name for name in choice.offered if name not in self.offered]
        self.matched |= choice.matched
        self.meanings |= choice.meanings
        self.sources += [choice.source] * bool(choice.source)
        self.warnings += choice.warnings
        self.advice = self.advice or choice.advice

    def note_parts(self, condition: Condition, parts: list[Part]) -> None:
        """Count a condition's trials, and say why if all were dropped."""
        self.dropped[condition] = lost = sum((part.dropped for part in parts), Counter[str]())
        self.found[condition] = sum(part.size for part in parts) + lost.total()
        if lost and lost.total() == self.found[condition]:
            trials = f"All {lost.total()} trials of {describe(condition)}"
            self.advice = f"{trials} were dropped ({', '.join(lost)}). {self.advice}".strip()


def select(
    data: Any, conditions: Sequence[Condition], events: Condition, measure: Measure
) -> tuple[dict[Condition, list[Part]], Ledger]:
    """Return the conditions that an Epochs, a Raw, or a dict of condition to either holds.

    Where whole recordings are the conditions, ``events`` chooses the trials within them.
    """
    ledger = Ledger()
    if isinstance(data, Mapping):
        insts = {str(key): inst for key, inst in data.items()}
        keys = {x: matching(list(insts), x) if x else list(insts) for x in conditions}
        used = {
            key: _parts(insts[key], [events], measure, ledger)[0]
            for key in dict.fromkeys(key for own in keys.values() for key in own)
        }
        parts = {condition: [used[key] for key in own] for condition, own in keys.items()}
        if not events:
            ledger.offered = list(insts)
            ledger.matched = {
                x for terms in conditions for x in terms if matching(list(insts), (x,))
            }
    else:
        found = _parts(data, conditions, measure, ledger)
        parts = {condition: [part] for condition, part in zip(conditions, found, strict=True)}
    for condition, own in parts.items():
        ledger.note_parts(condition, own)
    parts = {x: kept for x, own in parts.items() if (kept := [part for part in own if part.size])}
    for one, other in combinations(parts, 2):
        if any(a.shares_data_with(b) for a, b in product(parts[one], parts[other])):
            raise ValueError(overlap_message(describe(one), describe(other)))
    return parts, ledger


def _parts(
    data: Any, conditions: Sequence[Condition], measure: Measure, ledger: Ledger
) -> list[Part]:
    inst = loaded(data)
    if measure.kind != "evoked" and are_averages(inst):
        raise ValueError(
            "Power is measured in single trials, and an average has lost what is not locked to the "
            "event. Pass Epochs or continuous data, or measure the evoked response."
        )
    if measure.kind != "evoked":
        ledger.warnings += filter(None, (check_band(inst.info, *band) for band in measure.limits))
    choice = choose_trials(inst, conditions) if any(conditions) else Choice(None, [])
    ledger.note_choice(choice)
    return [
        _chosen(inst, *choice.trials(x), measure) if x else _whole(inst, measure)
        for x in conditions
    ]


def _whole(inst: Instance, measure: Measure) -> Part:
    if not isinstance(inst, mne.io.BaseRaw):
        count = len(inst) if isinstance(inst, mne.BaseEpochs) else 1
        return Part(inst, count, np.arange(count))
    if measure.kind != "power" or measure.baseline is not None:
        raise ValueError(
            "A recording without events has only band power, and no baseline. Name a condition "
            "that is an event, or pass Epochs."
        )
    first, last = (None if x is None else float(x) for x in (measure.tmin, measure.tmax))
    part = _stretches(inst, [sample_range(inst, first, last)], measure)
    if not part.size:
        raise ValueError(
            f"No stretch of {measure.stretch:g} s is free of bad spans and joins. Check the "
            "annotations, tmin and tmax."
        )
    return part


def _chosen(inst: Instance, samples: np.ndarray, lengths: np.ndarray, measure: Measure) -> Part:
    """Return the trials of these events or, with no window, the spans that they mark."""
    if not isinstance(inst, mne.io.BaseRaw) or not len(samples):
        return Part(inst, len(samples), samples)
    sfreq = inst.info["sfreq"]
    windowless = (measure.kind, measure.tmin, measure.tmax, measure.baseline)
    if windowless == ("power", None, None, None) and lengths.max() >= measure.stretch * sfreq:
        return _stretches(inst, list(zip(samples, samples + lengths, strict=True)), measure)
    reasons = why_dropped(inst, samples, *_lags(measure, sfreq))
    kept = samples[reasons == ""]
    return Part(inst, len(kept), kept, dropped=Counter(filter(None, reasons.tolist())))


def _stretches(raw: mne.io.BaseRaw, marked: list[tuple[int, int]], measure: Measure) -> Part:
    length = round(measure.stretch * raw.info["sfreq"])

    def count(spans: list[tuple[int, int]]) -> int:
        return sum(
            len(stretches(np.empty((0, b - a)), length)) for a, b in spans if b - a >= length
        )

    good = find_segments(raw, None, None, True)
    spans = [(max(a, part.start), min(b, part.stop)) for a, b in marked for part in good]
    spans = [(a, b) for a, b in spans if b - a >= length]
    lost = +Counter({f"{BAD_SPAN} or join": count(marked) - count(spans)})
    return Part(raw, count(spans), spans=spans, dropped=lost)


def _lags(measure: Measure, sfreq: float) -> tuple[int, int]:
    """Return the first and last sample of a trial, from its event.

    As in MNE, an open end of the baseline is that end of the trial, so the trial must reach
    beyond the baseline's other end.
    """
    first, last = measure.span()
    start, stop = measure.baseline or (0, 0)
    is_empty = start is None and stop is not None and (stop - (measure.tmin or 0)) * sfreq < 1
    if is_empty or (
        stop is None and start is not None and ((measure.tmax or 0) - start) * sfreq < 1
    ):
        raise ValueError(
            f"The baseline {measure.baseline} has an open end, and a continuous recording has no "
            "epoch for it to reach to. Give both of its ends in seconds, such as (-0.5, 0)."
        )
    return round(first * sfreq), round(last * sfreq)
