"""
Where is the alpha rhythm in a whole group?
===========================================

:func:`~mne_srcica.run_batch` analyses many files, and gathers their components in one table. It
is the function behind ``mne-srcica run FILE... --out DIR``.
"""

# %%
# Run the study
# -------------
# Each file gets its electrode positions, a filter, a fit and its own result files. Add
# ``n_jobs=4`` for four at a time, or ``scheduler=`` for a cluster. We skip the reports, which
# take most of the time.

import tempfile
from pathlib import Path

import mne
import pandas as pd
from nilearn.plotting import plot_markers

from mne_srcica import read_estimator, run_batch, standardize_channels

mne.set_log_level("warning")
files = mne.datasets.eegbci.load_data([1, 2, 3], 2, update_path=False)  # eyes closed
folder = tempfile.TemporaryDirectory()
out = Path(folder.name)
settings = {"n_components": 10, "n_init": 3, "report": False}
result = run_batch(files, out, **settings)
result.components.groupby("recording")["origin"].value_counts().unstack(fill_value=0)

# %%
# A file that fails is listed in ``result.failed``, and the others finish. A second call does only
# what is missing or has changed.

run_batch(files, out, **settings).recordings[["recording", "status"]]

# %%
# Go back to each model
# ---------------------
# A saved model applies to its recording, so we can measure each component's alpha power.

tables = []
for file, name in result.recordings[["file", "recording"]].to_numpy():
    model = read_estimator(out / f"{name}-srcica.h5")
    raw = standardize_channels(mne.io.read_raw(file, preload=True)).filter(1, 45)
    spectrum = model.get_sources(raw).compute_psd(picks="all")
    alpha = spectrum.get_data("all", fmin=8, fmax=13).sum(axis=1)
    tables.append(model.get_peaks().assign(alpha=alpha / spectrum.get_data("all").sum(axis=1)))
folder.cleanup()

# %%
# The sources that can be trusted, coloured by the share of their power that is alpha:

group = pd.concat(tables).query("origin == 'brain' and stability > 0.7")
display = plot_markers(
    group["alpha"],
    group[["mni_x", "mni_y", "mni_z"]].to_numpy(),
    node_cmap="plasma_r",
    node_vmin=0,
    node_vmax=1,
    title="Alpha's share of the power, in three people",
)
