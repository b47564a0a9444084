"""From a scan to a head."""

import gzip

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.transforms import apply_trans
from nibabel.affines import from_matvec
from scipy import ndimage

from benchmarks import altered_scans, real_heads
from benchmarks.mri import against_sample, differences
from mne_srcica import make_mri_head
from mne_srcica.anatomy.cortex import template_cortex
from mne_srcica.anatomy.mri import building
from mne_srcica.anatomy.mri.scan import Volume, read_scan
from mne_srcica.anatomy.mri.warp import Warp
from tests.mri import phantom
from tests.support import mm_apart


def test_the_warp_finds_the_planted_bend():
    head, mni = phantom.head(), template_cortex().positions
    truth = phantom.to_template(1000 * head.from_mni(mni))
    straight = phantom.to_template(apply_trans(head.warp.affine, mni))
    design = np.column_stack([mni, np.ones(len(mni))])

    def left_by_an_affine(points):  # the T1's space and the cortex's differ by one
        return np.linalg.norm(design @ np.linalg.lstsq(design, points)[0] - points, axis=1).mean()

    assert left_by_an_affine(truth) < min(1.2, left_by_an_affine(straight) / 2)
    assert np.linalg.norm(truth - mni, axis=1).mean() < 4


def test_the_surfaces_lie_on_the_planted_layers():
    head = phantom.head()
    assert head.measured.mean() > 0.5
    planted = (phantom.SCALP, *phantom.SKULL[::-1])
    for surface, gap in zip((head.scalp, head.outer_skull, head.inner_skull), planted, strict=True):
        assert np.abs(phantom.gap_at(1000 * surface[head.measured]) - gap).mean() < 1.5
    assert (
        mm_apart(head.landmarks, phantom.landmarks() / 1000).max() < 10
    )  # they are only estimated


def test_a_head_holds_no_face():
    head, nose = phantom.head(), phantom.from_template(phantom.NOSE + np.array([0, 12, 0]))
    picture = Volume(head.picture, head.picture_origin, 2.0)
    assert read_scan(phantom.scan()).resampled().at(nose[None]) > 0.5
    assert picture.at(nose[None], 0) == 0
    assert picture.at(phantom.from_template(phantom.PLACES)).min() > 50


def test_how_the_scan_is_stored_and_defaced_does_not_matter():
    head = phantom.head()
    image = altered_scans.defaced(phantom.scan(), np.linalg.inv(head.warp.affine))
    image = altered_scans.resliced(image, (2, 2.5, 3.5), (20, -10, 15))
    other = make_mri_head(altered_scans.reordered(altered_scans.with_neck(image, 100)))
    assert max(differences(head, other).values()) < 2
    assert mm_apart(head.scalp, other.scalp).max() < 6  # so the nose has left no trace


def test_a_scan_is_worked_through_once(tmp_path, monkeypatch):
    head = phantom.head()
    nib.save(phantom.scan(), tmp_path / "T1.nii.gz")
    monkeypatch.setattr(building, "fit_warp", lambda _: pytest.fail("It was registered again"))
    again = make_mri_head(tmp_path / "T1.nii.gz")
    assert again.subject == head.subject
    np.testing.assert_array_equal(again.to_mni(head.scalp), head.to_mni(head.scalp))


def test_frames_and_units_of_images():
    data, axes = np.ones((60, 60, 60), "f4"), np.array([[-3.0, 0, 0], [0, 0, 3], [0, -3, 0]])
    affine = from_matvec(axes, (100, -70, 80))
    freesurfers = read_scan(nib.MGHImage(data, affine))
    np.testing.assert_allclose(apply_trans(freesurfers.to_mri, [30, 30, 30]), 0, atol=1e-9)
    np.testing.assert_allclose(freesurfers.mri_to_scanner @ freesurfers.to_mri, affine)
    in_metres = nib.Nifti1Image(data[..., None], np.diag([1e-3, 1e-3, 1e-3, 1]) @ affine)
    in_metres.header.set_xyzt_units("meter")
    np.testing.assert_allclose(read_scan(in_metres).to_mri, affine)


@given(st.integers(0, 2**32 - 1))
def test_a_warp_is_undone_and_its_normals_stay_normal(seed):
    rng = np.random.default_rng(seed)
    affine = from_matvec(np.eye(3) + rng.normal(0, 0.08, (3, 3)), rng.normal(0, 30, 3))
    warp, mni = Warp(affine, rng.normal(0, 0.7, (3, 4, 4, 4))), rng.uniform(-130, 130, (30, 3))
    np.testing.assert_allclose(warp.to_mni(warp.from_mni(mni)), mni, atol=0.01)
    first, second = rng.normal(size=(2, 30, 3))
    moved = [(warp.from_mni(mni + x) - warp.from_mni(mni - x)) / 2 for x in (first, second)]
    misses = warp.carry_normals(mni, np.cross(first, second)) - np.cross(*moved)
    assert np.median(np.linalg.norm(misses, axis=1)) < 0.05


def _image(data):
    return nib.Nifti1Image(np.asarray(data, "f4"), phantom.scan().affine)


def _without_orientation():
    image = _image(phantom.scan().dataobj)
    image.set_sform(None, 0)
    image.set_qform(None, 0)
    return image


def _blob():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(56, 56, 56)), 1.5)
    return _image((1 + 3 * noise) * (np.linalg.norm(np.indices(noise.shape) - 28, axis=0) < 27))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: phantom.scan(skull=False), "no skull and scalp"),
        (lambda: phantom.scan().slicer[:, :, :76], "is cut"),
        (_blob, "No brain was found"),
        (lambda: _image(np.ones((60, 60, 60, 3))), "4-D series of 3"),
        (lambda: _image(np.ones((90, 90, 1))), "single slice"),
        (lambda: _image(np.zeros((60, 60, 60))), "blank"),
        (lambda: phantom.scan().slicer[:, :, 40:60], "covers 210 × 240 × 50 mm"),
        (_without_orientation, "left and right are unknown"),
    ],
)
def test_what_is_no_whole_head_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make_mri_head(make())


def test_files_that_cannot_be_read_are_named(tmp_path):
    whole = phantom.scan().to_bytes()
    files = {"a.nii": whole[:100_000], "b.nii.gz": gzip.compress(whole, 1)[:100_000]}
    for name, content in (files | {"c.mgz": b"", "d.nii": b"text", "e.dcm": whole}).items():
        (tmp_path / name).write_bytes(content)
        with pytest.raises(ValueError, match=f"{name} cannot be read"):
            make_mri_head(tmp_path / name)
    with pytest.raises(FileNotFoundError, match="no file"):
        make_mri_head(tmp_path / "absent.nii")
    with pytest.raises(TypeError, match="path or a nibabel image"):
        make_mri_head(np.zeros((3, 3, 3)))


@pytest.mark.real_data
def test_the_sample_subject_agrees_with_freesurfer():
    found = against_sample()
    assert found["Inner skull"] < 3
    assert found["MNI positions"] < 4
    assert found["Coregistration"] < 6


@pytest.mark.real_data
def test_the_cortex_lies_in_a_real_grey_matter():
    head, cortex = make_mri_head(real_heads.scan_of("IXI206")), template_cortex()
    labels, affine = real_heads.parcellation("IXI206")
    points = 1000 * head.from_mni(cortex.positions[cortex.areas > 0])
    voxels = apply_trans(np.linalg.inv(affine), points).T
    gaps = ndimage.map_coordinates(ndimage.distance_transform_edt(labels < 100, 2), voxels, order=1)
    assert np.mean(gaps < 3) > 0.9
