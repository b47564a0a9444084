"""A scan with a known truth: the template's brain, bent, in a skull and a scalp, with a nose."""

from functools import cache

import mne
import nibabel as nib
import numpy as np
from mne.transforms import apply_trans, get_ras_to_neuromag_trans
from nibabel.affines import from_matvec
from nilearn.datasets import load_mni152_template
from scipy import ndimage
from scipy.spatial.transform import Rotation

from mne_srcica import SourceSpaceICA, make_mri_forward, make_mri_head
from mne_srcica.anatomy.electrodes import standard_positions
from mne_srcica.simulation import Source, make_background, make_waveform, plant_sources
from tests.support import cap_info

SKULL, SCALP = (3.0, 9.0), 16.0  # mm from the template's brain
NOSE = np.array([0.0, 92, -60])
PLACES = np.array([(24.0, -84, 24), (-44, -14, 48), (54, -16, -12)])
_CENTRE = np.array([0.0, -18, 8])
_TURN = Rotation.from_euler("xyz", (-14, 4, -6), degrees=True).as_matrix()
_AFFINE = from_matvec(_TURN * (0.92, 0.88, 0.84), (12, 25, 30))


def to_template(points):
    """Return the MNI152 coordinates of the scan's points (mm)."""
    mni = apply_trans(np.linalg.inv(_AFFINE), points)
    return mni + 3.5 * np.sin(mni[..., [1, 2, 0]] / 22)


def from_template(mni):
    points = apply_trans(_AFFINE, mni)
    for _ in range(20):
        points = points + (mni - to_template(points)) @ _AFFINE[:3, :3].T
    return points


@cache
def _template():
    image = load_mni152_template(resolution=2)
    brain = np.pad(image.get_fdata(), 12)
    gaps = ndimage.distance_transform_edt(~ndimage.binary_fill_holes(brain > 0.25), 2.0)
    to_voxels = np.linalg.inv(image.affine @ from_matvec(np.eye(3), [-12] * 3))
    return brain, ndimage.gaussian_filter(gaps, 1.0), to_voxels


def _sample(volume, points):
    voxels = apply_trans(_template()[2], to_template(points)).T
    return ndimage.map_coordinates(volume, voxels, order=1, mode="nearest")


def gap_at(points):
    """Return how far the scan's points (mm) lie from the brain, in the template's millimetres."""
    return _sample(_template()[1], points)


@cache
def scan(skull=True):
    shape, affine = (84, 96, 96), from_matvec(2.5 * np.eye(3), (-92, -108, -110))
    points = apply_trans(affine, np.indices(shape).reshape(3, -1).T)
    mni, gaps, data = to_template(points), gap_at(points), _sample(_template()[0], points)
    if skull:
        neck = (mni[:, 2] < -40) & (np.hypot(mni[:, 0], mni[:, 1] + 15) < 62)
        nose = np.linalg.norm(mni - NOSE, axis=1) < 22
        soft = (gaps > SKULL[1]) & ((gaps < SCALP) | neck | nose)
        data = np.where(soft, 0.8, np.maximum(data, 0.12 * (gaps < SKULL[1])))
        noise = np.random.default_rng(0).normal(0, 0.025, len(data))
        data = np.abs(data * (1 + mni[:, 1] / 400) + noise)
    return nib.Nifti1Image((900 * data).reshape(shape).astype("f4"), affine)


def on_scalp(mni):
    """Return the scalp's points (scan, mm) in the directions of the template's points."""
    centre = from_template(_CENTRE)
    lines = centre + np.linspace(0.5, 1.4, 300)[:, None, None] * (from_template(mni) - centre)
    outside = gap_at(lines.reshape(-1, 3)).reshape(lines.shape[:2]) > SCALP
    return lines[outside.argmax(axis=0), np.arange(len(mni))]


@cache
def landmarks():
    """Return the left ear, the nasion and the right ear in the scan (mm)."""
    return from_template(np.array([[-80.0, -21, -48], [0, 83, -43], [80, -21, -48]]))


@cache
def digitised(size=1.0):
    """Return a cap that sits 8° askew, and the true transform from its head frame to the scan."""
    names, rng = cap_info().ch_names, np.random.default_rng(1)
    sites = 1000 * np.array([standard_positions()[name] for name in names]) - _CENTRE
    sites = Rotation.from_euler("x", 8, degrees=True).apply(sites) + _CENTRE
    points = size * (on_scalp(sites) + rng.normal(0, 1, sites.shape)) / 1000
    lpa, nasion, rpa = size * landmarks() / 1000
    montage = mne.channels.make_dig_montage(dict(zip(names, points, strict=True)), nasion, lpa, rpa)
    to_scan = np.linalg.inv(get_ras_to_neuromag_trans(nasion, lpa, rpa))
    return cap_info().set_montage(montage), to_scan


@cache
def head():
    return make_mri_head(scan())


@cache
def forward():
    return make_mri_forward(digitised()[0], head())


@cache
def recording():
    """Three rhythms at ``PLACES`` of the template, and their positions in the head frame."""
    info, to_scan = digitised()
    places = apply_trans(np.linalg.inv(to_scan), from_template(PLACES) / 1000)
    rng = np.random.default_rng(0)
    sources = [
        Source(place, place - places.mean(axis=0), make_waveform("burst", 3840, 128, freq, rng), 1)
        for place, freq in zip(places, (10, 20, 14), strict=True)
    ]
    return plant_sources(make_background(info, 30, forward(), rng), forward(), sources)


@cache
def fitted():
    return SourceSpaceICA(forward(), 8, random_state=0).fit(recording()[0])
