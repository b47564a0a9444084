"""Many recordings, from their files to a folder of results."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from mne.utils import logger

from .._logging import Verbose, log_level
from .pipeline import analyse, check_settings, write_results
from .results_folder import ResultsFolder, make_record
from .settings import PATHS, Settings
from .sources import Source, find_sources
from .workers import check_n_jobs, run_jobs


@dataclass(frozen=True)
class BatchResult:
    """What :func:`run_batch` did.

    Attributes
    ----------
    components : pandas.DataFrame
        The peaks of every finished recording in the folder, with its name in ``recording``.
    recordings : pandas.DataFrame
        A row for each file: ``file``, ``recording``, ``status`` (``"done"``, ``"up to date"`` or
        ``"failed"``) and ``message``, which holds the error or the warnings.
    table : pathlib.Path | None
        The file that holds ``components``, if there are any.
    """

    components: pd.DataFrame
    recordings: pd.DataFrame
    table: Path | None = None

    @property
    def failed(self) -> dict[str, str]:
        """The error of each file that failed."""
        rows = self.recordings[self.recordings["status"] == "failed"]
        return dict(zip(rows["file"], rows["message"], strict=True))


@dataclass(frozen=True)
class _Job:
    source: Source
    name: str
    folder: ResultsFolder
    settings: Settings
    report: bool
    overwrite: bool


def run_batch(
    files: Iterable[str | Path] | str | Path,
    out: str | Path,
    *,
    name_pattern: str | None = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    overwrite: bool = False,
    verbose: Verbose = None,
    **settings: Any,
) -> BatchResult:
    """Fit and write many recordings, as ``mne-srcica run`` does.

    A file that fails, or kills its worker, costs only its own results. A second call does only
    what is missing, or what has other settings or a changed file.

    Parameters
    ----------
    files : list of path-like
        Anything that :func:`mne.io.read_raw` reads, or epochs in FIF or EEGLAB format.
    out : path-like
        The folder of results; see :ref:`command-line` for its files.
    name_pattern : str | None
        How the paths give each recording's labels, such as ``"{subject}_{task}"``. By default,
        BIDS names and the likes of ``S001R03`` or ``Subject00_1`` are understood.
    n_jobs : int | None
        The number of processes, or -1 for one on each core. Each uses one thread.
    scheduler : str | None
        The address of a ``dask.distributed`` scheduler, whose workers see the same paths.
    report : bool
        Whether to write the HTML reports, which take most of the time.
    overwrite : bool
        Whether to do every recording again and discard its earlier results. Otherwise, results
        that are replaced move to ``out/previous``.
    verbose : bool | str | int | None
        The level of MNE's logger during the call.
    **settings
        ``l_freq`` (1 Hz) and ``h_freq`` (45 Hz), either of which may be None; ``montage``, as a
        name or a path; ``forward`` and ``noise_cov``, as paths; and ``n_components``, ``method``,
        ``n_init`` (5), ``random_state`` (0), ``subject`` and ``subjects_dir``, as in
        :class:`SourceSpaceICA`.

    Returns
    -------
    result : BatchResult
        The table of components, and each file's status.
    """
    options = _absolute(Settings(**settings))
    check_settings(options)
    check_n_jobs(n_jobs)
    sources = find_sources(files, name_pattern)
    folder = ResultsFolder(Path(out).expanduser().resolve())
    folder.path.mkdir(parents=True, exist_ok=True)
    names = folder.names_for(sources, overwrite)
    jobs = {
        name: _Job(source, name, folder, options, report, overwrite)
        for source, name in zip(sources, names, strict=True)
    }
    outcomes = {
        name: ("up to date", "")
        for name, job in jobs.items()
        if not overwrite
        and folder.is_current(name, make_record(job.source, options)["fingerprint"], report)
    }
    with log_level(verbose):
        if outcomes:
            logger.info(f"{len(outcomes)} of {len(jobs)} recordings are up to date")
        pending = {name: job for name, job in jobs.items() if name not in outcomes}
        for outcome in run_jobs(_run_one, pending, n_jobs, scheduler):
            status = "failed" if outcome.error else "done"
            message = outcome.error or " ".join(outcome.value)
            outcomes[outcome.name] = (status, message)
            path = jobs[outcome.name].source.path
            progress = f"[{len(outcomes)}/{len(jobs)}] {path}: {status}."
            if outcome.error:
                logger.info(progress)
                logger.error(f"{path} failed: {message}")
            else:
                (logger.warning if message else logger.info)(f"{progress} {message}".strip())
        folder.note_failures(
            {
                name: text if status == "failed" else None
                for name, (status, text) in outcomes.items()
            }
        )
        components, table = folder.gather(overwrite)
    rows = [(str(job.source.path), name, *outcomes[name]) for name, job in jobs.items()]
    recordings = pd.DataFrame(rows, columns=["file", "recording", "status", "message"])
    return BatchResult(components, recordings, table)


def _absolute(settings: Settings) -> Settings:
    """Make the paths absolute, since a worker may run in another folder."""
    paths: dict[str, Any] = {}
    for key in PATHS:
        if not isinstance(value := getattr(settings, key), str | Path | None):
            raise TypeError(
                f"{key} must be a path, got {type(value).__name__}. Save it to a file first."
            )
        if value is not None and (path := Path(value).expanduser()).exists():
            paths[key] = str(path.absolute())
    return replace(settings, **paths)


def _run_one(job: _Job) -> list[str]:
    """Fit and write a recording, and return the warnings."""
    record = job.folder.describe(job.source, job.settings)
    model, inst, steps, warnings = analyse(job.source, job.settings)
    steps += [f"Warning: {text}" for text in warnings]
    with job.folder.replacing(job.name, record | {"steps": steps}, job.overwrite) as draft:
        write_results(model, inst, steps, draft, job.name, job.report)
    return warnings
