"""The options of ``mne-srcica group``, as a design and as the recordings on each side of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.checks import find_name, list_names
from ..group.design import Design
from ..group.measure import Measure
from ..group.people import read_groups
from ..inputs.files.bids import bids_root
from ..inputs.files.participants import read_participants
from ..inputs.files.records import finished_records

_KINDS = ("task", "session", "run")


@dataclass(frozen=True)
class Request:
    """What the command was asked for. Its ``--help`` describes the fields."""

    folder: Path
    data: Path | None = None
    name_pattern: str | None = None
    conditions: Sequence[str] = ()
    recordings: Sequence[str] = ()
    labels: Sequence[str] | None = None
    group_by: str | None = None
    groups: Sequence[str] | None = None
    participants: Path | None = None
    measure: str = "power"
    band: Sequence[float] | None = None
    window: Sequence[float] | None = None
    baseline: Sequence[float] | None = None
    average: bool = False
    relative: bool = False
    smoothing: float | None = None
    n_permutations: int | None = None
    atlas: str | None = None
    n_jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        sides = len(self.conditions), len(self.recordings)
        if max(sides) > 2 or min(sides) == 2:
            raise ValueError(
                "Compare two --conditions or two --recordings, with at most one of the other. To "
                "pool several, join them with commas."
            )
        if self.labels and (len(self.recordings) != 2 or self.labels[0] == self.labels[1]):
            raise ValueError("--labels gives two different names to the two --recordings.")
        if (self.groups or self.participants) and not self.group_by:
            raise ValueError("Name the participants table's column of groups with --group-by.")
        if not self.compares and (self.band or self.window or self.measure != "power"):
            raise ValueError("Say what to compare, with --conditions, --recordings or --group-by.")
        if self.compares and self.measure != "evoked" and not self.band:
            raise ValueError("Power needs a band. Give it in Hz, as in --band 8 13.")
        if self.compares:
            self.make_measure()

    @property
    def compares(self) -> bool:
        """Whether a test is asked for, and not only clusters."""
        return bool(self.conditions or self.recordings or self.group_by)

    def make_measure(self) -> Measure:
        """Return what is to be measured."""
        (fmin, fmax), (tmin, tmax) = (x or (None, None) for x in (self.band, self.window))
        baseline = (self.baseline[0], self.baseline[1]) if self.baseline else None
        return Measure(self.measure, fmin, fmax, tmin, tmax, baseline, self.average, self.relative)

    def make_design(self, recordings: pd.DataFrame) -> Design:
        """Return what is to be compared, for the group with this table of recordings."""
        conditions = tuple(tuple(text.split(",")) for text in self.conditions) or ((),)
        given = {key: getattr(self, key) for key in ("smoothing", "n_permutations", "atlas")}
        options: dict[str, Any] = {key: x for key, x in given.items() if x is not None}
        if len(self.recordings) == 2:
            options["events"] = conditions[0]
            conditions = tuple((label,) for label in self.labels or self.recordings)
        if self.group_by:
            options["labels"] = read_groups(self._groups(self.group_by), recordings)
            names = self.groups or sorted(set(options["labels"].values()))
            if len(names) != 2:
                raise ValueError(
                    f"The column {self.group_by!r} holds {list_names(names)} for these people, "
                    "and two groups are needed. Choose them with --groups A B."
                )
            options["names"] = tuple(names)
        return Design(self.make_measure(), conditions, **options)

    def _groups(self, column: str) -> pd.Series:
        path = self.participants
        if path is None:
            sources = [Path(x["source"]) for x in finished_records(self.folder).values()]
            roots = [self.folder, self.data, *dict.fromkeys(map(bids_root, sources))]
            tables = (root / "participants.tsv" for root in roots if root)
            if (path := next(filter(Path.is_file, tables), None)) is None:
                raise ValueError("Groups need a table of people. Give it with --participants.")
        table = read_participants(path)
        titles = [str(title).lower() for title in table.columns]
        return table.iloc[:, find_name(f"column in {path.name}", column.lower(), titles)]

    def sides(self, recordings: pd.DataFrame) -> dict[str, str | None]:
        """Return the recordings to use; if whole ones are compared, each with its condition."""
        if not self.recordings:
            return dict.fromkeys(recordings["recording"])
        sides: dict[str, str | None] = {}
        for which, label in zip(self.recordings, self.labels or self.recordings, strict=True):
            names = [row["recording"] for row in recordings.to_dict("records") if _is(row, which)]
            if not names:
                raise ValueError(f"No recording is {which!r}. {describe_kinds(recordings)}")
            if both := [name for name in names if name in sides]:
                raise ValueError(
                    f"{list_names(both, 3)} would be on both sides. Tell them apart, as in "
                    f"task=rest or run=2. {describe_kinds(recordings)}"
                )
            sides |= dict.fromkeys(names, label if len(self.recordings) == 2 else None)
        return sides


def _is(row: dict[Any, Any], which: str) -> bool:
    """Tell whether a recording has a task, session or run, or a name with wildcards."""
    kind, _, wanted = which.partition("=")
    kinds, wanted = ((kind,), wanted) if kind in _KINDS and wanted else (_KINDS, which)
    labels = {_plain(row[kind]) for kind in kinds if not pd.isna(row[kind])}
    return any(_plain(x) in labels or fnmatchcase(row["recording"], x) for x in wanted.split(","))


def _plain(label: str) -> str:
    return str(int(label)) if label.isdecimal() else label.casefold()


def describe_kinds(recordings: pd.DataFrame) -> str:
    """Say by what the recordings can be chosen."""
    kinds = [f"{key}={x}" for key in _KINDS for x in recordings[key].dropna().unique()]
    names = list_names(recordings["recording"].tolist(), 3)
    return f"The recordings are {names}" + (f", with {list_names(kinds)}." if kinds else ".")
