"""A comparison's course: each recording's measures, each person's maps, the model, the result."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from mne.utils import ProgressBar, logger

from .._logging import warn
from ..core.checks import list_names
from ..estimators.shared.base import make_rng
from .cohort import Cohort
from .comparison import GroupComparison
from .correction import correct
from .design import Design
from .differences import Difference, person_differences
from .findings import Findings
from .gathering import QUIETLY
from .inference import Inference
from .maps import Share, cleaned_maps, component_maps
from .measure import shared_times
from .measuring import Measured, Task, measure_data
from .people import by_name, require_people
from .sensors import SensorValues
from .trial_counts import count_trials, trial_warnings


class Contrast:
    """Collects the measures of a design, one recording at a time, and then tests them."""

    def __init__(self, cohort: Cohort, design: Design, random_state: Any) -> None:
        self.cohort, self.design, self.random_state = cohort, design, random_state
        self.measured: dict[str, dict[str, Measured]] = {}
        self.left_out: dict[str, str] = {}

    def wants(self, name: str) -> bool:
        """Tell whether these data are needed; a person may be in none of the groups."""
        cohort, question = self.cohort, self.design.question
        person = cohort.owner(name)
        if question.labels is not None and person not in question.labels:
            self.left_out[name] = "Its person has no group."
        if self.design.signal == "components" and question.includes(person):
            rows = np.concatenate([cohort.rows[own] for own in cohort.people[person]])
            if not cohort.posteriors[rows].nnz:
                self.left_out[name] = "It has no brain source on the cortex."
                return False
        return question.includes(person)

    def check_people(self, names: list[str]) -> None:
        """Refuse now, before any data are read, a model that these people cannot determine."""
        people = list(dict.fromkeys(map(self.cohort.owner, names)))
        require_people(people, self.left_out)
        self.design.question.model(people)

    def task(self, name: str) -> Task:
        """Return what is to be measured in a recording, or in all the data of a person."""
        names = self.cohort.people[self.cohort.owner(name)]
        own = (name,) if name in self.cohort.owners else tuple(names)
        return Task.of(self.design, {x: self.cohort.models[x] for x in names}, own)

    def add(self, name: str, measured: Measured) -> None:
        """Keep what was measured."""
        self.measured.setdefault(self.cohort.owner(name), {})[name] = measured

    def measure_all(self, data: Any) -> None:
        """Measure a dict of name to data, or to a function that reads them."""
        keys = by_name("epochs must be a dict of name to Epochs", data)
        names = [name for name in keys if name not in self.cohort.left_out and self.wants(name)]
        self.check_people(names)
        for name in ProgressBar(names, mesg="Measuring") if len(names) > QUIETLY else names:
            own = data[keys[name]]
            try:
                self.add(name, measure_data(own() if callable(own) else own, self.task(name)))
            except (TypeError, ValueError) as error:
                kind = TypeError if isinstance(error, TypeError) else ValueError
                raise kind(f"{name}: {error}") from error
        for name, person in self.cohort.owners.items():
            if name not in keys and person not in keys and self.wants(name):
                self.left_out[name] = "No data were given for it."

    def _differences(self, strict: bool) -> dict[str, list[Difference]]:
        people, lacking = {}, {}
        for person in filter(self.measured.__contains__, self.cohort.people):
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
        ledgers = [data.ledger for own in self.measured.values() for data in own.values()]
        events = self.design.sides.events
        pooled = [events] if events else self.design.conditions
        for name in (name for names in pooled if len(names) > 1 for name in names):
            if not any(name in ledger.matched for ledger in ledgers):
                offered = sorted({x for ledger in ledgers for x in ledger.offered})
                raise ValueError(
                    f"Nobody has the condition {name!r}. The data have {list_names(offered)}."
                )

    def test(self, strict: bool) -> GroupComparison:
        """Test the cortex, and the sensors beside it. What was measured is used up.

        A person who cannot be compared is an error if ``strict``, and otherwise left out.
        """
        design, differences = self.design, self._differences(strict)
        model, rng = design.question.model(list(differences)), make_rng(self.random_state)
        inference = Inference.of(model, design.n_permutations, rng, design.signal == "components")
        times = shared_times([m for own in differences.values() for x in own for m in x.means])
        subjects, trials = (
            self._people_table(differences),
            count_trials(self.measured, design.conditions),
        )
        for text in trial_warnings(self.measured, trials):
            warn(text)
        logger.info(f"Testing {design.title} in {len(differences)} people")
        self.measured, sensors = {}, SensorValues()

        def people() -> Iterator[list[Share]]:
            for person in subjects.index:
                sensors.add(shares := self._shares(differences.pop(person), times))
                yield shares

        if design.signal == "cleaned":
            maps = cleaned_maps(self.cohort, design, subjects.index.tolist(), people())
        else:
            maps = component_maps(self.cohort, design, people())
        tested = correct(maps, design, inference)
        findings = Findings(design, inference, maps, tested, times, self.cohort.clusters)
        return GroupComparison(findings, sensors.table(findings), subjects, trials, self.left_out)

    def _shares(self, differences: list[Difference], times: np.ndarray) -> list[Share]:
        total, weights = sum(x.weight for x in differences), self.design.sides.weights
        return [
            Share(
                x.recording,
                x.weight / total,
                self.task(x.recording).readout(x.recording, x.across),
                x.at(times, weights),
                x.power,
            )
            for x in differences
        ]

    def _people_table(self, differences: dict[str, list[Difference]]) -> pd.DataFrame:
        rows: list[dict[str, Any]] = []
        for person, own in differences.items():
            row = {"n_recordings": len(own)}
            row["n_sources"] = sum(len(self.cohort.rows[x.recording]) for x in own)
            used = [x for name, x in self.measured[person].items() if name not in self.left_out]
            for number, condition in enumerate(self.design.conditions):
                row[count_column(number)] = sum(x.count(condition) for x in used)
            rows.append(row)
        table = pd.DataFrame(rows, list(differences))
        asked = self.design.question.table(list(differences))
        return pd.concat([table, asked], axis=1).rename_axis("subject")


def count_column(number: int) -> str:
    """Return the title of a condition's count of trials: ``n_a``, ``n_b`` and so on."""
    return f"n_{chr(ord('a') + number)}" if number < 26 else f"n_{number + 1}"
