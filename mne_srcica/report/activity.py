"""The components' time courses and spectra, reduced to what a page can show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import mne
import numpy as np
from markupsafe import Markup
from scipy.signal import welch

from ..inputs.channels import Instance, match_channels, pick_info
from ..inputs.signal.samples import Samples
from ..inputs.signal.segments import Segment, find_segments
from ..sources.sources import Sources
from .figures import curves_figure, figure, pack

_BUDGET = 400_000  # values of all components' excerpts, or images of trials, together
_EXCERPT_SECONDS, _EXCERPT_SAMPLES, _MOST_EXCERPTS = 5.0, 2000, 24
_RANGE_BINS = 300
_IMAGE_COLUMNS, _IMAGE_ROWS = 150, 60
_SPECTRUM_SECONDS, _SPECTRUM_SAMPLES = 2.0, 2**15


@dataclass(frozen=True)
class _Reader:
    """Reads the chosen components block by block, so that a long recording needs no memory."""

    samples: Samples
    filters: np.ndarray
    mean: np.ndarray

    def blocks(self) -> Iterator[tuple[Segment, np.ndarray]]:
        for piece, data in self.samples.blocks("Reading for the report", check=False):
            with np.errstate(invalid="ignore"):
                yield piece, self.filters @ (data - self.mean[:, None])

    def read(self, segment: Segment, decim: int = 1) -> np.ndarray:
        one = replace(self, samples=replace(self.samples, segments=[segment], decim=decim))
        return np.hstack([sources for _, sources in one.blocks()])

    def spread(self, length: int, count: int) -> list[Segment]:
        """Return at most ``count`` pieces of about ``length`` samples, from all over."""
        pieces = [
            replace(segment, start=start, stop=min(start + length, segment.stop))
            for segment in self.samples.segments
            for start in range(segment.start, segment.stop, length)
        ]
        longest = max(piece.stop - piece.start for piece in pieces)
        pieces = [piece for piece in pieces if piece.stop - piece.start > longest / 2]
        chosen = np.linspace(0, len(pieces) - 1, np.clip(count, 1, len(pieces)))
        return [pieces[index] for index in chosen.round().astype(int)]


def activity_figures(
    sources: Sources, inst: Instance, indices: Sequence[int], peaks: Sequence[float]
) -> dict[int, tuple[Markup, Markup]]:
    """Return each component's spectrum, marked at its peak, and its time course or trials."""
    if not len(indices):
        return {}
    match_channels(inst.info, sources.info)
    segments = find_segments(inst, None, None, True) or find_segments(inst, None, None, False)
    samples = Samples(inst, pick_info(inst.info, sources.info["ch_names"]), segments)
    reader = _Reader(samples, sources.filters[list(indices)], sources.mean)
    if (stored := sources.spectra) is None:
        freqs, power = _spectra(reader)
    else:
        freqs, power = stored.columns.to_numpy(float), stored.to_numpy()[indices]
    shown = (freqs > 0) & (freqs >= sources.info["highpass"]) & (freqs <= sources.info["lowpass"])
    decibels = 10 * np.log10(np.maximum(power[:, shown], 1e-30))
    spectra = [
        curves_figure(freqs[shown], curve, "Frequency (Hz)", "Power (dB)", mark=peak)
        if shown.sum() > 1
        else Markup()
        for curve, peak in zip(decibels, peaks, strict=True)
    ]
    in_time = _trials(reader) if isinstance(inst, mne.BaseEpochs) else _courses(reader)
    return dict(zip(indices, zip(spectra, in_time, strict=True), strict=True))


def _spectra(reader: _Reader) -> tuple[np.ndarray, np.ndarray]:
    """Return Welch's spectra, for a model that was saved without its own."""
    sfreq, segments = reader.samples.sfreq, reader.samples.segments
    length = min(round(_SPECTRUM_SECONDS * sfreq), max(s.stop - s.start for s in segments))
    whole = [s for s in segments if s.stop - s.start >= length]
    reader = replace(reader, samples=replace(reader.samples, segments=whole))
    pieces = [reader.read(piece) for piece in reader.spread(length, _SPECTRUM_SAMPLES // length)]
    full = np.array([piece for piece in pieces if piece.shape[1] == length])
    freqs, power = welch(full, sfreq, nperseg=length)
    return freqs, power.mean(axis=0)


def _courses(reader: _Reader) -> Iterator[Markup]:
    """Yield excerpts at full resolution, with the range over the whole recording."""
    inst, sfreq = reader.samples.inst, reader.samples.sfreq
    decim = max(int(sfreq / (3.5 * inst.info["lowpass"])), 1)
    length = min(round(_EXCERPT_SECONDS * sfreq / decim), _EXCERPT_SAMPLES)
    if len(inst.times) < 1.5 * length * decim:
        length = len(inst.times)
    count = min(_BUDGET // (len(reader.filters) * length), _MOST_EXCERPTS)
    pieces = reader.spread(length * decim, count)
    excerpts = [reader.read(piece, decim) for piece in pieces]
    times = inst.times
    spans = [times[piece.start : piece.stop : decim][[0, -1]].tolist() for piece in pieces]
    is_whole = pieces[0].stop - pieces[0].start == len(times)
    ranges = None if is_whole else _ranges(reader, len(times))
    for row in range(len(reader.filters)):
        content: dict = {
            "excerpts": [
                {"span": span, "values": pack(values[row])}
                for span, values in zip(spans, excerpts, strict=True)
            ]
        }
        if ranges is not None:
            content["span"] = times[[0, -1]].tolist()
            content |= {"lows": pack(ranges[0][row]), "highs": pack(ranges[1][row])}
        yield figure("course", "Time course", content)


def _ranges(reader: _Reader, n_times: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest value in each stretch; NaN where all is marked bad."""
    n_bins = min(_RANGE_BINS, n_times)
    lows, highs = np.full((2, len(reader.filters), n_bins), np.nan)
    for piece, sources in reader.blocks():
        in_bin = np.arange(piece.start, piece.stop) * n_bins // n_times
        bins, starts = np.unique(in_bin, return_index=True)
        lows[:, bins] = np.fmin(lows[:, bins], np.fmin.reduceat(sources, starts, axis=1))
        highs[:, bins] = np.fmax(highs[:, bins], np.fmax.reduceat(sources, starts, axis=1))
    return lows, highs


def _trials(reader: _Reader) -> Iterator[Markup]:
    """Yield the trials as an image, neighbours averaged if they are many, and their mean."""
    times, n_trials = reader.samples.inst.times, len(reader.samples.segments)
    count, n_columns = len(reader.filters), min(len(times), _IMAGE_COLUMNS)
    n_rows = min(n_trials, _IMAGE_ROWS, max(_BUDGET // (count * n_columns), 1))
    sums = np.zeros((count, n_rows, len(times)))
    rows = np.arange(n_trials) * n_rows // n_trials
    for piece, sources in reader.blocks():
        sums[:, rows[piece.trial], piece.start : piece.stop] += sources
    images = _narrowed(sums / np.bincount(rows)[:, None], n_columns)
    averages = _narrowed(sums.sum(axis=1) / n_trials, min(len(times), 4 * _IMAGE_COLUMNS))
    for image, average in zip(images, averages, strict=True):
        limit = np.percentile(np.abs(image), 98) or 1.0
        content = {
            "image": pack(np.clip(image / limit, -1, 1)),
            "average": pack(average),
            "columns": n_columns,
            "n_trials": n_trials,
            "span": times[[0, -1]].tolist(),
        }
        averaged = "; neighbouring epochs are averaged" if n_rows < n_trials else ""
        yield figure("trials", "Epochs", content, f"Blue to red: ±{limit:.2g} SD{averaged}")


def _narrowed(values: np.ndarray, count: int) -> np.ndarray:
    """Average the last axis in ``count`` even stretches."""
    edges = np.linspace(0, values.shape[-1], count + 1).round().astype(int)
    return np.add.reduceat(values, edges[:-1], axis=-1) / np.diff(edges)
