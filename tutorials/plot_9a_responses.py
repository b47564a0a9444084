"""
Which sources tell the left hand from the right?
================================================

In this real EEG, a target appears at the left or the right of a screen, and the subject opens and
closes the fist on that side. We ask which sources answer to the target, and which of them differ
between the two hands.
"""

# %%
# Fit the whole recording, and cut the trials
# -------------------------------------------
# The fit knows nothing of the conditions, so it cannot favour one. The trials begin well before
# the target, since a wavelet needs room for its baseline.

import mne

from mne_srcica import SourceSpaceICA, standardize_channels

mne.set_log_level("warning")
paths = mne.datasets.eegbci.load_data(7, [3, 7, 11], update_path=False)
raw = mne.concatenate_raws([mne.io.read_raw(path, preload=True) for path in paths])
standardize_channels(raw).filter(1, 40).set_eeg_reference()
ica = SourceSpaceICA(n_components=30, random_state=0).fit(raw)

events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
epochs = mne.Epochs(raw, events, {"left": 1, "right": 2}, -1.5, 3, (-0.2, 0), preload=True)

# %%
# Which sources make the evoked response?
# ---------------------------------------
# The grey band runs from the lowest to the highest electrode, and each colour does the same for
# one component. We remove the artefacts first, since the eyes follow the target too.

figure = ica.plot_evoked_envelope(ica.clean(epochs).crop(-0.2, 0.8), tmin=0.1, tmax=0.6)

# %%
# Which sources differ between the hands?
# ---------------------------------------
# Each brain source's average, power and phase locking are compared, and p is corrected for all of
# them. ``power`` is left minus right, in dB, where that difference is surest.

difference = ica.get_responses(epochs, "left", "right")
table = difference.get_table().sort_values("power_p", kind="stable")
table[["best_region", "p", "power", "power_time", "power_frequency", "power_p"]].head().round(3)

# %%
# The answer
# ----------
# A hand area's rhythm falls when the opposite hand moves. So left minus right is negative for the
# source in the right hemisphere, and positive for the one in the left.

significant = table[table["power_p"] < 0.05]
for component in (significant["power"].idxmin(), significant["power"].idxmax()):
    figure = difference.plot(component)

# sphinx_gallery_thumbnail_number = 2
