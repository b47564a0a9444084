"""Find the warp from the template's brain to a scan.

The method is that of Ashburner and Friston (1999): least squares between the images, first over
affine maps and then over a series of cosines with a prior that keeps it smooth. Only the brain and
the dark rim around it count, so the neck and the face have no say. A search over all shifts
gives the start.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from mne.transforms import apply_trans
from nibabel.affines import from_matvec
from scipy import fft, ndimage
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from ..frames import MNI305_TO_MNI152
from .scan import VOXEL, Volume
from .warp import HIGH, LOW, Warp, along_axes, cosines

CENTRE = np.array([0.0, -18.0, 8.0])  # of the brain, in MNI305 (mm)
# The T1 template has a larger brain than fsaverage, whose cortex is what the warp carries. With
# these factors about the centre, that cortex lies in the T1's grey matter.
_LARGER = np.array([1.04, 1.04, 1.06])
_RIM = 3.0  # mm of fluid and bone around the brain that are matched too
# The template is a brain alone. Blurring mixes in what lies around it, so it gets a skull and a
# scalp: the distances from the brain (mm), and the brightness there.
_SURROUNDINGS = ((0, 3, 7, 10, 14, 17), (0.25, 0.15, 0.15, 0.6, 0.6, 0.2))
# The turns (degrees about x, y and z) and sizes of the search; then those of a second, wider one.
_SEARCHES = (
    (((-30, -15, 0, 15), (0,), (0,)), (0.84, 0.96)),
    (((-50, -30, -10, 10, 30), (-25, 0, 25), (-25, 0, 25)), (0.72, 0.92)),
)
_N_STARTS = 3
_GOOD_START = 0.6  # the likeness that needs no wider search
_SHAPE_SD = 0.05  # of the affine's departure from a similarity
_N_COSINES = (14, 17, 15)  # half a wave is at least 12 mm long
_WAVE = 60.0  # mm; shorter waves are ever less likely
_DISPLACEMENT_SD = 3.0  # mm
_INDEPENDENT = 14.0  # mm between residuals that count as independent
_LEVELS = ((3, 3.0, 25), (2, 1.5, 40))  # the thinning of the template, the blur (mm), iterations
_SHADING = 25.0  # mm; the scanner's uneven brightness is smoother than this


@dataclass(frozen=True)
class Fit:
    """A warp, with how alike it makes the images and the share of the brain that the scan holds."""

    warp: Warp
    likeness: float
    covered: float


@cache
def template() -> tuple[Volume, Volume]:
    """Return the template's T1 in MNI305, and each voxel's distance (mm) from its brain."""
    from nilearn.datasets import load_mni152_template  # slow to import

    image = load_mni152_template(resolution=1)
    fine = ndimage.gaussian_filter(image.get_fdata(dtype=np.float32), 0.6)
    grid = from_matvec(VOXEL * np.diag(_LARGER), CENTRE + _LARGER * (LOW - CENTRE))
    to_voxels = np.linalg.inv(image.affine) @ MNI305_TO_MNI152 @ grid
    shape = tuple(((HIGH - LOW) / VOXEL).astype(int) + 1)
    data = ndimage.affine_transform(fine, to_voxels, output_shape=shape, order=1)
    brain = ndimage.binary_fill_holes(data > 0.25)
    distances = ndimage.distance_transform_edt(~brain, VOXEL).astype(np.float32)
    data = np.where(brain, data, np.interp(distances, *_SURROUNDINGS)).astype(np.float32)
    return Volume(data, LOW, VOXEL).evened(), Volume(distances, LOW, VOXEL)


def fit_warp(scan: Volume) -> Fit:
    """Return the warp that makes the template most like an evened ``scan``."""
    known = Volume(np.isfinite(scan.data).astype(np.float32), scan.origin, scan.step)
    coarse, fine = _Level(scan, known, 4, 4.0), _Level(scan, known, 3, 2.0)
    found: list[tuple[float, np.ndarray]] = []
    for angles, sizes in _SEARCHES:
        for start in _search(coarse.scan, angles, sizes):
            affine = fine.fit_affine(coarse.fit_affine(start, 15), 6)
            found.append((fine.likeness(apply_trans(affine, fine.points)), affine))
            if found[-1][0] > _GOOD_START:
                break
        likeness, affine = max(found, key=lambda pair: pair[0])
        if likeness > _GOOD_START:
            break
    warp = Warp(fine.fit_affine(affine, 10), np.zeros((3, *_N_COSINES)))
    for thinning, blur, n_iterations in _LEVELS:
        level = _Level(scan, known, thinning, blur)
        warp = level.fit_cosines(warp, n_iterations)
    placed = warp.from_mni(level.points)
    return Fit(warp, level.likeness(placed), float(known.at(placed, 0).mean()))


def _search(scan: Volume, angles: tuple, sizes: tuple[float, ...]) -> list[np.ndarray]:
    """Return the best few similarities, by the correlation at every shift at once."""
    scan, (image, distances) = scan.thinned(3), template()
    image, reach = image.smoothed(4.0), int(100 / scan.step)
    offsets = scan.step * (np.moveaxis(np.indices((2 * reach + 1,) * 3), 0, -1) - reach)
    shape = [
        fft.next_fast_len(n + reach, real=True) for n in np.maximum(scan.data.shape, reach + 1)
    ]
    plain, squared = fft.rfftn(scan.data, shape), fft.rfftn(scan.data**2, shape)
    centres = tuple(slice(n) for n in scan.data.shape)

    def slide(spectrum: np.ndarray, kernel: np.ndarray) -> np.ndarray:
        sums = fft.irfftn(spectrum * fft.rfftn(kernel.astype(np.float32), shape).conj(), shape)
        return np.roll(sums, reach, (0, 1, 2))[centres]

    starts = []
    for turn, size in product(product(*angles), sizes):
        linear = size * Rotation.from_euler("xyz", turn, degrees=True).as_matrix()
        mni = CENTRE + offsets @ np.linalg.inv(linear).T
        inside = distances.at(mni) <= 2 * _RIM
        values = image.at(mni, 0)
        values = inside * (values - values[inside].mean())
        mean = slide(plain, inside / inside.sum())
        spread = np.sqrt(np.maximum(slide(squared, inside / inside.sum()) - mean**2, 1e-3))
        scores = slide(plain, values / np.sqrt(inside.sum() * np.sum(values**2))) / spread
        best = np.array(np.unravel_index(scores.argmax(), scores.shape))
        shift = scan.origin + scan.step * best - linear @ CENTRE
        starts.append((scores.max(), from_matvec(linear, shift)))
    return [affine for _, affine in sorted(starts, key=lambda pair: -pair[0])[:_N_STARTS]]


class _Level:
    """The two images at one blur, and the template's voxels at which they are compared."""

    def __init__(self, scan: Volume, known: Volume, thinning: int, blur: float) -> None:
        image, distances = template()
        image = image.smoothed(blur).thinned(thinning)
        self.inside, self.step = distances.thinned(thinning).data <= _RIM, image.step
        self.points, self.values = image.points()[self.inside], image.data[self.inside]
        self.scan, self.known = scan.smoothed(blur), known
        slopes = np.gradient(self.scan.data, scan.step)
        self.slopes = [Volume(slope, scan.origin, scan.step) for slope in slopes]

    def _slopes_at(self, placed: np.ndarray) -> np.ndarray:
        return np.stack([slope.at(placed, 0) for slope in self.slopes], axis=1)

    def _blurred(self, values: np.ndarray, sd: float) -> np.ndarray:
        volume = np.zeros(self.inside.shape, np.float32)
        volume[self.inside] = values
        return ndimage.gaussian_filter(volume, sd / self.step, mode="constant")[self.inside]

    def likeness(self, placed: np.ndarray) -> float:
        """Return the correlation of the images' detail, which a bright ball alone does not have."""
        weights = self._blurred(np.ones(len(placed)), 8.0)
        ours, theirs = (
            x - self._blurred(x, 8.0) / weights for x in (self.values, self.scan.at(placed, 0))
        )
        return float(ours @ theirs / max(np.linalg.norm(ours) * np.linalg.norm(theirs), 1e-9))

    def fit_affine(self, affine: np.ndarray, n_iterations: int) -> np.ndarray:
        """Take Gauss-Newton steps, with a brightness that may change linearly across the head.

        The scan is made to explain the template. The other way round, the misfit would be least
        with the template shrunk into the even white matter.
        """
        terms = np.column_stack([self.points - CENTRE, np.ones(len(self.points))])
        worth = (self.step / _INDEPENDENT) ** 3
        linear, centre = affine[:3, :3], apply_trans(affine, CENTRE)
        for _ in range(n_iterations):
            placed = terms[:, :3] @ linear.T + centre
            seen, weights = self.scan.at(placed, 0), self.known.at(placed, 0)
            shading = np.column_stack([seen[:, None] * terms, terms[:, 3]])
            fitted = np.linalg.lstsq(weights[:, None] * shading, weights * self.values)[0]
            misses = shading @ fitted - self.values
            variance = np.mean(weights * misses**2) + 1e-6
            weights = worth * weights / (variance + misses**2 / 4)
            slopes = (terms @ fitted[:4])[:, None] * self._slopes_at(placed)
            moves = (slopes[:, :, None] * terms[:, None]).reshape(-1, 12)
            design = np.column_stack([moves, shading])
            curvature, slope = design.T @ (weights[:, None] * design), design.T @ (weights * misses)
            left, scales, right = np.linalg.svd(linear)
            entries = np.arange(12).reshape(3, 4)[:, :3].ravel()
            curvature[entries, entries] += 1 / _SHAPE_SD**2
            slope[entries] += (linear - scales.mean() * left @ right).ravel() / _SHAPE_SD**2
            step = np.linalg.solve(curvature + 1e-6 * np.eye(len(slope)), -slope)[:12].reshape(3, 4)
            linear, centre = linear + step[:, :3], centre + step[:, 3]
        return from_matvec(linear, centre - linear @ CENTRE)

    def _expected(self, seen: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the template with the scan's contrast and shading, and that shading."""
        powers = np.vander(self.values, 3)
        expected = self.values
        for _ in range(2):
            overlap = self._blurred(weights * seen * expected, _SHADING) + 1e-6
            gain = overlap / (self._blurred(weights * expected**2, _SHADING) + 1e-6)
            expected = powers @ np.linalg.lstsq(weights[:, None] * powers, weights * seen / gain)[0]
        return gain * expected, np.maximum(gain, 1e-3)

    def fit_cosines(self, warp: Warp, n_iterations: int) -> Warp:
        """Lower the robust misfit plus the prior, over coefficients whose prior is white."""
        axes = [
            low + self.step * np.arange(n) for low, n in zip(LOW, self.inside.shape, strict=True)
        ]
        bases, prior = cosines(axes, _N_COSINES), _prior_sd()
        placed = warp.from_mni(self.points)
        weights = self.known.at(placed, 0)
        expected, gain = self._expected(self.scan.at(placed, 0), weights)
        noise = gain * (np.std(weights * (self.scan.at(placed, 0) - expected) / gain) + 1e-6)
        weights = weights * (self.step / _INDEPENDENT) ** 3

        def cost(white: np.ndarray) -> tuple[float, np.ndarray]:
            field = along_axes(bases, prior * white.reshape(3, *_N_COSINES))
            placed = apply_trans(warp.affine, self.points + field[:, self.inside].T)
            misses = (self.scan.at(placed, 0) - expected) / noise
            pull = weights * misses / (1 + misses**2 / 4) / noise
            forces = np.zeros_like(field)
            forces[:, self.inside] = pull * (self._slopes_at(placed) @ warp.affine[:3, :3]).T
            slope = prior * along_axes([basis.T for basis in bases], forces)
            misfit = 2 * np.sum(weights * np.log1p(misses**2 / 4), dtype=float)
            return misfit + white @ white / 2, slope.ravel() + white

        start, options = (warp.coefficients / prior).ravel(), {"maxiter": n_iterations}
        white = minimize(cost, start, jac=True, method="L-BFGS-B", options=options).x
        return Warp(warp.affine, prior * white.reshape(3, *_N_COSINES))


def _prior_sd() -> np.ndarray:
    """Return each cosine's standard deviation (mm)."""
    cycles = np.moveaxis(np.indices(_N_COSINES), 0, -1) / (2 * (HIGH - LOW))
    sd = 1 / (1 + np.sum((cycles * _WAVE) ** 2, axis=-1)) ** 1.5
    return _DISPLACEMENT_SD * sd / np.sqrt(np.sum(sd**2) / 8)  # a cosine's mean square is 1/2
