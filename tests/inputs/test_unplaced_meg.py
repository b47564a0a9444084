"""MEG that does not say where the head was gets no anatomy."""

import mne
import numpy as np
import pytest
from mne.io.constants import FIFF

from mne_srcica import SourceSpaceICA, make_template_forward
from tests.support import cap_info


@pytest.mark.parametrize("lacks", ["digitised points", "head position"])
def test_a_warning_and_no_region(lacks):
    cap = cap_info()
    info = mne.create_info([f"MEG{k}" for k in range(len(cap.ch_names))], 200, "mag")
    for sensor, electrode in zip(info["chs"], cap["chs"], strict=True):
        out = electrode["loc"][:3] - [0, 0, 0.04]
        out /= np.linalg.norm(out)
        across = np.linalg.svd(out[None])[2][1]
        sensor["loc"][:] = [*0.125 * out, *across, *np.cross(out, across), *out]
        sensor["coil_type"] = FIFF.FIFFV_COIL_VV_MAG_T3
    if lacks == "head position":
        info = mne.Info({**info, "dig": cap["dig"], "dev_head_t": None})
    else:
        info["dev_head_t"] = mne.Transform("meg", "head", mne.transforms.translation(0, 0, 0.04))
    with pytest.warns(RuntimeWarning, match=f"has no {lacks}"):
        forward = make_template_forward(info, spacing=20)
    data = 1e-13 * np.random.default_rng(0).laplace(size=(len(info.ch_names), 2000))
    raw = mne.io.RawArray(data, info).filter(1, None)
    peaks = SourceSpaceICA(forward, 2, random_state=0).fit(raw).get_peaks()
    assert peaks[["region", "mni_x"]].isna().all(axis=None)
    assert np.isfinite(peaks[["x", "y", "z"]]).all(axis=None)
