"""One person's matrix over regions in each condition, through one operator and at equal counts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from ..activity.connectivity import SECONDS, RegionSignals, count_courses, measure_pairs
from ..activity.regions import Parcels
from ..activity.responses import evenly
from ..activity.stretches import Band, Stretches
from ..core.checks import list_names
from ..inputs.events.conditions import Condition, describe
from ..inputs.signal.windows import window_mask
from ..sources.inverse import Inverse
from .measure import Measure
from .readout import Model
from .trials import Part, select


@dataclass(frozen=True)
class LinkTask:
    """What to measure in a person, whose ``models`` are given by recording.

    ``measure`` holds the band and the window. Where whole recordings are the conditions,
    ``events`` chooses the trials within them.
    """

    method: str
    measure: Measure
    conditions: tuple[Condition, ...]
    events: Condition
    parcels: Parcels
    models: dict[str, Model]


@dataclass(frozen=True)
class PersonLinks:
    """The values (conditions, pairs) less their bias, from ``count`` segments of each condition.

    ``matched`` holds the terms of the conditions that chose any data.
    """

    values: np.ndarray
    count: int
    seconds: float
    matched: set[str]
    warnings: list[str]


def measure_person(data: Mapping[str, Any], task: LinkTask) -> PersonLinks:
    """Measure a person's data, which are given by recording, or by functions that read them."""
    models = list(task.models.values())
    model = models[0].with_artefacts_of(models[1:])
    bads = [name for other in models[1:] for name in other.unmixing.bad_sensors]
    trials: dict[Condition, list[np.ndarray]] = {condition: [] for condition in task.conditions}
    infos, ledgers = [], []
    for own in data.values():
        parts, ledger = select(_read(own), task.conditions, task.events, task.measure)
        ledgers.append(ledger)
        for condition, part in ((x, part) for x, found in parts.items() for part in found):
            channels = model.unmixing.channels(model.unmixing.mended(part.inst, bads))
            trials[condition].append(_cut(part, channels, task))
            infos.append(part.inst.info)
    if missing := [describe(condition) for condition, found in trials.items() if not found]:
        offered = list(dict.fromkeys(name for ledger in ledgers for name in ledger.offered))
        raise ValueError(
            f"There is no trial of the condition {missing[0]!r}. The data have "
            f"{list_names(offered) or 'no events'}. {ledgers[0].advice}".strip()
        )
    epochs = _equalised(trials, model.unmixing.info, infos)
    band, signals = Band(*task.measure.band), _signals(model, models, task)
    values, rng = [], np.random.default_rng(0)
    for own in epochs:
        stretches = Stretches.of(own, model.unmixing.info, band, None, 0)
        found = measure_pairs(task.method, stretches, signals, 1, rng)
        values.append(found.values - found.bias)
    return PersonLinks(
        np.array(values, np.float32),
        len(epochs[0]),
        len(epochs[0].times) / infos[0]["sfreq"],
        {term for ledger in ledgers for term in ledger.matched},
        [text for ledger in ledgers for text in ledger.warnings],
    )


def _read(data: Any | Callable[[], Any]) -> Any:
    return data() if callable(data) else data


def _cut(part: Part, channels: np.ndarray, task: LinkTask) -> np.ndarray:
    """Return (trials, channels, times): within the window, or segments that do not overlap."""
    measure = task.measure
    if part.rows is not None:
        trials, times = part.cut(channels, measure)
        assert times is not None
        return trials[..., window_mask("(tmin, tmax)", (measure.tmin, measure.tmax), times)]
    sfreq = part.inst.info["sfreq"]
    length = round(max(SECONDS[task.method], measure.stretch) * sfreq)
    if max(stop - start for start, stop in part.spans) < 2 * length:
        length = round(measure.stretch * sfreq)
    starts = [x for start, stop in part.spans for x in range(start, stop - length + 1, length)]
    return np.array([channels[:, start : start + length] for start in starts])


def _equalised(
    trials: dict[Condition, list[np.ndarray]], fitted: mne.Info, infos: list[mne.Info]
) -> list[mne.BaseEpochs]:
    """Return each condition's trials, equally many and long: the measures vary with both."""
    if len(rates := {info["sfreq"] for info in infos}) > 1:
        raise ValueError("The recordings have different sampling rates. Resample them to one.")
    length = min(part.shape[-1] for parts in trials.values() for part in parts)
    joined = [np.concatenate([part[..., :length] for part in parts]) for parts in trials.values()]
    count = min(map(len, joined))
    limits = {
        key: pick(x[key] for x in infos) for key, pick in (("highpass", max), ("lowpass", min))
    }
    info = mne.Info({**fitted, **limits, "sfreq": rates.pop()})
    return [mne.EpochsArray(evenly(x, count), info, proj=False, verbose="error") for x in joined]


def _signals(model: Model, models: list[Model], task: LinkTask) -> RegionSignals:
    """Return the regions' filters, which suit all of the person's fits alike."""
    assert model.cleaning is not None
    info, inverse = model.unmixing.info, Inverse(model.unmixing.info, model.cleaning)
    alike = [x.cleaning for x in models if x.unmixing.info["ch_names"] == info["ch_names"]]
    patterns = np.vstack([rows for x in alike if x for rows in (x.others, x.artefacts)])
    filters = task.parcels.filters(inverse, patterns, count_courses(task.method, None))
    unmixing = model.unmixing.filters if len(models) == 1 else model.unmixing.steady
    return RegionSignals(inverse.reducer, filters, unmixing, model.patterns)
