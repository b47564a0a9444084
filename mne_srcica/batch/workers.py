"""Any work for each recording: serially, on several processes, or on a Dask cluster."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from joblib.externals.loky import BrokenProcessPool
from mne.utils import logger
from threadpoolctl import threadpool_limits

from .._logging import log_level
from ..core.checks import check_count

_CONNECT_SECONDS = 10
_KILLED = "Its worker was killed, perhaps for lack of memory."
# Figures, warnings and log levels belong to a whole process, so its threads take turns.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Outcome:
    """What a job returned, or else why it failed."""

    name: str
    value: Any = None
    error: str | None = None


@dataclass(frozen=True)
class _Job:
    name: str
    function: Callable[[Any], Any]
    argument: Any


def check_n_jobs(n_jobs: int | None) -> None:
    """Require a number of processes, -1 or None."""
    if n_jobs not in (None, -1):
        check_count("n_jobs, if not -1,", n_jobs)


def run_jobs(
    function: Callable[[Any], Any],
    arguments: Mapping[str, Any],
    n_jobs: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Outcome]:
    """Call ``function`` on each named argument, and yield the outcomes as they finish.

    A job that raises, or kills its worker, costs only its own outcome.
    """
    check_n_jobs(n_jobs)
    jobs = [_Job(name, function, argument) for name, argument in arguments.items()]
    if jobs and scheduler is not None:
        return _run_on_cluster(jobs, n_jobs, scheduler)
    if n_jobs in (None, 1):
        return (_run_one(job, False) for job in jobs)
    return _run_in_processes(jobs, effective_n_jobs(n_jobs))


def _run_one(job: _Job, in_worker: bool) -> Outcome:
    """Do a job. One BLAS thread fits any number of workers, and gives each the same result."""
    if in_worker:
        import matplotlib

        matplotlib.use("agg")
    try:
        with _ONE_AT_A_TIME, threadpool_limits(1), log_level("warning" if in_worker else None):
            return Outcome(job.name, job.function(job.argument))
    except Exception as error:
        known = isinstance(error, ValueError | OSError | MemoryError | ImportError) and str(error)
        return Outcome(job.name, error=known or f"{type(error).__name__}: {error}")


def _run_in_processes(jobs: list[_Job], count: int) -> Iterator[Outcome]:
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
                    del pending[outcome.name]
                    yield outcome
            except BrokenProcessPool:
                if len(batch) > 1:
                    n_suspects = 2 * count
                    continue
                del pending[batch[0].name]
                yield Outcome(batch[0].name, error=_KILLED)


def _run_on_cluster(jobs: list[_Job], n_jobs: int | None, scheduler: str) -> Iterator[Outcome]:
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
                        yield Outcome(job.name, error=_KILLED)
                    else:
                        suspects.append(job)
                except Exception as error:
                    cause = f"{type(error).__name__}: {error}"
                    yield Outcome(job.name, error=f"The cluster could not run it ({cause}).")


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
