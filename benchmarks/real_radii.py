"""The 95 % radius that the brain sources of real recordings get, with no MRI."""

from collections.abc import Iterator

import pandas as pd

from mne_srcica import SourceSpaceICA, prepare_recording

from . import common
from .common import Plan


def run(plan: Plan) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the table."""
    folder, rows = common.data_folder(), []
    sets = {
        "Mental arithmetic": sorted(folder.glob("eegmat/*.edf")),
        "EEGLAB and BioSemi": [folder / "eeglab/eeglab_data.set", folder / "biosemi32/rest.edf"],
        "PhysioNet, rest": [common.edf_file(s, run) for s in (4, 26, 79) for run in (1, 2)],
    }
    for name, files in list(sets.items())[: 1 if plan.quick else None]:
        models = [
            SourceSpaceICA().fit(prepare_recording(files[k])) for k in plan.trials(len(files))
        ]
        radii = pd.concat(model.get_brain_sources()["best_radius"] for model in models).dropna()
        counts = " and ".join(sorted({str(len(model.ch_names_)) for model in models}))
        low, median, high = radii.quantile([0.25, 0.5, 0.75]).round().astype(int)
        rows.append((name, counts, len(radii), median, f"{low} to {high}"))
    columns = ["Recordings", "Electrodes", "Sources", "Median radius (mm)", "Middle half (mm)"]
    yield "real_radii", pd.DataFrame(rows, columns=columns)
