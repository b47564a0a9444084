"""A folder of results, to the group's links and networks, and their files."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd
from mne.utils import logger

from .._logging import log_level
from ..core.checks import check_number
from ..estimators.shared.base import make_rng
from ..group.links import LinkComparison, LinkContrast
from ..group.networks import (
    EnvelopeNetworks,
    Envelopes,
    check_counts,
    measure_envelopes,
    separate_networks,
)
from ..group.people import warn_of
from ..group.person_links import measure_person
from ..group.readout import Model
from ..group.sources import GroupSources
from .group_request import Parts, Request
from .pipeline import to_csv
from .result import Result
from .results_folder import ResultsFolder
from .workers import run_jobs

_N_SPLITS = 10
FILES = (
    *("links.csv", "link-values.csv", "links.png"),
    *("networks.csv", "network-courses.csv", "network-maps", "networks.png"),
)


@dataclass(frozen=True)
class Connections:
    """What was found, with the warnings. What was not asked for is None."""

    links: LinkComparison | None = None
    networks: EnvelopeNetworks | None = None
    warnings: list[str] = field(default_factory=list)

    def write(self, folder: Path) -> None:
        """Write the tables, the maps and the figures."""
        import matplotlib.pyplot as plt

        tables: dict[str, pd.DataFrame] = {}
        if (links := self.links) is not None:
            tables |= {"links": links.pairs, "link-values": links.values}
        if (networks := self.networks) is not None:
            courses = pd.concat(networks.courses, names=["recording"])
            tables |= {"networks": networks.table, "network-courses": courses}
            (maps := folder / "network-maps").mkdir()
            networks.maps.save(maps / "group", verbose="error")
            for person, stc in networks.person_maps.items():
                stc.save(maps / f"sub-{Path(person).name}", verbose="error")
        for name, table in tables.items():
            (folder / f"{name}.csv").write_bytes(to_csv(table.reset_index()))
        for name, result in (("links", links), ("networks", networks)):
            if result is not None:
                with plt.ioff():
                    figure = result.plot(show=False)
                figure.savefig(folder / f"{name}.png", dpi=200)
                plt.close(figure)

    def describe(self) -> str:
        """Return a line for each result, for the terminal."""
        lines = []
        if (links := self.links) is not None:
            count = int((links.pairs["p"] <= 0.05).sum())
            lines.append(f"Links, {links.title}: {count} pairs of regions have corrected p ≤ 0.05.")
        if self.networks is not None:
            lines.append(f"The networks peak in {', '.join(self.networks.table['region'])}.")
        return "".join(f"{line}\n" for line in lines)


@dataclass(frozen=True)
class Reading:
    """Reads a recording when it is called: whole, or as a dict of label to some of its runs."""

    result: Result
    parts: Parts
    data: Path | None
    changes: dict[str, str]  # of the settings

    def __call__(self) -> Any:
        """Return the prepared data."""
        insts, record = {}, self.result.record
        for label, files in self.parts.items():
            some = {} if files is None else {"files": {x: record["files"][x] for x in files}}
            with log_level("error"):  # the warnings about this file came when it was fitted
                result = replace(self.result, record=record | some)
                insts[label] = result.read_data(self.data, **self.changes)
        return insts.get(None, insts)


def readings(request: Request, recordings: pd.DataFrame) -> dict[str, Reading | None]:
    """Return how to read each recording that is asked for; None if its file is not recorded."""
    finished = ResultsFolder(request.folder.expanduser().resolve()).finished()
    data = request.data and request.data.expanduser().resolve()  # a worker may run elsewhere
    changes = {"event_source": request.event_source} if request.event_source else {}
    files = {name: list(result.record.get("files", ())) for name, result in finished.items()}
    joined = {name: own for name, own in files.items() if len(own) > 1}
    return {
        name: Reading(finished[name], parts, data, changes) if name in finished else None
        for name, parts in request.sides(recordings, joined).items()
    }


@dataclass(frozen=True)
class Connecting:
    """The command's options on links and networks, for this ``request``."""

    request: Request
    method: str | None
    band: Sequence[float] | None
    n_networks: int

    def __post_init__(self) -> None:
        if self.method and (not self.request.compares or len(self.request.band or ()) != 1):
            raise ValueError(
                "--links needs one --band, and something to compare: --conditions, --recordings, "
                "--group-by or --predictor."
            )
        if self.band:
            check_number("The lower limit of --networks", self.band[0], 0, above=True)
            check_number("The upper limit of --networks", self.band[1], self.band[0], above=True)
            check_counts(self.n_networks, _N_SPLITS)

    def find(self, group: GroupSources) -> Connections:
        """Measure and test what was asked for, in a group that is fitted to the folder."""
        if not (self.method or self.band):
            return Connections()
        found = {name: x for name, x in readings(self.request, group.recordings_).items() if x}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            with log_level(min(logger.getEffectiveLevel(), 30)):
                links = self._links(group, found, self.method) if self.method else None
                networks = self._networks(group, found, *self.band) if self.band else None
        said = (str(w.message) for w in caught if issubclass(w.category, RuntimeWarning))
        return Connections(links, networks, list(dict.fromkeys(said)))

    def _links(self, group: GroupSources, found: dict[str, Reading], method: str) -> LinkComparison:
        design = self.request.make_design(group.recordings_)
        (fmin, fmax), (tmin, tmax) = design.measure.band, self.request.window or (None, None)
        contrast = LinkContrast(
            group.describe_people(),
            design.sides,
            fmin=fmin,
            fmax=fmax,
            method=method,
            tmin=tmin,
            tmax=tmax,
            n_permutations=design.n_permutations,
            atlas=design.atlas,
        )
        jobs = {
            person: (
                measure_person,
                {name: found[name] for name in own},
                contrast.task(person, own),
            )
            for person, own in contrast.people_of(list(found)).items()
        }
        contrast.measured = dict(self._run(jobs, contrast.left_out, "links"))
        return contrast.test(group.random_state)

    def _networks(
        self, group: GroupSources, found: dict[str, Reading], fmin: float, fmax: float
    ) -> EnvelopeNetworks:
        cohort, rng = group.describe_people(), make_rng(group.random_state)
        jobs = {
            name: (_envelopes, replace(own, parts={None: None}), cohort.models[name], fmin, fmax)
            for name, own in found.items()
        }
        measured = dict(self._run(jobs, left_out := dict[str, str](), "envelopes"))
        envelopes = {name: measured[name] for name in jobs if name in measured}
        options = (fmin, fmax), self.n_networks, _N_SPLITS, rng
        return separate_networks(envelopes, cohort.owners, *options, left_out)

    def _run(
        self, jobs: dict[str, Any], left_out: dict[str, str], what: str
    ) -> Iterator[tuple[str, Any]]:
        """Yield each job's result, and note and warn of those that fail."""
        outcomes = run_jobs(_call, jobs, self.request.n_jobs, self.request.scheduler)
        for count, outcome in enumerate(outcomes, 1):
            logger.info(f"[{count}/{len(jobs)}] the {what} of {outcome.name}")
            if outcome.error:
                left_out[outcome.name] = f"The {what} were not measured. {outcome.error}"
            else:
                yield outcome.name, outcome.value
        warn_of(left_out)


def _call(job: tuple[Callable[..., Any], ...]) -> Any:
    return job[0](*job[1:])


def _envelopes(read: Reading, model: Model, fmin: float, fmax: float) -> Envelopes:
    return measure_envelopes(read(), model, fmin, fmax)
