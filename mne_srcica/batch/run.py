"""Many recordings: serially, on several processes, or on a Dask cluster."""

import os
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from joblib.externals.loky import BrokenProcessPool
from mne.utils import logger
from threadpoolctl import threadpool_limits

from .._logging import Verbose, log_level
from ..core.checks import check_count
from .pipeline import Settings, analyse, write_results
from .results_folder import ResultsFolder, make_record

_CONNECT_SECONDS = 10
_KILLED = "Its worker was killed, perhaps for lack of memory."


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
    """

    components: pd.DataFrame
    recordings: pd.DataFrame

    @property
    def failed(self) -> dict[str, str]:
        """The error of each file that failed."""
        rows = self.recordings[self.recordings["status"] == "failed"]
        return dict(zip(rows["file"], rows["message"], strict=True))


@dataclass(frozen=True)
class _Job:
    source: Path
    name: str
    folder: ResultsFolder
    settings: Settings
    report: bool
    overwrite: bool


_Outcome = tuple[str, str, str]  # name, status and message


def run_batch(
    files: Iterable[str | Path] | str | Path,
    out: str | Path,
    *,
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
    options.check()
    if n_jobs not in (None, -1):
        check_count("n_jobs, if not -1,", n_jobs)
    listed = [files] if isinstance(files, str | Path) else files
    # Links are not followed, since a reader needs the name that the user gave.
    sources = list(dict.fromkeys(Path(os.path.abspath(Path(f).expanduser())) for f in listed))  # noqa: PTH100
    if not sources:
        raise ValueError("files is empty. Check the pattern that lists the recordings.")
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
        pending = [job for name, job in jobs.items() if name not in outcomes]
        for name, status, message in _run_all(pending, n_jobs, scheduler):
            outcomes[name] = (status, message)
            tell = logger.warning if message else logger.info
            tell(f"[{len(outcomes)}/{len(jobs)}] {jobs[name].source}: {status}. {message}".strip())
    rows = [(str(job.source), name, *outcomes[name]) for name, job in jobs.items()]
    failed = {name for name, (status, _) in outcomes.items() if status == "failed"}
    recordings = pd.DataFrame(rows, columns=["file", "recording", "status", "message"])
    return BatchResult(folder.gather(failed, overwrite), recordings)


def _absolute(settings: Settings) -> Settings:
    """Make the paths absolute, since a worker may run in another folder."""
    paths: dict[str, Any] = {}
    for key in ("montage", "forward", "noise_cov", "subjects_dir"):
        if not isinstance(value := getattr(settings, key), str | Path | None):
            raise TypeError(
                f"{key} must be a path, got {type(value).__name__}. Save it to a file first."
            )
        if value is not None and (path := Path(value).expanduser()).exists():
            paths[key] = str(path.absolute())
    return replace(settings, **paths)


# Figures, warnings and log levels belong to a whole process, so its threads take turns.
_ONE_AT_A_TIME = threading.Lock()


def _run_one(job: _Job, in_worker: bool) -> _Outcome:
    """Do a job. One BLAS thread fits any number of workers, and gives each the same result."""
    if in_worker:
        import matplotlib

        matplotlib.use("agg")
    try:
        with _ONE_AT_A_TIME, threadpool_limits(1), log_level("warning" if in_worker else None):
            record = make_record(job.source, job.settings)
            model, inst, steps, warnings = analyse(job.source, job.settings)
            steps += [f"Warning: {text}" for text in warnings]
            with job.folder.replacing(job.name, record | {"steps": steps}, job.overwrite) as draft:
                write_results(model, inst, steps, draft, job.name, job.report)
    except Exception as error:
        known = isinstance(error, ValueError | OSError | MemoryError)
        return job.name, "failed", str(error) if known else f"{type(error).__name__}: {error}"
    return job.name, "done", " ".join(warnings)


def _run_all(jobs: list[_Job], n_jobs: int | None, scheduler: str | None) -> Iterator[_Outcome]:
    if jobs and scheduler is not None:
        return _run_on_cluster(jobs, n_jobs, scheduler)
    if n_jobs in (None, 1):
        return (_run_one(job, False) for job in jobs)
    return _run_in_processes(jobs, effective_n_jobs(n_jobs))


def _run_in_processes(jobs: list[_Job], count: int) -> Iterator[_Outcome]:
    """Yield each job's outcome.

    A worker that dies takes the others' running jobs with it. Those jobs are then run one by
    one, which finds the culprit, and the rest go on in parallel.
    """
    pending, n_suspects = {job.name: job for job in jobs}, 0
    with parallel_config("loky", inner_max_num_threads=1):
        while pending:
            batch = list(pending.values())[: 1 if n_suspects else None]
            n_suspects = max(n_suspects - 1, 0)
            # With one job allowed, joblib would run it in this process.
            parallel = Parallel(
                max(count, 2), batch_size=1, pre_dispatch="n_jobs", return_as="generator_unordered"
            )
            try:
                for outcome in parallel(delayed(_run_one)(job, True) for job in batch):
                    del pending[outcome[0]]
                    yield outcome
            except BrokenProcessPool:
                if len(batch) > 1:
                    n_suspects = 2 * count
                    continue
                del pending[batch[0].name]
                yield batch[0].name, "failed", _KILLED


def _run_on_cluster(jobs: list[_Job], n_jobs: int | None, scheduler: str) -> Iterator[_Outcome]:
    """Yield each job's outcome. A job whose worker died is tried once more, alone.

    joblib's Dask backend is not used, since it waits for ever for a job whose worker was killed.
    """
    with _connect(scheduler) as client:
        from distributed import KilledWorker, as_completed

        waiting, suspects = deque(jobs), deque[_Job]()
        width = len(jobs) if n_jobs in (None, -1) else n_jobs
        running: dict[Any, _Job] = {}
        finished = as_completed(loop=client.loop)
        for queue, limit in ((waiting, width), (suspects, 1)):
            while queue or running:
                while queue and len(running) < limit:
                    future = client.submit(_run_one, queue[0], True, pure=False)
                    running[future] = queue.popleft()
                    finished.add(future)
                job = running.pop(future := next(finished))
                try:
                    yield future.result()
                except KilledWorker:
                    if queue is suspects:
                        yield job.name, "failed", _KILLED
                    else:
                        suspects.append(job)
                except Exception as error:
                    cause = f"{type(error).__name__}: {error}"
                    yield job.name, "failed", f"The cluster could not run it ({cause})."


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            'A scheduler needs Dask. Install the extra: pip install ".[dask]" in the source folder.'
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    if not client.nthreads():
        logger.warning(f"Waiting for a worker to join {scheduler}")
    return client
