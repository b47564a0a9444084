"""Networks of band envelopes in twelve people, and how well they return in halves of them."""

from collections.abc import Iterator
from functools import partial

import mne
import pandas as pd

from mne_srcica import GroupSources, SourceSpaceICA

from . import common, other_heads
from .common import Plan

BANDS = {"8 to 13": (8, 13), "13 to 30": (13, 30)}
_SENSORIMOTOR = ("Precentral", "Postcentral", "Paracentral")


def recording(subject: int, quick: bool) -> mne.io.BaseRaw:
    """Return a person's three runs of moving a fist, joined."""
    if quick:
        return common.physionet(subject, 3).copy().crop(0, 30).pick(other_heads.cap_sites(19))
    return mne.concatenate_raws([common.physionet.__wrapped__(subject, run) for run in (3, 7, 11)])


def describe(group: GroupSources, readers: dict, count: int) -> pd.DataFrame:
    """Return the networks that peak in the sensorimotor or the visual cortex, and the others."""
    rows = []
    for band, (fmin, fmax) in BANDS.items():
        table = group.get_networks(readers, fmin=fmin, fmax=fmax, n_networks=count).table
        kinds = pd.Series("other", table.index).mask(table["lobe"] == "occipital", "visual")
        kinds = kinds.mask(table["region"].str.startswith(_SENSORIMOTOR), "sensorimotor")
        for number, row in table[kinds != "other"].iterrows():
            peak = "{:.0f}, {:.0f}, {:.0f}".format(*row[["mni_x", "mni_y", "mni_z"]])
            rows.append([band, kinds[number], row["region"], peak, f"{row['reproducibility']:.2f}"])
        others = table.loc[kinds == "other", "reproducibility"]
        rows.append(
            [band, f"{len(others)} others", "", "", f"{others.min():.2f} to {others.max():.2f}"]
        )
    return pd.DataFrame(rows, columns=["Band (Hz)", "Network", "Peak", "MNI (mm)", "Halves (r)"])


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the table."""
    people = range(1, 4 if plan.quick else 13)
    readers = {f"S{k:03d}": partial(recording, k, plan.quick) for k in people}
    count = 6 if plan.quick else None
    models = {
        x: SourceSpaceICA(None, count, random_state=0).fit(read()) for x, read in readers.items()
    }
    group = GroupSources(n_splits=0, random_state=0).fit(models)
    yield "networks", describe(group, readers, 2 if plan.quick else 10)
