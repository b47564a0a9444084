"""The heads of twelve people in the IXI data, as the truth for planted sources.

Nothing here uses the package's warp or surfaces. The sources lie in the grey matter of each
person's parcellation, the surfaces come from the scan, and OpenMEEG computes the fields in four
layers. The parcellations were made by a model (DLMUSE).
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import joblib
import mne
import nibabel as nib
import numpy as np
import pandas as pd
from mne.transforms import apply_trans, get_ras_to_neuromag_trans
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree, distance
from scipy.spatial.transform import Rotation

from mne_srcica import get_template_subjects_dir
from mne_srcica.anatomy.atlas import read_volume_atlas
from mne_srcica.anatomy.frames import MNI305_TO_MNI152
from mne_srcica.anatomy.scalp import CENTRE, LANDMARKS
from mne_srcica.anatomy.template_files import cache_folder, hull_triangles, ray_lengths
from mne_srcica.core.lead_field import unit_rows

from . import common, other_heads

TUNING = ("IXI132", "IXI206", "IXI213", "IXI255", "IXI274", "IXI329")
HELD_OUT = ("IXI353", "IXI385", "IXI443", "IXI516", "IXI546", "IXI577")
_SKULLS = (1 / 20, 1 / 50, 1 / 80, 1 / 30, 1 / 65, 1 / 40)  # of the brain's conductivity
_BRAIN, _FLUID = 0.3, 1.79  # S/m
_RADII = (5, 10, 15, 20)  # mm
_FIRST_CORTICAL, _WHITE = 100, range(81, 96)
_TILT, _SCATTER, _DIGITISER, _MARKING = 4.0, 2.5, 1.5, 3.0  # degrees; SDs in mm

# Regions that the parcellation and AAL share. Their centres give an affine to MNI space.
_SHARED = {
    "Amygdala": "Amygdala",
    "Caudate": "Caudate",
    "Putamen": "Putamen",
    "Pallidum": "Pallidum",
    "ThalamusProper": "Thalamus",
    "Hippocampus": "Hippocampus",
    "PrecentralGyrus": "Precentral",
    "PostcentralGyrus": "Postcentral",
    "MiddleFrontalGyrus": "Frontal_Mid",
    "SuperiorFrontalGyrusMedialSegment": "Frontal_Sup_Medial",
    "SupplementaryMotorCortex": "Supp_Motor_Area",
    "GyrusRectus": "Rectus",
    "TriangularPartInferiorFrontalGyrus": "Frontal_Inf_Tri",
    "SuperiorParietalLobule": "Parietal_Sup",
    "AngularGyrus": "Angular",
    "Precuneus": "Precuneus",
    "Cuneus": "Cuneus",
    "CalcarineCortex": "Calcarine",
    "LingualGyrus": "Lingual",
    "SuperiorOccipitalGyrus": "Occipital_Sup",
    "InferiorOccipitalGyrus": "Occipital_Inf",
    "MiddleTemporalGyrus": "Temporal_Mid",
    "InferiorTemporalGyrus": "Temporal_Inf",
    "TransverseTemporalGyrus": "Heschl",
}
# The first lobe with a word that is in a region's name; as AAL has them where the two differ.
_LOBES = {
    "limbic": ("Cingulate", "Parahippocampal", "Entorhinal", "Subcallosal"),
    "insular": ("Insula",),
    "temporal": ("Temporal", "Planum", "Fusiform"),
    "occipital": ("Occipital", "Calcarine", "Cuneus", "Lingual"),
    "parietal": ("Parietal", "Postcentral", "Supramarginal", "Angular", "Precuneus"),
    "frontal": ("",),
}


@dataclass(frozen=True)
class Truth:
    """A head in its scan's coordinates (mm), with sets of patches and their potentials."""

    scalp: np.ndarray
    triangles: np.ndarray
    landmarks: np.ndarray  # the left ear, the nasion and the right ear
    from_mni: np.ndarray
    patches: pd.DataFrame  # x, y, z, size, lobe and the set that each is planted with
    potentials: np.ndarray  # (patches, the scalp's vertices)


@dataclass(frozen=True)
class Cap:
    """A cap on a head: the patches' fields (patches, electrodes), and what a user would have."""

    fields: np.ndarray
    digitised: mne.Info
    head_to_scan: np.ndarray  # from the digitised head frame (m) to the scan (mm)


def scan_of(name: str) -> Path:
    """Return the path of a person's T1."""
    return common.data_folder() / "ixi" / f"{name}_T1.nii.gz"


@cache
def parcellation(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return a person's labels, and the affine from their voxels to the scan."""
    image = nib.load(common.data_folder() / "ixi" / f"{name}_labels.nii.gz")
    return np.asarray(image.dataobj).round().astype(int), image.affine


@cache
def _names() -> pd.Series:
    return pd.read_csv(common.data_folder() / "ixi/labels.csv", index_col="Index")["Name"]


def _centres(labels: np.ndarray, affine: np.ndarray, values: list[int]) -> np.ndarray:
    return apply_trans(affine, ndimage.center_of_mass(labels > 0, labels, values))


def region_centres(name: str) -> np.ndarray:
    """Return the centre of each of a person's cortical regions."""
    return _centres(*parcellation(name), [x for x in _names().index if x >= _FIRST_CORTICAL])


def _affine_from_mni(name: str) -> np.ndarray:
    atlas = read_volume_atlas("AAL")
    ours, theirs = ({v: k for k, v in names.items()} for names in (_names(), atlas.names))
    pairs = [
        (ours[f"{a}_{side}"], theirs[f"{b}_{side}"]) for a, b in _SHARED.items() for side in "LR"
    ]
    to_mni = np.linalg.inv(atlas.to_voxels @ MNI305_TO_MNI152) @ np.diag([2, 2, 2, 1])
    mni = _centres(atlas.labels[::2, ::2, ::2], to_mni, [b for _, b in pairs])
    own = _centres(*parcellation(name), [a for a, _ in pairs])
    linear = np.linalg.lstsq(np.column_stack([mni, np.ones(len(mni))]), own)[0]
    return np.vstack([linear.T, [0, 0, 0, 1]])


def _solid(t1: np.ndarray) -> np.ndarray:
    """Return the voxels that are brighter than air, and joined to the head."""
    parts = ndimage.label(t1 > 0.14 * np.median(t1[t1 > t1.mean()]))[0]
    return parts == np.bincount(parts[parts > 0]).argmax()


def _nasion(name: str, from_mni: np.ndarray) -> np.ndarray:
    """Return the deepest point of the face's profile between the brow and the nose."""
    image = nib.load(scan_of(name))
    mni = np.moveaxis(np.mgrid[-4:5:2, 60:115:0.5, -55:-15:1], 0, -1)
    voxels = apply_trans(np.linalg.inv(image.affine) @ from_mni, mni.reshape(-1, 3)).T
    solid = ndimage.map_coordinates(_solid(image.get_fdata()).astype(float), voxels, order=1)
    fronts = np.where(solid.reshape(mni.shape[:3]) > 0.5, mni[..., 1], 0).max(axis=(0, 1))
    deepest = ndimage.gaussian_filter1d(fronts, 2, mode="nearest").argmin()
    return apply_trans(from_mni, [0, fronts[deepest], mni[0, 0, deepest, 2]])


def _surfaces(name: str, centre: np.ndarray, rays: np.ndarray, rng: np.random.Generator) -> list:
    """Return the lengths of ``rays`` to the brain, the inner and outer skull, and the scalp."""
    (labels, affine), image = parcellation(name), nib.load(scan_of(name))
    t1, steps = image.get_fdata(), np.arange(0, 140, 0.5)
    points = (centre + steps[:, None] * rays[:, None]).reshape(-1, 3)

    def profiles(volume: np.ndarray, affine: np.ndarray) -> np.ndarray:
        voxels = apply_trans(np.linalg.inv(affine), points).T
        return ndimage.map_coordinates(volume.astype(float), voxels, order=1).reshape(len(rays), -1)

    def blurred(values: np.ndarray, width: float) -> np.ndarray:
        weights = np.exp((rays @ rays.T - 1) / np.radians(width) ** 2)
        return weights @ values / weights.sum(axis=1)

    closed = ndimage.distance_transform_edt(ndimage.distance_transform_edt(labels == 0) <= 5) > 5
    brain = np.where(profiles(closed | (labels > 0), affine) > 0.5, steps, 0).max(axis=1)
    brain = np.maximum(brain, blurred(brain, 7)) + 0.5
    within = (profiles(_solid(t1), image.affine) > 0.5) & (steps < brain[:, None] + 45)
    scalp = np.where(within, steps, 0).max(axis=1)
    for _ in range(2):  # this takes off the ears
        scalp = np.maximum(np.minimum(scalp, blurred(scalp, 8) + 1.5), brain + 8)
    # A T1 shows fluid and bone alike, so the fluid's depth is drawn: about 1.5 to 3.5 mm.
    waves = blurred(rng.standard_normal(len(rays)), 30)
    inner = np.minimum(brain + 2.5 + np.tanh(waves / waves.std()), scalp - 6)
    rises = np.gradient(profiles(t1, image.affine), axis=1)
    between = (steps > inner[:, None] + 1) & (steps < np.minimum(scalp - 2, inner + 14)[:, None])
    skull = blurred(steps[np.where(between, rises, -np.inf).argmax(axis=1)] - inner, 7)
    return [brain, inner, np.clip(inner + skull, inner + 3, scalp - 3), scalp]


def _patches(name: str, n_sets: int, count: int, rng: np.random.Generator) -> tuple:
    """Return a table of patches, and each one's dipoles (position, moment) in 4 mm cells."""
    labels, affine = parcellation(name)
    grey = labels >= _FIRST_CORTICAL
    points, values = apply_trans(affine, np.argwhere(grey)), labels[grey]
    # The cortex faces from the white matter to the fluid.
    tissue = np.where(np.isin(labels, _WHITE), 1.0, np.where(labels > 0, 0.5, 0))
    slopes = np.stack(np.gradient(ndimage.gaussian_filter(tissue, 0.8)), axis=-1)[grey]
    normals = -unit_rows(slopes @ np.linalg.inv(affine[:3, :3]))
    sides = _names()[values].str[-1].to_numpy(str)
    ends = KDTree(points).query_pairs(2.9, output_type="ndarray")
    ends = ends[sides[ends[:, 0]] == sides[ends[:, 1]]]
    lengths = np.linalg.norm(np.subtract(*points[ends.T]), axis=1)
    graph = sparse.csr_array((lengths, tuple(ends.T)), shape=(len(points),) * 2)
    rows, dipoles = [], []
    for number in range(n_sets):
        seeds = rng.choice(len(points), count)
        while distance.pdist(points[seeds]).min() < 30:
            seeds = rng.choice(len(points), count)
        for seed in seeds:
            size = rng.choice(_RADII)
            inside = np.isfinite(dijkstra(graph, directed=False, indices=seed, limit=size))
            regions = _names()[values[inside]].str.replace("OccipitalFusiform", "Occipital")
            lobes = [next(k for k, v in _LOBES.items() if any(w in x for w in v)) for x in regions]
            rows.append((*points[inside].mean(axis=0), size, pd.Series(lobes).mode()[0], number))
            cells = pd.DataFrame(np.hstack([points[inside], normals[inside]]))
            cells = cells.groupby(list((points[inside] // 4).T))
            dipoles.append(np.hstack([cells.mean().iloc[:, :3], cells.sum().iloc[:, 3:]]))
    return pd.DataFrame(rows, columns=["x", "y", "z", "size", "lobe", "set"]), dipoles


def _potentials(layers: list, triangles: np.ndarray, skull: float, dipoles: list) -> np.ndarray:
    """Return each patch's potential at the vertices of the last of four ``layers``."""
    import openmeeg as om

    om.set_log_level("error")
    names, inside, outside = ("Brain", "Fluid", "Skull", "Scalp"), 0, 1
    sigmas = (_BRAIN, _FLUID, skull * _BRAIN, _BRAIN, 0.0)
    domains = {
        name: ([(x, outside) for x in names[:i][-1:]] + [(x, inside) for x in names[i:][:1]], sigma)
        for i, (name, sigma) in enumerate(zip((*names, "Air"), sigmas, strict=True))
    }
    meshes = {x: (y, triangles.astype(np.int64)) for x, y in zip(names, layers, strict=True)}
    geometry = om.make_geometry(meshes, {name: [(name, 1)] for name in names}, domains)
    matrix = om.HeadMat(geometry, om.Integrator(3, 0, 0.005))
    lower = np.zeros((matrix.nlin(),) * 2)
    lower[np.tri(len(lower), dtype=bool)] = matrix.array_flat()
    sources = [
        om.DipSourceMat(geometry, om.Matrix(np.asfortranarray(x)), "Brain").array().sum(axis=1)
        for x in dipoles
    ]
    solved = np.linalg.solve(lower + np.tril(lower, -1).T, np.transpose(sources))
    sensors = om.Sensors(om.Matrix(np.asfortranarray(layers[-1])), geometry)
    return (
        (om.Head2EEGMat(geometry, sensors) * om.Matrix(np.asfortranarray(solved))).array().T.copy()
    )


@cache
def truth(name: str, n_sets: int, count: int, n_vertices: int = 642) -> Truth:
    """Return a person's head with sets of ``count`` patches. It takes a minute, and is cached."""
    return Truth(
        *joblib.Memory(cache_folder() / "benchmarks", verbose=0).cache(_truth)(
            name, n_sets, count, n_vertices
        )
    )


def _truth(name: str, n_sets: int, count: int, n_vertices: int) -> tuple:
    number = (*TUNING, *HELD_OUT).index(name)
    rng, from_mni = np.random.default_rng([21, number]), _affine_from_mni(name)
    sphere = mne.read_surface(get_template_subjects_dir() / "fsaverage/surf/lh.sphere")[0]
    rays, centre = unit_rows(sphere[:n_vertices]), apply_trans(from_mni, 1000 * CENTRE)
    triangles = hull_triangles(rays)
    layers = [centre + x[:, None] * rays for x in _surfaces(name, centre, rays, rng)]
    patches, dipoles = _patches(name, n_sets, count, rng)
    for rows in dipoles:  # the solver is inexact next to a surface
        offsets = rows[:, :3] - centre
        room = ray_lengths(centre, unit_rows(offsets), {"rr": layers[0], "tris": triangles}) - 1.5
        rows[:, :3] = (
            centre + offsets * np.minimum(room / np.linalg.norm(offsets, axis=1), 1)[:, None]
        )
    potentials = _potentials(layers, triangles, _SKULLS[number % len(_SKULLS)], dipoles)
    marks = _on_scalp(layers[-1], triangles, from_mni, 1000 * LANDMARKS)[0]
    marks[1] = _nasion(name, from_mni)
    return layers[-1], triangles, marks, from_mni, patches, potentials


def _on_scalp(
    scalp: np.ndarray, triangles: np.ndarray, from_mni: np.ndarray, mni: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the scalp's points over MNI positions, and their weights (points, vertices)."""
    centre = apply_trans(from_mni, 1000 * CENTRE)
    rays = apply_trans(from_mni, mni) - centre
    shares = np.einsum("px,txc->ptc", rays, np.linalg.inv((scalp - centre)[triangles]))
    rows, hit = np.arange(len(mni)), shares.min(axis=2).argmax(axis=1)
    weights = np.zeros((len(mni), len(scalp)))
    weights[rows[:, None], triangles[hit]] = shares[rows, hit]
    weights /= weights.sum(axis=1, keepdims=True)
    return weights @ scalp, weights


def put_cap(head: Truth, sites: list[str], rng: np.random.Generator) -> Cap:
    """Put on a tilted and scattered cap, and digitise it with landmarks that are a little off."""
    mni = 1000 * np.array([other_heads.measured_sites()[name] for name in sites])
    tilt = Rotation.from_rotvec(_TILT / np.sqrt(3) * rng.standard_normal(3), degrees=True)
    mni = (
        tilt.apply(mni - 1000 * CENTRE) + 1000 * CENTRE + _SCATTER * rng.standard_normal(mni.shape)
    )
    points, weights = _on_scalp(head.scalp, head.triangles, head.from_mni, mni)
    points = (points + _DIGITISER * rng.standard_normal(points.shape)) / 1000
    lpa, nasion, rpa = (head.landmarks + _MARKING * rng.standard_normal((3, 3))) / 1000
    montage = mne.channels.make_dig_montage(dict(zip(sites, points, strict=True)), nasion, lpa, rpa)
    to_scan = np.diag([1000, 1000, 1000, 1]) @ np.linalg.inv(
        get_ras_to_neuromag_trans(nasion, lpa, rpa)
    )
    fields = head.potentials @ weights.T
    fields -= fields.mean(axis=1, keepdims=True)
    return Cap(fields, other_heads.cap_info(sites, montage), to_scan)
