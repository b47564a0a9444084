"""Sensors on a person's own head, and everything that is computed with its forward."""

import json
import pickle

import mne
import nibabel as nib
import numpy as np
import pytest
from mne.transforms import apply_trans

from mne_srcica import (
    SourceSpaceICA,
    make_mri_forward,
    make_report,
    plot_mri_head,
    read_estimator,
)
from mne_srcica.anatomy.cortex import template_cortex
from mne_srcica.anatomy.head import Head
from mne_srcica.anatomy.mri.landmarks import read_landmarks
from mne_srcica.anatomy.mri.placing import place_head
from mne_srcica.simulation import score_sources
from tests.mri import phantom
from tests.support import MNI, XYZ, cap_forward, cap_info, mm_apart

NAMES = ("lpa", "nasion", "rpa")


def misplacement(to_mri):
    cortex = phantom.head().from_mni(template_cortex().positions)
    return mm_apart(
        apply_trans(to_mri @ np.linalg.inv(phantom.digitised()[1]), cortex), cortex
    ).mean()


def helmet(shape=True):
    """Return magnetometers around the digitised head."""
    cap = phantom.digitised()[0]
    parts = cap.get_montage().get_positions()
    points = np.array(list(parts.pop("ch_pos").values()))
    info = mne.create_info(len(points), 100.0, "mag")
    info.set_montage(mne.channels.make_dig_montage(**parts | {"hsp": points if shape else None}))
    info["dev_head_t"] = mne.Transform(
        "meg", "head", nib.affines.from_matvec(np.eye(3), [0, 0, 0.04])
    )
    for channel, point in zip(info["chs"], points - [0, 0, 0.04], strict=True):
        axes = np.linalg.svd(point[None])[2][::-1]
        channel["loc"][:] = [*(1.3 * point), *axes.ravel()]
    return info


def test_digitised_electrodes_find_their_place():
    assert misplacement(np.linalg.inv(phantom.forward()["mri_head_t"]["trans"])) < 2.5


def test_named_electrodes_follow_the_ten_twenty_rule():
    info = mne.create_info(list(mne.channels.make_standard_montage("biosemi64").ch_names), 1, "eeg")
    head = phantom.head()
    placement = place_head(info.set_montage("biosemi64"), head, None, None)
    sites = {k: apply_trans(placement.head_to_mri, v) for k, v in placement.electrodes.items()}
    sites |= dict(zip(NAMES, head.landmarks, strict=True))
    upper = np.array([sites[name] for name in cap_info().ch_names])
    assert np.abs(phantom.gap_at(1000 * upper) - phantom.SCALP).mean() < 1.5
    for line in ("nasion Fpz AFz Fz FCz Cz CPz Pz POz Oz Iz", "lpa T7 C5 C3 C1 Cz C2 C4 C6 T8 rpa"):
        points = np.array([sites[name] for name in line.split()])
        lengths = np.cumsum(mm_apart(points[1:], points[:-1]))
        np.testing.assert_allclose(lengths[::2] / lengths[-1], [0.1, 0.3, 0.5, 0.7, 0.9], atol=0.01)


def test_another_persons_cap_is_doubted_or_refused():
    assert (
        "scan is this person's"
        in place_head(phantom.digitised(1.14)[0], phantom.head(), None, None).doubts[0]
    )
    with pytest.raises(ValueError, match="sensors do not fit the head"):
        make_mri_forward(phantom.digitised(1.3)[0], phantom.head())


def test_a_transform_is_used_and_checked():
    info, to_scan = phantom.digitised()
    forward = make_mri_forward(
        helmet(), phantom.head(), spacing=30, trans=mne.Transform("head", "mri", to_scan)
    )
    assert misplacement(np.linalg.inv(forward["mri_head_t"]["trans"])) < 1e-3
    shifted = to_scan @ nib.affines.from_matvec(np.eye(3), [0, 0.025, 0])
    with pytest.raises(ValueError, match="sensors do not fit the head"):
        make_mri_forward(info, phantom.head(), trans=mne.Transform("head", "mri", shifted))


def test_meg_is_placed_by_its_shape_or_by_marked_landmarks():
    marked = dict(zip(NAMES, phantom.landmarks(), strict=True))
    for info, given, limit in ((helmet(), None, 2.5), (helmet(shape=False), marked, 0.5)):
        forward = make_mri_forward(info, phantom.head(), "surface", "ico2", landmarks=given)
        assert misplacement(np.linalg.inv(forward["mri_head_t"]["trans"])) < limit
    head = Head.from_forward(forward, None, None)
    white = cap_forward("surface")["src"]
    white = [theirs["rr"][ours["vertno"]] for theirs, ours in zip(white, head.src, strict=True)]
    white = apply_trans(
        np.linalg.inv(cap_forward("surface")["mri_head_t"]["trans"]), np.vstack(white)
    )
    np.testing.assert_allclose(head.to_mni(head.positions), 1000 * white, atol=0.01)
    info["dev_head_t"] = None
    with pytest.raises(ValueError, match="no head position"):
        make_mri_forward(info, phantom.head())


def test_landmarks_are_read_from_a_sidecar_and_checked(tmp_path):
    nib.save(phantom.scan(), path := tmp_path / "sub-1_T1w.nii.gz")
    voxels = apply_trans(np.linalg.inv(phantom.scan().affine), phantom.landmarks()).tolist()

    def read(names):
        content = {"AnatomicalLandmarkCoordinates": dict(zip(names, voxels, strict=True))}
        (tmp_path / "sub-1_T1w.json").write_text(json.dumps(content))
        return read_landmarks(None, path, phantom.head())

    np.testing.assert_allclose(1000 * read(["LPA_a", "NAS_a", "RPA_a"]), phantom.landmarks())
    with pytest.warns(RuntimeWarning, match="were not used"):
        assert read(["RPA", "NAS", "LPA"]) is None
    with pytest.raises(ValueError, match="not in voxels"):
        read_landmarks(dict(zip(NAMES, voxels, strict=True)), path, phantom.head())
    with pytest.raises(ValueError, match="three coordinates"):
        read_landmarks({"nasion": [0, 0, 0]}, path, phantom.head())


def planted_rows(model):
    return model.get_peaks("cortex").loc[score_sources(model, *phantom.recording())["component"]]


def test_sources_get_mni_positions_regions_and_a_smaller_radius():
    model, (raw, truth) = phantom.fitted(), phantom.recording()
    rows = planted_rows(model)
    assert model.registration_.basis == "mri"
    assert (mm_apart(rows[XYZ], [source.pos for source in truth]) < rows["radius"]).all()
    assert np.linalg.norm(rows[MNI] - phantom.PLACES, axis=1).max() < 10
    assert [name[:7] for name in rows["region"]] in (
        ["Occipit", "Precent", "Tempora"],
        ["Occipit", "Postcen", "Tempora"],
    )
    on_template = planted_rows(SourceSpaceICA(None, 8, random_state=0).fit(raw))
    assert (rows["radius"] < 0.8 * on_template["radius"].to_numpy()).all()
    posterior = model.get_posterior()
    assert posterior.subject == "fsaverage"
    means = posterior.data.T[rows.index] @ template_cortex().positions
    assert np.linalg.norm(means - rows[MNI], axis=1).max() < 3


def test_maps_lie_over_the_scan_or_in_mni_space():
    model, index = phantom.fitted(), planted_rows(phantom.fitted()).index[1]
    for space, place in (
        ("auto", phantom.from_template(phantom.PLACES[1])),
        ("mni", phantom.PLACES[1]),
    ):
        image = model.to_nifti(space=space)
        peak = np.unravel_index(image.get_fdata()[..., index].argmax(), image.shape[:3])
        assert np.linalg.norm(apply_trans(image.affine, peak) - place) < 14


def test_a_saved_model_needs_neither_the_scan_nor_the_cache(tmp_path, monkeypatch):
    model = phantom.fitted()
    model.save(tmp_path / "a-srcica.h5")
    monkeypatch.setattr("mne_srcica.anatomy.mri.building.cache_folder", lambda: tmp_path)
    for again in (read_estimator(tmp_path / "a-srcica.h5"), pickle.loads(pickle.dumps(model))):
        assert again.get_peaks("cortex").equals(model.get_peaks("cortex"))
        assert Head.from_forward(again.forward, None, None).mri.subject == phantom.head().subject


def test_a_forward_from_a_fif_file_has_its_warp_or_is_refused(tmp_path, monkeypatch):
    mne.write_forward_solution(tmp_path / "a-fwd.fif", phantom.forward())
    forward = mne.read_forward_solution(tmp_path / "a-fwd.fif")
    model = SourceSpaceICA(forward, 8, random_state=0).fit(phantom.recording()[0])
    columns = [*MNI, "radius"]
    expected = planted_rows(phantom.fitted())[columns]
    np.testing.assert_allclose(planted_rows(model)[columns], expected, atol=0.3)
    monkeypatch.setattr("mne_srcica.anatomy.mri.building.cache_folder", lambda: tmp_path)
    with pytest.raises(ValueError, match=r"make_mri_head\(t1\) once"):
        model.fit(phantom.recording()[0])


def test_the_check_is_drawn():
    figure = plot_mri_head(phantom.forward(), show=False)
    for ax in figure.axes:  # the scalp's line encloses the skull's, and that the cortex
        sizes = [np.ptp(np.vstack(lines.get_segments())[:, 0]) for lines in ax.collections]
        assert len(sizes) == 4
        assert sizes == sorted(sizes, reverse=True)
    with pytest.raises(TypeError, match="must come from make_mri_head"):
        plot_mri_head(cap_forward())
    html = "".join(make_report(phantom.fitted(), phantom.recording()[0], picks=[0]).html)
    for label in ("person&#39;s own scalp", "cortex on slices of the scan", "sources on slices"):
        assert label in html
