"""A folder of results, to the group's report, tables and maps."""

import shutil
import warnings
from dataclasses import dataclass
from pathlib import Path

from mne.utils import logger

from .._logging import log_level
from ..group.comparison import GroupComparison
from ..group.contrast import Contrast
from ..group.gathering import GROUP_FILE
from ..group.measuring import Measured, Task, measure_data
from ..group.people import warn_of
from ..group.sources import GroupSources
from ..report.group import make_group_report
from .drafts import draft_folder
from .group_links import FILES, Connections, Reading, readings
from .group_request import Request, describe_kinds
from .pipeline import to_csv
from .renewal import take_up_reviews
from .results_folder import ResultsFolder
from .workers import check_n_jobs, run_jobs

REPORT, MAPS = "group-report.html", "group-maps"
_TABLES: tuple[str, ...] = (
    "clusters",
    "members",
    "recordings",
    "regions",
    "values",
    "peaks",
    "subjects",
)
_TABLES += ("significant-peaks", "contributions", "sensors", "trials")
_FIGURES = ("clusters", "effect")
_OUTPUTS = (
    REPORT,
    GROUP_FILE,
    MAPS,
    *FILES,
    *(f"{x}.csv" for x in _TABLES),
    *(f"{x}.png" for x in _FIGURES),
)


@dataclass(frozen=True)
class _Job:
    read: Reading
    task: Task


def _measure(job: _Job) -> Measured:
    return measure_data(job.read(), job.task)


def analyse_group(
    group: GroupSources, request: Request
) -> tuple[GroupComparison | None, list[str]]:
    """Fit the group to the folder, and return any comparison with the warnings."""
    check_n_jobs(request.n_jobs)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        # The report needs the warnings even when the user asks to see none.
        with log_level(min(logger.getEffectiveLevel(), 30)):
            if request.folder.expanduser().is_dir():
                take_up_reviews(request.folder.expanduser().resolve(), request.data)
            group.fit(request.folder, subjects=request.name_pattern)
            result = _compare(group, request) if request.compares else None
    messages = [str(w.message) for w in caught if issubclass(w.category, RuntimeWarning)]
    return result, list(dict.fromkeys(messages))


def _compare(group: GroupSources, request: Request) -> GroupComparison:
    design = request.make_design(group.recordings_)
    contrast = Contrast(group.describe_people(), design, group.random_state)
    jobs = {}
    for name, read in readings(request, group.recordings_).items():
        if read is None:
            contrast.left_out[name] = "It has no record of its file, as `mne-srcica run` writes."
        elif contrast.wants(name):
            jobs[name] = _Job(read, contrast.task(name))
    contrast.check_people(list(jobs))
    outcomes = run_jobs(_measure, jobs, request.n_jobs, request.scheduler)
    found = False
    for count, outcome in enumerate(outcomes, 1):
        logger.info(
            f"[{count}/{len(jobs)}] {outcome.name}: {'failed' if outcome.error else 'done'}"
        )
        if outcome.error:
            contrast.left_out[outcome.name] = outcome.error
        else:
            contrast.add(outcome.name, outcome.value)
            found |= bool(outcome.value.found)
    if not contrast.measured:
        name = next(iter(jobs))
        raise ValueError(f"No recording could be measured. {name}: {contrast.left_out[name]}")
    try:
        result = contrast.test(strict=False)
    except ValueError as error:
        if found or request.recordings:
            raise
        hint = f"To compare whole recordings, use --recordings. {describe_kinds(group.recordings_)}"
        raise ValueError(f"{error} {hint}") from None
    warn_of(result.left_out)
    return result


def write_group(
    group: GroupSources,
    result: GroupComparison | None,
    messages: list[str],
    out: Path,
    overwrite: bool,
    found: Connections | None = None,
) -> None:
    """Write all the files. Earlier ones move to ``previous/``, unless ``overwrite`` is true."""
    out, found = out.expanduser(), found or Connections()
    out.mkdir(parents=True, exist_ok=True)
    with draft_folder(out) as draft:
        _write(group, result, draft)
        found.write(draft)
        page = make_group_report(
            group, result, warnings=messages, links=found.links, networks=found.networks
        )
        page.save(draft / REPORT, open_browser=False, verbose="error")
        old = [out / name for name in _OUTPUTS if (out / name).exists()]
        if overwrite:
            for path in old:
                (shutil.rmtree if path.is_dir() else Path.unlink)(path)
        else:
            ResultsFolder(out).set_aside("group", old)
        for path in list(draft.iterdir()):
            path.replace(out / path.name)


def _write(group: GroupSources, result: GroupComparison | None, folder: Path) -> None:
    import matplotlib.pyplot as plt

    group.save(folder / GROUP_FILE)
    tables = [group.get_clusters().reset_index(), group.members_, group.recordings_]
    with plt.ioff():
        figures = [group.plot_clusters(show=False)]
        figures += [result.plot(show=False)] if result else []
    if result:
        values = result.values.reset_index()
        if result.values.columns.nlevels > 1:  # a spreadsheet has too few columns
            levels = list(result.values.columns.names)
            values = result.values.stack(levels[1:]).reset_index()
        tables += [result.regions.reset_index(), values]
        tables += [result.get_peaks().reset_index(), result.subjects.reset_index()]
        tables += [
            x.reset_index() for x in (result.get_significant_peaks(), result.get_contributions())
        ]
        tables += [result.sensors.reset_index(), result.trials]
        result.save_maps(folder / MAPS)
    for name, table in zip(_TABLES, tables, strict=False):
        (folder / f"{name}.csv").write_bytes(to_csv(table))
    for name, figure in zip(_FIGURES, figures, strict=False):
        figure.savefig(folder / f"{name}.png", dpi=200)
        plt.close(figure)
