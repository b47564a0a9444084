"""The command ``mne-srcica run``."""

import argparse
import logging
import sys
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..batch.settings import METHODS, Settings

_MOST_TABLES = 3  # of single recordings; beyond that, a line for each


def _count_or_fraction(text: str) -> int | float:
    try:
        return int(text) if text.isdigit() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a count or a fraction") from None


def _frequency(text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a frequency in Hz, or 'none'") from None


def add_parser(commands: Any) -> argparse.ArgumentParser:
    """Add the command and its own options."""
    run = commands.add_parser("run", help="analyse recordings")
    add = run.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="any format that MNE reads; or epochs")
    add("--out", type=Path, required=True, metavar="DIR", help="folder of results")
    add(
        "--name-pattern",
        metavar="PATTERN",
        help="where a path gives the labels, as in '{subject}_{task}' (default: the usual names)",
    )
    add(
        "--l-freq",
        type=_frequency,
        default=Settings.l_freq,
        metavar="HZ",
        help="high-pass, or none (default: %(default)s)",
    )
    add(
        "--h-freq",
        type=_frequency,
        default=Settings.h_freq,
        metavar="HZ",
        help="low-pass, or none (default: %(default)s)",
    )
    add(
        "--montage",
        metavar="NAME_OR_FILE",
        help="electrode positions (default: the file's, or standard ones by name)",
    )
    add("--forward", metavar="FILE", help="forward model (default: the template head)")
    add("--noise-cov", metavar="FILE", help="noise covariance (default: scale by sensor type)")
    add("--subject", help="FreeSurfer subject, if --forward names none")
    add(
        "--subjects-dir",
        metavar="DIR",
        help="FreeSurfer folder, for MNI coordinates with --forward",
    )
    add(
        "--n-components",
        type=_count_or_fraction,
        metavar="N",
        help="a count, or a fraction of variance (default: from the data)",
    )
    add(
        "--method",
        choices=list(METHODS),
        default=Settings.method,
        help="separation (default: %(default)s)",
    )
    add(
        "--n-init",
        type=int,
        default=Settings.n_init,
        metavar="N",
        help="refits for the stability index, or 1 for none (default: %(default)s)",
    )
    add("--no-report", dest="report", action="store_false", help="skip the HTML reports")
    add("--n-jobs", type=int, metavar="N", help="recordings at a time; -1 for one on each core")
    add("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")
    run.set_defaults(execute=execute)
    return run


def _is_no_failure(record: logging.LogRecord) -> bool:
    """Keep failures out of the log: they are printed last, where they are seen."""
    return record.levelno < logging.ERROR


def execute(args: argparse.Namespace) -> int:
    """Analyse the recordings, and return the exit status."""
    from mne.utils import logger

    from ..batch.pipeline import REPORT
    from ..batch.run import run_batch
    from ..report.recording import readable_peaks

    keys = [field.name for field in fields(Settings)] + [
        "name_pattern",
        "n_jobs",
        "scheduler",
        "report",
        "overwrite",
    ]
    logger.addFilter(_is_no_failure)
    try:
        result = run_batch(args.files, args.out, **{key: getattr(args, key) for key in keys})
    finally:
        logger.removeFilter(_is_no_failure)
    finished = result.recordings[result.recordings["status"] != "failed"]
    for name, status in zip(finished["recording"], finished["status"], strict=True):
        peaks = result.components[result.components["recording"] == name].set_index("component")
        n_brain = (~peaks["artifact"]).sum()
        print(f"\n{name} ({status}): {len(peaks)} components, {n_brain} from the brain")
        if len(finished) <= _MOST_TABLES:
            print(readable_peaks(peaks).to_string(index=False))
        if args.report:
            print(f"Open {args.out / (name + REPORT)}")
    if result.table:
        print(f"\nAll components are in {args.out / result.table.name}")
    for file, message in result.failed.items():
        print(f"mne-srcica: {file} failed: {message}", file=sys.stderr)
    return 1 if result.failed else 0
