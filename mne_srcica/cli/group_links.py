"""The options of ``mne-srcica group`` that ask which places work together."""

import argparse


def add_options(group: argparse.ArgumentParser) -> None:
    """Add them as a group."""
    add = group.add_argument_group("links and networks").add_argument
    add(
        "--links",
        choices=["mim", "envelope", "granger"],
        help="test the links between regions too, with the same design, --band and --window",
    )
    add(
        "--networks",
        nargs=2,
        type=float,
        metavar=("FMIN", "FMAX"),
        help="find the networks of this band's envelopes",
    )
    add("--n-networks", type=int, default=10, metavar="N", help="(default: %(default)s)")
