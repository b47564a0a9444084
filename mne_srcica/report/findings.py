"""What a decomposition found, as people read it: in the report and in the terminal."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._logging import log_level
from ..anatomy.frames import METRES_TO_MM
from ..estimators.shared.located import LocatedComponents
from .tables import Column, text_table

# For each origin but the brain: its name in a count, and what it means.
ORIGINS = {
    "eye": ("eye", "Eye artefact"),
    "muscle": ("muscle", "Muscle artefact"),
    "heart": ("heart", "Heartbeat"),
    "line": ("line noise", "Line noise"),
    "channel": ("single sensor", "One sensor"),
    "noise": ("noise", "Noise: the data do not determine it"),
    "unclear": ("unclear", "Unclear: no one source fits"),
}
# Each band's upper limit (Hz), and its colour.
BANDS = {
    "delta": (4, "#7b4fa3"),
    "theta": (8, "#0f8a6c"),
    "alpha": (13, "#1f6fb2"),
    "beta": (30, "#cf5c00"),
    "gamma": (np.inf, "#b3276b"),
}
NO_PEAK = "#66707c"
_VAGUE = 50.0  # mm; a wider radius spans several lobes

_NAME = Column("name", "Component")
_ACTIVITY = (
    Column("peak_frequency", "Peak", "{:.1f}", "Hz", "The rhythm that stands out of the spectrum"),
    Column("variance_percent", "Variance", "{:.1f}", "%", "Share of the sensors' variance", True),
    Column("stability", "Stability", "{:.2f}", "", "Return in refits, from 0 to 1", True),
)
_PLACE = (
    Column("place", "Region", meaning="The most likely region of the AAL atlas"),
    Column("region_percent", "Prob.", "{:.0f}", "%", "That the centre lies in the region", True),
)
_RADIUS = Column("radius", "Radius", "{:.0f}", "mm", "Holds the centre with a probability of 95 %")
OTHER_COLUMNS = (
    _NAME,
    Column("origin", "Origin", meaning="What explains the component best"),
    Column("origin_percent", "Prob.", "{:.0f}", "%", "That this is its origin", True),
    *_ACTIVITY,
)


def band_of(frequency: float) -> str | None:
    """Return the band that holds a peak, if there is a peak."""
    return next((name for name, (limit, _) in BANDS.items() if frequency < limit), None)


def counted(count: int, thing: str) -> str:
    """Return a text such as ``"1 brain source"``."""
    return f"{count} {thing}{'s' * (count != 1)}"


@dataclass(frozen=True)
class Findings:
    """A model's components, on the cortex if it has located them there.

    Attributes
    ----------
    table : pandas.DataFrame
        That of ``get_peaks``, with the columns that people read. Only a brain source has a place.
    to_page : array, shape (4, 4)
        From the head frame to millimetres in MNI space, or else in the head frame.
    in_mni : bool
    """

    table: pd.DataFrame
    to_page: np.ndarray
    in_mni: bool

    @classmethod
    def of(cls, model: LocatedComponents) -> "Findings":
        """Gather the results of a fitted model."""
        head = model._head
        in_mni = head.mri_to_mni is not None
        with log_level("error"):
            table = model.get_peaks(model._leading)
        to_page = head.head_to_mni if in_mni else METRES_TO_MM
        return cls(_readable(table, to_page), to_page, in_mni)

    @property
    def sources(self) -> pd.DataFrame:
        """The rows of the brain sources."""
        return self.table[~self.table["artifact"]]

    @property
    def others(self) -> pd.DataFrame:
        """The rows of the artefacts, the noise and the unclear components."""
        return self.table[self.table["artifact"]]

    @property
    def frame(self) -> str:
        """The name of the page's frame."""
        return "MNI" if self.in_mni else "Head"

    def columns(self, with_position: bool) -> list[Column]:
        """Return the short table's columns."""
        titles = {"at_x": f"{self.frame} x", "at_y": "y", "at_z": "z"}
        position = [Column(name, title, "{:.0f}", "mm") for name, title in titles.items()]
        return [_NAME, *_PLACE, *position * with_position, _RADIUS, *_ACTIVITY]

    @property
    def headline(self) -> str:
        """The number of brain sources."""
        count = len(self.sources)
        return counted(count, "brain source") if count else "No brain source"

    @property
    def remark(self) -> str:
        """What follows the headline."""
        among = f"among {counted(len(self.table), 'component')}"
        if not len(self.sources):
            return f"{among}: {self.tally}"
        return f"{among}; the rest: {self.tally}" if len(self.others) else among

    @property
    def tally(self) -> str:
        """The number of components of each origin but the brain."""
        counts = self.others["origin"].value_counts()
        return ", ".join(f"{counts[key]} {ORIGINS[key][0]}" for key in ORIGINS if key in counts)


def _readable(table: pd.DataFrame, to_page: np.ndarray) -> pd.DataFrame:
    """Add the columns that people read; those that a model lacks are empty."""
    optional = ["radius", "region_probability", "origin_probability", "peak_frequency"]
    optional += ["pair_x", "pair_y", "pair_z"]
    table = table.assign(**{name: np.nan for name in optional if name not in table})
    table = table.assign(**{name: False for name in ("bilateral", "deep") if name not in table})
    for ours, theirs in (("at_", ""), ("mirror_", "pair_")):
        points = table[[f"{theirs}{axis}" for axis in "xyz"]].to_numpy(float)
        table[[f"{ours}{axis}" for axis in "xyz"]] = points @ to_page[:3, :3].T + to_page[:3, 3]
    notes = {
        " + mirror": table["bilateral"],
        " (deep)": table["deep"],
        " (poorly located)": table["radius"] > _VAGUE,
    }
    marks = ["".join(note for note, holds in notes.items() if holds[row]) for row in table.index]
    named = table["region"].notna() & ~table["artifact"]
    return table.assign(
        name=[f"ICA{index:03d}" for index in table.index],
        place=(table["region"].fillna("").astype(str) + marks).where(named),
        region_percent=100 * table["region_probability"].where(named),
        origin_percent=100 * table["origin_probability"],
        variance_percent=100 * table["variance"],
    )


def sources_text(model: LocatedComponents) -> str:
    """Return the report's headline and its short table of brain sources, with their positions."""
    findings = Findings.of(model)
    table = text_table(findings.sources, findings.columns(with_position=True))
    return f"{findings.headline} {findings.remark}\n{table}".strip()
