"""The command ``mne-srcica group``."""

import argparse
import sys
from dataclasses import fields
from pathlib import Path
from typing import Any


def add_parser(commands: Any) -> argparse.ArgumentParser:
    """Add the command and its own options."""
    group = commands.add_parser(
        "group",
        help="cluster and compare the sources of many people",
        description="Cluster the brain sources in a folder of results and, with --conditions, "
        "--recordings or --group-by, test A minus B on the cortex.",
    )
    add = group.add_argument
    add("folder", type=Path, metavar="DIR", help="the results of `mne-srcica run`")
    add("--out", type=Path, metavar="DIR", help="where to write (default: DIR/group)")
    add("--data", type=Path, metavar="DIR", help="where the recordings are, if they have moved")
    add(
        "--name-pattern",
        metavar="PATTERN",
        help="whose each result is, as in '{subject}_{task}' (default: as `run` found)",
    )
    add("--n-clusters", type=int, metavar="N", help="the most clusters (default: from the data)")

    add = group.add_argument_group("what is compared").add_argument
    add(
        "--conditions",
        nargs="+",
        default=[],
        metavar="EVENT",
        help="two events, A and B, or one; T1,T2 pools events",
    )
    add(
        "--recordings",
        nargs="+",
        default=[],
        metavar="WHICH",
        help="two kinds of recording, A and B, or the only kind to use: a task, session or run, "
        "as in rest or run=2, or a name with wildcards",
    )
    add("--labels", nargs=2, metavar=("A", "B"), help="what to call the two kinds of recording")
    add("--group-by", metavar="COLUMN", help="the column of the participants table with the groups")
    add("--groups", nargs=2, metavar=("A", "B"), help="two of its groups (default: its only two)")
    add(
        "--participants",
        type=Path,
        metavar="FILE",
        help="a TSV or CSV table with a row for each person (default: the BIDS folder's)",
    )

    add = group.add_argument_group("what is measured").add_argument
    add("--measure", choices=["power", "tfr", "evoked"], default="power", help="(default: power)")
    add("--band", nargs=2, type=float, metavar=("FMIN", "FMAX"), help="in Hz")
    add("--window", nargs=2, type=float, metavar=("TMIN", "TMAX"), help="in s from the event")
    add("--baseline", nargs=2, type=float, metavar=("TMIN", "TMAX"), help="a window to subtract")
    add("--average", action="store_true", help="test the window's mean, and not each time")
    add("--relative", action="store_true", help="measure each source against its own variance")
    add("--smoothing", type=float, metavar="MM", help="widens each posterior (default: 10)")
    add("--n-permutations", type=int, metavar="N", help="the most relabellings (default: 2048)")
    add("--atlas", metavar="NAME_OR_FILE", help="AAL (default), AAL3 or a label image")

    add = group.add_argument
    add("--n-jobs", type=int, metavar="N", help="recordings at a time; -1 for one on each core")
    add("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")
    group.set_defaults(execute=execute)
    return group


def execute(args: argparse.Namespace) -> int:
    """Analyse the group, and return the exit status."""
    from ..batch.group import REPORT, analyse_group, write_group
    from ..batch.group_request import Request
    from ..group.sources import GroupSources
    from ..report.group import group_text

    request = Request(**{field.name: getattr(args, field.name) for field in fields(Request)})
    group = GroupSources(args.n_clusters, random_state=args.random_state)
    result, warnings = analyse_group(group, request)
    out = args.out or args.folder / "group"
    write_group(group, result, warnings, out, args.overwrite)
    print(f"\n{group_text(group, result)}\n\nOpen {out / REPORT}")
    for warning in warnings:
        print(f"mne-srcica: {warning}", file=sys.stderr)
    return 0
