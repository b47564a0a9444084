"""The command ``mne-srcica demo``."""

import argparse
from pathlib import Path
from typing import Any


def add_parser(commands: Any) -> argparse.ArgumentParser:
    """Add the command and its own options."""
    demo = commands.add_parser("demo", help="plant sources in simulated EEG, and find them again")
    demo.add_argument(
        "--out",
        type=Path,
        default=Path("demo-output"),
        metavar="DIR",
        help="folder of results (default: %(default)s)",
    )
    demo.set_defaults(execute=execute)
    return demo


def execute(args: argparse.Namespace) -> int:
    """Run the demonstration, and return the exit status."""
    # These take seconds to import, which --help should not wait for.
    from ..batch.pipeline import REPORT
    from ..report import sources_text
    from .demo_study import NAME, run_demo

    model, comparison = run_demo(args.out, args.random_state, args.overwrite)
    print(f"\n{sources_text(model)}")
    print(f"\nPlanted and found\n{comparison.to_string(index=False)}")
    print(f"\nOpen {args.out / (NAME + REPORT)}")
    return 0
