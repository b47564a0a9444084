"""
Which components are artefacts?
===============================

After MNE's usual preprocessing, we remove the components that no source in the brain explains:
blinks, muscles and noisy electrodes. This needs no EOG channel.
"""

# %%
# Preprocess as usual
# -------------------
# Bad channels, bad spans, the reference and projectors are all taken into account.

import matplotlib.pyplot as plt
import mne

from mne_srcica import SourceSpaceICA, standardize_channels

mne.set_log_level("warning")
path = mne.datasets.eegbci.load_data(1, 1, update_path=False)[0]
raw = standardize_channels(mne.io.read_raw(path, preload=True)).filter(1, 45)
raw.info["bads"] = ["T9", "T10"]
raw.annotations.append(0, 1, "BAD_start")
raw = raw.set_eeg_reference()

# %%
# Fit, and read each component's origin
# -------------------------------------

ica = SourceSpaceICA(n_components=40).fit(raw)
peaks = ica.get_peaks()
peaks.groupby("origin")["variance"].agg(["count", "sum"]).round(2)

# %%
# Look before you remove. Here is the largest component that the eyes explain. Its rings show only
# where dipoles inside the skull would have to be.

figures = ica.plot_properties(raw, picks=peaks.index[peaks["origin"] == "eye"][0])

# %%
# Remove them
# -----------
# ``"unclear"`` components are often weak mixtures of brain activity, so we keep them. As with
# MNE's ICA, ``apply`` works in place. ``ica.to_mne_ica()`` gives the same decomposition to
# ``find_bads_eog`` and mne-icalabel, for a second opinion.

ica.exclude = peaks.index[peaks["origin"].isin(["eye", "muscle", "channel"])].tolist()
clean = ica.apply(raw.copy())

figure, axes = plt.subplots(2, figsize=(9, 4), sharex=True, layout="constrained")
for ax, name in zip(axes, ["Fp1", "O1"], strict=True):
    for data, label, colour in ((raw, "Recorded", "0.7"), (clean, "Cleaned", "C0")):
        ax.plot(raw.times, data.get_data(name, units="uV")[0], colour, lw=0.8, label=label)
    ax.set(ylabel=f"{name} (µV)", xlim=(20, 50))
axes[1].set_xlabel("Time (s)")
_ = axes[0].legend(frameon=False, ncols=2)

# %%
# Most of each blink is gone from the forehead, and the back of the head is nearly as it was. Where
# several artefacts come at once, as at 25 s, it is better to mark the span as bad.

# sphinx_gallery_thumbnail_number = 2
