"""The same head as other scanners and laboratories would store it. Each keeps its coordinates."""

import nibabel as nib
import numpy as np
from mne.transforms import apply_trans
from nibabel.affines import from_matvec
from nibabel.processing import resample_from_to
from scipy.spatial.transform import Rotation


def _upright(image: nib.Nifti1Image) -> nib.Nifti1Image:
    image = nib.as_closest_canonical(image)
    return nib.Nifti1Image(image.get_fdata(dtype="f4"), image.affine)


def reordered(image: nib.Nifti1Image) -> nib.Nifti1Image:
    """Return the image with its axes swapped and flipped."""
    return _upright(image).as_reoriented(np.array([[2, -1], [0, -1], [1, 1]]))


def resliced(image: nib.Nifti1Image, sizes: tuple, degrees: tuple = (0, 0, 0)) -> nib.Nifti1Image:
    """Return the image in a box of 256 mm, with voxels of these sizes, turned about x, y and z."""
    linear = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix() * sizes
    shape = np.round(256 / np.array(sizes)).astype(int)
    middle = apply_trans(image.affine, np.array(image.shape) / 2)
    grid = (tuple(shape), from_matvec(linear, middle - linear @ shape / 2))
    return resample_from_to(_upright(image), grid, order=1)


def with_neck(image: nib.Nifti1Image, length: float = 140) -> nib.Nifti1Image:
    """Return the image with its lowest slices mirrored downwards for ``length`` mm."""
    image = _upright(image)
    data, count = image.get_fdata(), int(length / image.header.get_zooms()[2])
    neck = np.pad(data[..., 4:20], ((0, 0), (0, 0), (count, 0)), "reflect")[..., :count]
    affine = image.affine @ from_matvec(np.eye(3), [0, 0, 4 - count])
    return nib.Nifti1Image(np.concatenate([neck, data[..., 4:]], axis=2), affine)


def blanked(image: nib.Nifti1Image, to_mni: np.ndarray, is_kept: object) -> nib.Nifti1Image:
    """Return the image with zeros wherever ``is_kept(x, y, z)`` of MNI space is false."""
    mni = apply_trans(to_mni @ image.affine, np.indices(image.shape).reshape(3, -1).T)
    return nib.Nifti1Image(image.get_fdata() * is_kept(*mni.T).reshape(image.shape), image.affine)


def defaced(image: nib.Nifti1Image, to_mni: np.ndarray) -> nib.Nifti1Image:
    """Return the image without what lies before a plane from the forehead to below the ears."""
    return blanked(image, to_mni, lambda x, y, z: z > 5 - 1.15 * (92 - y))
