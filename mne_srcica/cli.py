"""The command ``mne-srcica``."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

from ._logging import log_level
from ._version import __version__
from .batch import run_batch
from .core.separation import METHODS
from .demo import NAME, run_demo
from .pipeline import REPORT, Settings
from .report import readable_peaks
from .results_folder import TABLE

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


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of both commands."""
    parser = argparse.ArgumentParser(
        prog="mne-srcica",
        description="Find the independent sources in EEG and MEG, and where each is.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="plant sources in simulated EEG, and find them again")
    demo.add_argument(
        "--out",
        type=Path,
        default=Path("demo-output"),
        metavar="DIR",
        help="folder of results (default: %(default)s)",
    )

    run = commands.add_parser("run", help="analyse recordings")
    add = run.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="any format that MNE reads; or epochs")
    add("--out", type=Path, required=True, metavar="DIR", help="folder of results")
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
    for command in (demo, run):
        command.add_argument(
            "--random-state",
            "--seed",
            type=int,
            default=Settings.random_state,
            metavar="N",
            help="seed (default: %(default)s)",
        )
        command.add_argument(
            "--overwrite", action="store_true", help="redo all, and discard earlier results"
        )
        command.add_argument("--quiet", action="store_true", help="show no progress")
    return parser


def _demo(args: argparse.Namespace) -> int:
    model, comparison = run_demo(args.out, args.random_state, args.overwrite)
    print(f"\nComponents\n{readable_peaks(model.get_peaks()).to_string(index=False)}")
    print(f"\nPlanted and found\n{comparison.to_string(index=False)}")
    print(f"\nOpen {args.out / (NAME + REPORT)}")
    return 0


def _run(args: argparse.Namespace) -> int:
    keys = [field.name for field in fields(Settings)] + [
        "n_jobs",
        "scheduler",
        "report",
        "overwrite",
    ]
    result = run_batch(args.files, args.out, **{key: getattr(args, key) for key in keys})
    finished = result.recordings[result.recordings["status"] != "failed"]
    for name, status in zip(finished["recording"], finished["status"], strict=True):
        peaks = result.components[result.components["recording"] == name].set_index("component")
        n_brain = (~peaks["artifact"]).sum()
        print(f"\n{name} ({status}): {len(peaks)} components, {n_brain} from the brain")
        if len(finished) <= _MOST_TABLES:
            print(readable_peaks(peaks).to_string(index=False))
        if args.report:
            print(f"Open {args.out / (name + REPORT)}")
    if len(finished):
        print(f"\nAll components are in {args.out / TABLE}")
    for file, message in result.failed.items():
        print(f"mne-srcica: {file} failed: {message}", file=sys.stderr)
    return 1 if result.failed else 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    import matplotlib

    args = make_parser().parse_args(argv)
    matplotlib.use("agg")
    if hasattr(sys.stdout, "reconfigure"):  # a name may hold what the terminal cannot show
        sys.stdout.reconfigure(errors="replace")
    try:
        with log_level("warning" if args.quiet else "info"):
            return _demo(args) if args.command == "demo" else _run(args)
    except (ValueError, OSError, MemoryError, ImportError) as error:
        print(f"mne-srcica: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("mne-srcica: interrupted. Run the same command to go on.", file=sys.stderr)
        return 130
