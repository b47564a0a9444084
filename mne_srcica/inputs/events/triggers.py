"""Trigger channels, as amplifiers write them.

``mne.find_events`` needs to be told a mask, a shortest pulse and which steps count, and a wrong
choice loses or invents trials. Here all three are read from the channel itself.
"""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from statistics import median

import mne
import numpy as np
import pandas as pd

from ..signal.segments import join_samples
from .table import Events

MAIN_CHANNELS = ("STI101", "STI 014")  # in which Neuromag sums its lines, and MNE looks first
_LINE = re.compile(r"STI ?0(0[1-9]|1[0-6])")
_SYSTEM = re.compile(r"STI[23]01|SYS\d+")  # Neuromag's own state
_SETTLING = (2, 1e-3)  # samples or seconds, whichever is longer
_MOST_CHANGES = (0.3, 200_000)  # of the samples, and in all; more are an analogue signal's
_SAME_EVENT = 1.5  # the ratio of two pulses' widths, up to which they are alike


@dataclass(frozen=True)
class _Run:
    """A stretch in which a channel keeps its value."""

    start: int
    length: int
    value: int


def read_triggers(raw: mne.io.BaseRaw, only: str | None = None) -> list[Events]:
    """Return the events of each port. Ports that cannot be mistaken for each other are one.

    ``only`` is the name of the one channel to read, in any case.
    """
    names = [raw.ch_names[k] for k in mne.pick_types(raw.info, stim=True, exclude=())]
    names = [name for name in names if only is None or name.casefold() == only.casefold()]
    names = [name for name in names if not _SYSTEM.fullmatch(name)] or names
    if has_sum := bool(set(MAIN_CHANNELS) & set(names)):
        names = [name for name in names if name in MAIN_CHANNELS or not _LINE.fullmatch(name)]
    rows = zip(names, raw.get_data(names, verbose="error") if names else (), strict=True)
    channels = {name: codes for name, row in rows if np.ptp(codes := as_codes(row, name))}
    groups: dict[str, tuple[str, ...]] = {name: (name,) for name in channels}
    lines = [x for x in channels if _LINE.fullmatch(x) and len(np.unique(channels[x])) == 2]
    if len(lines) > 1 and not has_sum:
        bits = [(channels.pop(line) > 0) << (int(line[-2:]) - 1) for line in lines]
        channels[name := " + ".join(lines)], groups[name] = np.sum(bits, axis=0), tuple(lines)
    starts, ports = [0, *join_samples(raw)], []
    for name in sorted(channels, key=lambda name: name not in MAIN_CHANNELS):
        samples, codes, stored = decode(channels[name], raw.info["sfreq"], starts).T
        columns = pd.DataFrame({"channel": name, "stored": stored})
        if len(samples):
            texts = codes.astype(str)
            ports.append(Events(name, samples, 0 * samples, texts, codes, columns, groups[name]))
    return ports if has_sum else _merged(ports)


def _merged(ports: list[Events]) -> list[Events]:
    """Join ports that share no code, or that each signal one thing, which their name then says."""
    codes = [set(port.codes) for port in ports]
    are_apart = sum(map(len, codes)) == len(set().union(*codes))
    if len(ports) < 2 or not (are_apart or all(len(own) == 1 for own in codes)):
        return ports
    samples = np.concatenate([port.samples for port in ports])
    order = np.argsort(samples, kind="stable")
    columns = pd.concat([port.columns for port in ports]).iloc[order].reset_index(drop=True)
    numbers = np.concatenate([port.codes for port in ports])[order]
    names = numbers.astype(str)
    if not are_apart:
        names, numbers = columns["channel"].to_numpy(str), np.full(len(order), np.nan)
        columns = columns[["channel"]]
    sources = tuple(port.source for port in ports)
    return [
        Events(" + ".join(sources), samples[order], 0 * samples, names, numbers, columns, sources)
    ]


def as_codes(values: np.ndarray, name: str = "") -> np.ndarray:
    """Return a channel as whole numbers from zero up; all zero if it is an analogue signal."""
    values = np.nan_to_num(values, posinf=0, neginf=0)
    if 0 < (top := np.abs(values).max()) < 0.5:
        # The reader took it for a voltage, in millivolts or microvolts.
        levels = 1e3 * np.unique(values)
        values = values * (1e3 if top > 5e-4 and np.allclose(levels, levels.round()) else 1e6)
    codes = np.round(values).astype(np.int64)
    if name.lower() == "status":  # BioSemi keeps the amplifier's state above the 16th bit
        codes &= 0xFFFF
    elif codes.min() < 0:  # pulses that point down, or a top bit that was read as the sign
        width = next((bits for bits in (16, 24) if codes.min() >= -(2 ** (bits - 1))), 32)
        codes = np.abs(codes) if codes.max() <= 0 and codes.min() > -256 else codes % 2**width
    most = min(_MOST_CHANGES[0] * len(codes), _MOST_CHANGES[1])
    return codes * (np.count_nonzero(np.diff(codes)) <= most)


def decode(channel: np.ndarray, sfreq: float, starts: Sequence[int] = (0,)) -> np.ndarray:
    """Return a row for each event: its sample, its code, and the value that the channel stores.

    An event is a change to a value that is not the resting one, up or down. It has the value at
    which the port settles, and the time at which the port began to change. ``starts`` are the
    samples at which recording began: a value that is already there was sent earlier.
    """
    settling = max(_SETTLING[0], int(_SETTLING[1] * sfreq))
    rows = []
    for part in _devices(channel, settling):
        runs = _runs(_without_rest(part, settling))
        widths = _pulse_widths(runs, starts)
        for is_on, burst in groupby(runs, lambda run: run.value != 0):
            for onset, run in _settled(list(burst), settling, widths) if is_on else ():
                usual = widths.get(run.value, 0)
                if onset not in starts or usual <= run.length <= _SAME_EVENT * usual:
                    rows.append((onset, run.value, channel[run.start]))
    return np.array(sorted(rows), np.int64).reshape(-1, 3)


def _runs(channel: np.ndarray) -> list[_Run]:
    edges = [0, *(np.flatnonzero(np.diff(channel)) + 1).tolist(), len(channel)]
    return [_Run(start, stop - start, int(channel[start])) for start, stop in pairwise(edges)]


def _devices(channel: np.ndarray, settling: int) -> list[np.ndarray]:
    """Split a channel whose bytes change on their own, as with buttons or a status above a code.

    The sign of it is that the upper byte is set before and after a code, and not only with it.
    """
    runs = _runs(channel)
    held = [run for run in runs if run.length > settling]
    starts = [run.start for run in held]

    def is_on_top(run: _Run, mask: int) -> bool:
        before, after = bisect_left(starts, run.start), bisect_right(starts, run.start)
        beside = {x.value for x in (*held[max(before - 1, 0) : before], *held[after : after + 1])}
        return bool(beside & {run.value & mask, run.value & ~mask})

    for mask in (0xFFFF, 0xFF):
        mixed = [is_on_top(run, mask) for run in runs if run.value & mask and run.value & ~mask]
        # No port has more than 16 lines, so what seldom changes above them is a status.
        is_status = mask == 0xFFFF and np.count_nonzero(np.diff(channel >> 16)) < 0.2 * len(runs)
        if mixed and (is_status or np.mean(mixed) > 0.8):
            return [*_devices(channel & mask, settling), channel & ~mask]
    return [channel]


def _without_rest(channel: np.ndarray, settling: int) -> np.ndarray:
    """Return a channel that rests at zero, if it rests at another value, as open pins do.

    That is a value at which it spends most of its time, and to which every pulse returns.
    """
    values, counts = np.unique(channel, return_counts=True)
    rest = values[counts.argmax()]
    held = [run.value for run in _runs(channel) if run.length > settling]
    returns = held.count(rest)
    if 0 in held or returns < max(3, 0.45 * len(held)) or counts.max() < 0.7 * len(channel):
        return channel
    are_pins = not (rest & ~values[values > 0]).any()
    return channel & ~rest if are_pins else channel * (channel != rest)


def _pulse_widths(runs: list[_Run], starts: Sequence[int]) -> dict[int, float]:
    """Return each code's usual width, where it stands alone between zeros."""
    widths: dict[int, list[int]] = {}
    for before, run, after in zip(runs, runs[1:], runs[2:], strict=False):
        if not before.value and not after.value and run.start not in starts:
            widths.setdefault(run.value, []).append(run.length)
    return {value: median(own) for value, own in widths.items()}


def _settled(burst: list[_Run], settling: int, widths: dict[int, float]) -> list[tuple[int, _Run]]:
    """Return the events between two zeros, each with its onset, without the values in passing."""
    longest = max(run.length for run in burst)

    def is_settled(k: int) -> bool:
        run, around = burst[k], burst[max(k - 1, 0) : k] + burst[k + 1 : k + 2]
        if run.length > settling:
            return True
        # On the way to a code or from it, only some of its bits are set.
        if any(not run.value & ~x.value and x.length >= run.length for x in around):
            return False
        return run.length == longest or run.length >= widths.get(run.value, np.inf)

    events: list[tuple[int, _Run]] = []
    onset = burst[0].start
    for run in (run for k, run in enumerate(burst) if is_settled(k)):
        if not events or events[-1][1].value != run.value:  # or else it only flickered
            events.append((onset, run))
        onset = run.start + run.length
    return events
