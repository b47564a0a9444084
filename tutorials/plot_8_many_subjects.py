"""
Which hand moved?
=================

Twelve people each made 45 movements of the left or the right fist. Moving a hand should weaken
the rhythms in the hand area on the opposite side of the brain. We test that in the group.
"""

# %%
# Fit each person
# ---------------
# A person's three runs are fitted together, and the fit knows nothing of the conditions.

import mne
from scipy.stats import ttest_1samp

from mne_srcica import GroupSources, SourceSpaceICA, standardize_channels

mne.set_log_level("error")
models, epochs = {}, {}
for subject in range(1, 13):
    paths = mne.datasets.eegbci.load_data(subject, [3, 7, 11], update_path=False)
    raw = mne.concatenate_raws([mne.io.read_raw(path, preload=True) for path in paths])
    standardize_channels(raw).filter(1, 45)
    raw.annotations.rename({"T0": "rest", "T1": "left", "T2": "right"})
    name = f"sub-{subject:02d}"
    models[name] = SourceSpaceICA(random_state=0).fit(raw)
    epochs[name] = mne.Epochs(raw, tmin=0, tmax=4, baseline=None, preload=True)

# %%
# Which sources do they share?
# ----------------------------
# The clusters hold the visual cortex and both hand areas. ``reproducibility`` says how often each
# returns in a random half of the people.

group = GroupSources(random_state=0).fit(models)
clusters = group.get_clusters()
clusters.round(1)

# %%

figure = group.plot_clusters()

# %%
# This is the cluster nearest to the right hand area, with its mu rhythm near 12 Hz. Its members'
# scalp maps differ, since each person's cortex folds in its own way.

offsets = clusters[["mni_x", "mni_y", "mni_z"]] - [38, -22, 54]
figure = group.plot_cluster((offsets**2).sum(axis=1).idxmin())

# %%
# Moving against resting
# ----------------------
# Not everyone has a member in each cluster, so a comparison uses all the sources, each weighted by
# where it probably lies. Moving either hand lowers the power on both sides.

band = {"fmin": 8, "fmax": 28, "tmin": 0.5, "tmax": 3.5}
figure = group.compare(epochs, ["left", "right"], "rest", **band).plot()

# %%
# Left against right
# ------------------
# The power falls most in the right central cortex.

result = group.compare(epochs, "left", "right", **band)
result.regions.sort_values("effect").head().round(2)

# %%
# That ``p`` is corrected for the whole cortex, which asks much of twelve people. But we named the
# place before we saw the data, so we may test each person's value there.

test = ttest_1samp(result.values["Precentral_R"], 0)
print(f"t({test.df}) = {test.statistic:.1f}, p = {test.pvalue:.3f}")
figure = result.plot_region("Precentral_R")

# %%
# So the side on which the power falls tells which hand moved. :ref:`group` shows the same study in
# two commands.

figure = result.plot()

# sphinx_gallery_thumbnail_number = 3
