"""The sensors on the head, with the bad ones named."""

from collections.abc import Mapping
from dataclasses import dataclass

import mne
import numpy as np
from markupsafe import Markup
from mne.transforms import apply_trans

from ..anatomy.electrodes import sensor_positions
from ..estimators.shared.placed import PlacedComponents
from ..inputs.channels import Instance
from ..sources.sources import Sources
from . import page
from .figures import Marker, View, brain_figure
from .meshes import BRAIN, SCALP, template_head
from .own_head import own_head_parts

_CENTRE = np.array([0.0, -18.0, 0.0])  # MNI; level with the electrodes around the head
_COLOURS = {"eeg": "#1f6fb2", "mag": "#0f8a6c", "grad": "#0f8a6c"}
_BAD = "#c1272d"
_MOST_NAMED = 12
_VIEWS = tuple(View(side, side.capitalize()) for side in ("left", "front", "top", "right"))


@dataclass(frozen=True)
class Sensors:
    """A model's channels. Positions are in the page's frame (mm), and NaN if unknown."""

    names: list[str]
    types: np.ndarray
    positions: np.ndarray
    directions: np.ndarray  # from the middle of the head
    used: np.ndarray

    @classmethod
    def of(cls, sources: Sources) -> "Sensors":
        """Describe the fitted channels."""
        info = sources.info
        types = np.array(info.get_channel_types())
        if sources.registration is not None:
            placed = sources.registration.sensors
            points = np.array([placed.get(name, [np.nan] * 3) for name in info["ch_names"]])
        else:
            points = sensor_positions(info, np.arange(len(types)))
            if info["dev_head_t"] is not None:
                points[types != "eeg"] = apply_trans(info["dev_head_t"], points[types != "eeg"])
        positions = sources.head.as_shown(points)
        centre = _CENTRE if sources.head.knows_mni else np.array([0.0, 0.0, 40.0])
        used = ~np.isin(info["ch_names"], info["bads"])
        return cls(list(info["ch_names"]), types, positions, positions - centre, used)


def list_bad(reasons: Mapping[str, str]) -> str:
    """Return a text such as ``"Noisy: C3, T7. Bridged: Iz + Oz."``."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        reason, _, partners = reason.partition(" with ")
        group = " + ".join(sorted([name, *partners.split(", ")])) if partners else name
        by_reason.setdefault(reason[0].upper() + reason[1:], []).append(group)
    return " ".join(f"{key}: {', '.join(dict.fromkeys(own))}." for key, own in by_reason.items())


def sensors_section(
    model: PlacedComponents, sources: Sources, inst: Instance, sensors: Sensors
) -> list[Markup]:
    """Return the bad sensors by name, and all sensors on the head."""
    picks = mne.pick_types(inst.info, meg=True, eeg=True, ref_meg=False, exclude=())
    names = [inst.ch_names[pick] for pick in picks]
    marked = {name: "marked as bad" for name in names if name in inst.info["bads"]}
    bad = marked | model.bad_sensors_
    text = list_bad(bad) or "No sensor was marked as bad."
    if not bad and model.find_bad_sensors:
        text = "No sensor was marked as bad, or found to be flat, very noisy or bridged."
    if sources.registration is not None:
        text = f"The head model is {sources.registration.description}. {text}"
    if sources.head.mri is not None:
        return [page.paragraph(text), *own_head_parts(sources, list(bad))]
    return [page.paragraph(text), _figure(sensors, bad, sources.head.is_template)]


def _figure(sensors: Sensors, bad: dict[str, str], on_template: bool) -> Markup:
    """Return the sensors on the template's scalp, or around the brain of another head."""
    markers = [
        Marker(
            position,
            _BAD if name in bad else _COLOURS[kind],
            size=(3.2 if len(sensors.names) < 100 else 2.2) + (name in bad),
            note=name if name in bad and len(bad) <= _MOST_NAMED else "",
            title=f"{name}: {bad[name]}" if name in bad else name,
        )
        for name, kind, position in zip(
            sensors.names, sensors.types, sensors.positions, strict=True
        )
    ]
    markers.sort(key=lambda marker: marker.colour == _BAD)
    legend = {"EEG" if kind == "eeg" else "MEG": _COLOURS[kind] for kind in sensors.types}
    figure = brain_figure(
        SCALP if on_template else BRAIN,
        "The sensors on the head",
        markers,
        views=_VIEWS,
        caption="" if on_template else "Around the brain, since the model holds no scalp.",
        legend=legend | ({"Bad": _BAD} if set(bad) & set(sensors.names) else {}),
        room="page",
        solid=on_template,
    )
    return template_head() + figure if on_template else figure
