"""Run the benchmarks, print their tables and write them as CSV files."""

import argparse
import importlib
import time
import warnings
from pathlib import Path

import mne
from threadpoolctl import threadpool_limits

from .common import Plan

# A suite is a module of this folder with a function ``run(plan)``, which yields named tables.
SUITES = sorted(
    path.stem
    for path in Path(__file__).parent.glob("[!_]*.py")
    if "\ndef run(" in path.read_text("utf-8")
)


def main() -> None:
    """Run the suites that the command line names."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of {', '.join(SUITES)}")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check that all runs")
    parser.add_argument(
        "--tuning", action="store_true", help="the cases on which to choose defaults"
    )
    parser.add_argument("--out", type=Path, default=Path("benchmark-results"))
    args = parser.parse_args()
    if unknown := set(args.suites) - set(SUITES):
        parser.error(f"unknown suites: {', '.join(unknown)}")
    args.out.mkdir(parents=True, exist_ok=True)
    mne.set_log_level("error")
    warnings.simplefilter("ignore")  # peers that do not converge are scored as they are
    for suite in args.suites or SUITES:
        start = time.perf_counter()
        with threadpool_limits(1):
            tables = importlib.import_module(f"benchmarks.{suite}").run(
                Plan(args.quick, args.tuning)
            )
            for name, table in tables:
                print(f"\n{name}\n{table.to_string(index=False)}", flush=True)
                table.to_csv(args.out / f"{name}.csv", index=False)
        print(f"({suite} took {time.perf_counter() - start:.0f} s)", flush=True)


main()
