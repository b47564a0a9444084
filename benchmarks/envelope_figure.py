"""Draw the manual's figure of the P3 in EEGLAB's sample data."""

from pathlib import Path

import mne

from mne_srcica import SourceSpaceICA, standardize_channels

from . import common


def main() -> None:
    """Fit the recording, and write the figure into the manual."""
    raw = mne.io.read_raw(common.data_folder() / "eeglab/eeglab_data.set", preload=True)
    standardize_channels(raw.set_channel_types({"EOG1": "eog", "EOG2": "eog"}))
    ica = SourceSpaceICA(random_state=0).fit(raw.filter(1, 40, picks=["eeg", "eog"]))
    events = mne.events_from_annotations(raw, {"square": 1})[0]
    figure = ica.plot_evoked_envelope(mne.Epochs(raw, events, tmax=0.8), 0.25, 0.5, show=False)
    figure.savefig(Path(__file__).parents[1] / "doc/_static/envelope.png", dpi=80)


if __name__ == "__main__":
    main()
