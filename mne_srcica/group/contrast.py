"""From each recording's measures to a test across people."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from mne.utils import ProgressBar, logger

from .._logging import warn
from ..core.checks import check_count, check_number, list_names
from ..core.permutation import Relabellings, corrected_p
from ..core.trial_measures import decibels
from ..estimators.shared.base import make_rng
from .comparison import ALPHA, GroupComparison, Maps
from .design import Design
from .differences import Difference, person_differences
from .gathering import QUIETLY
from .measure import shared_times
from .people import by_name, first_of_two, require_people
from .projection import Projector, Spread
from .trials import Measured, Task, matching, measure_data
from .unmixing import Unmixing

if TYPE_CHECKING:
    from .sources import GroupSources

_BLOCK_VALUES = 2**23
_NANO = 1e-9


def least_support(n_people: int) -> int:
    """Return how many people need a source near a place for it to be tested: a fifth, or two."""
    return max(2, -(-n_people // 5))


@dataclass(frozen=True)
class _Person:
    """The spread's weights times ``values`` (sources, cells) is a person's map."""

    spread: Spread
    values: np.ndarray


class Contrast:
    """Collects the measures of a design, one recording at a time, and then tests them."""

    def __init__(self, group: "GroupSources", design: Design) -> None:
        check_number("smoothing, in millimetres,", design.smoothing, 0, 50)
        check_count("n_permutations", design.n_permutations, 20)
        self.group, self.design = group, design
        self.projector = Projector(design.smoothing, design.atlas)
        self.owners = dict(group.recordings_[["recording", "subject"]].to_numpy())
        self.recordings: dict[str, list[str]] = {}
        for recording, person in self.owners.items():
            self.recordings.setdefault(person, []).append(recording)
        self.rows = group.sources_.groupby("recording").indices
        self.measured: dict[str, dict[str, Measured]] = {}
        self.left_out: dict[str, str] = {}

    def owner(self, name: str) -> str:
        """Return the person whom the name of a recording, or of a person, stands for."""
        if name not in self.owners and name not in self.recordings:
            raise ValueError(
                f"{name!r} is no recording or person of this group, whose recordings are "
                f"{list_names(list(self.owners), 4)}. Use the names that fit was given."
            )
        return self.owners.get(name, name)

    def wants(self, name: str) -> bool:
        """Tell whether these data are needed; a person may be in neither group."""
        person, labels = self.owner(name), self.design.labels
        if labels is not None and person not in labels:
            self.left_out[name] = "Its person has no group."
        return labels is None or labels.get(person) in self.design.names

    def task(self, name: str) -> Task:
        """Return what is to be measured in a recording, or in all the data of a person."""
        names = self.recordings[self.owner(name)]
        models = {own: Unmixing(**self.group._unmixings[own]) for own in names}
        own = (name,) if name in self.owners else tuple(names)
        return Task(self.design.measure, self.design.conditions, models, own, self.design.events)

    def add(self, name: str, measured: Measured) -> None:
        """Keep what was measured."""
        self.measured.setdefault(self.owner(name), {})[name] = measured

    def measure_all(self, data: Any) -> None:
        """Measure a dict of name to data, or to a function that reads them."""
        keys = by_name("epochs must be a dict of name to Epochs", data)
        names = [name for name in keys if name not in self.group.left_out_ and self.wants(name)]
        for name in ProgressBar(names, mesg="Measuring") if len(names) > QUIETLY else names:
            own = data[keys[name]]
            try:
                self.add(name, measure_data(own() if callable(own) else own, self.task(name)))
            except (TypeError, ValueError) as error:
                kind = TypeError if isinstance(error, TypeError) else ValueError
                raise kind(f"{name}: {error}") from error
        for name, person in self.owners.items():
            if name not in keys and person not in keys and self.wants(name):
                self.left_out[name] = "No data were given for it."

    def _differences(self, strict: bool) -> dict[str, list[Difference]]:
        people, lacking = {}, {}
        for person in filter(self.measured.__contains__, self.recordings):
            measured = dict(sorted(self.measured[person].items()))
            try:
                found, unused = person_differences(measured, self.design.conditions)
            except ValueError as error:
                found, unused = [], dict.fromkeys(measured, str(error))
            self.left_out |= unused
            if found:
                people[person] = found
            else:
                lacking[person] = " ".join(f"{name}: {why}" for name, why in unused.items())
        if lacking and (strict or not people):
            raise ValueError(
                f"{list_names(list(lacking))} cannot be compared. {next(iter(lacking.values()))} "
                "Check the conditions, or leave out the data of whoever lacks one."
            )
        require_people(list(people), self.left_out)
        self._require_every_name()
        return people

    def _require_every_name(self) -> None:
        """Refuse a list of events in which one is misspelt, and so would be passed over."""
        offered = sorted(
            {name for own in self.measured.values() for x in own.values() for name in x.offered}
        )
        pooled = [self.design.events] if self.design.events else self.design.conditions
        for name in (name for names in pooled if len(names) > 1 for name in names):
            if not matching(offered, (name,)):
                raise ValueError(
                    f"Nobody has the condition {name!r}. The data have {list_names(offered)}."
                )

    def _project(self, differences: list[Difference], times: np.ndarray) -> _Person:
        group, measure = self.group, self.design.measure
        own = [self.rows[difference.recording] for difference in differences]
        weights = np.array([difference.weight for difference in differences])
        shares = np.repeat(weights / weights.sum(), [len(rows) for rows in own])
        values = np.concatenate([difference.at(times) for difference in differences])
        rows = np.concatenate(own)
        cortical = ~group.sources_["deep"].to_numpy(bool)[rows]
        rows, values, shares = rows[cortical], values[cortical], shares[cortical]
        sources, moments = group.sources_.iloc[rows], group._moments[rows]
        sizes = np.linalg.norm(moments, axis=1, keepdims=True)
        if measure.relative:
            moments = moments / sizes
        elif self.design.is_level:
            values = values + decibels((sizes[..., None] / _NANO) ** 2)
        spread = self.projector.spread(
            sources,
            group._posteriors[rows],
            shares,
            moments if measure.kind == "evoked" else None,
            self.design.is_level,
        )
        return _Person(spread, values.reshape(len(rows), -1))

    def _relabellings(self, people: list[str]) -> Relabellings:
        design, rng = self.design, make_rng(self.group.random_state)
        if design.labels is None:
            ways = Relabellings.of_signs(len(people), design.n_permutations, rng)
        else:
            first = first_of_two(people, design.labels, design.names)
            ways = Relabellings.of_groups(first, design.n_permutations, rng)
        if ways.least_p >= ALPHA:
            warn(
                f"Too few people for a significant result: with these {len(people)}, no p can be "
                f"below {ways.least_p:.2g}. The effect and t are still estimates."
            )
        return ways

    def test(self, strict: bool) -> GroupComparison:
        """Test all places, regions, times and frequencies as one family.

        A person who cannot be compared is an error if ``strict``, and otherwise left out.
        """
        differences = self._differences(strict)
        ways = self._relabellings(list(differences))
        times = shared_times([m for own in differences.values() for x in own for m in x.means])
        logger.info(f"Testing {self.design.title} in {len(differences)} people")
        people = [self._project(own, times) for own in differences.values()]
        support = self.projector.with_regions(np.sum([x.spread.supported for x in people], axis=0))
        tested = support >= least_support(len(people))
        if not tested.any():
            raise ValueError(
                "These people have no brain sources near the same place, so nothing can be tested. "
                "Check each model's positions, or fit more components."
            )
        n_places, n_cells = len(self.projector.names), people[0].values.shape[1]
        wanted = np.flatnonzero(tested | (np.arange(len(tested)) >= n_places))
        effect, t, pooled = np.zeros((3, len(tested), n_cells))
        largest = np.zeros(len(ways.rows))
        n_blocks = len(wanted) * len(people) * n_cells // _BLOCK_VALUES + 1
        for rows in np.array_split(wanted, min(n_blocks, len(wanted))):
            values = _values(people, rows)
            flat = values.reshape(len(people), -1)
            effect[rows], t[rows] = (f(flat).reshape(-1, n_cells) for f in (ways.effect, ways.t))
            pooled[rows] = ways.t(values.reshape(len(people), -1, len(times))).reshape(-1, n_cells)
            in_family = values[:, tested[rows]].reshape(len(people), -1, len(times))
            largest = np.maximum(largest, ways.largest(in_family))
        cover = np.sum([x.spread.cover for x in people], axis=0)
        p = np.where(tested[:, None], corrected_p(pooled, largest), 1.0)
        shape = (len(tested), -1, len(times))
        effect, t, pooled, p = (x.reshape(shape) for x in (effect, t, pooled, p))
        return GroupComparison(
            self.design,
            Maps(effect, t, pooled, p, support, tested, cover, times),
            self.projector.names,
            self.projector.regions,
            _values(people, np.arange(n_places, len(tested))),
            self._people_table(differences),
            self.left_out,
            len(ways.rows),
        )

    def _people_table(self, differences: dict[str, list[Difference]]) -> pd.DataFrame:
        rows: list[dict[str, Any]] = []
        for person, own in differences.items():
            row = {"subject": person, "n_recordings": len(own)}
            row["n_sources"] = sum(len(self.rows[x.recording]) for x in own)
            used = [x for name, x in self.measured[person].items() if name not in self.left_out]
            for key, condition in zip(("n_a", "n_b"), self.design.conditions, strict=False):
                row[key] = sum(x.count(condition) for x in used)
            rows.append(row | ({"group": self.design.labels[person]} if self.design.labels else {}))
        return pd.DataFrame(rows).set_index("subject")


def _values(people: list[_Person], rows: np.ndarray) -> np.ndarray:
    """Return (people, rows, cells)."""
    return np.array([person.spread.weights[rows] @ person.values for person in people])
