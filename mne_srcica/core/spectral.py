"""Separation by three cues: spectra, changes over time, and heavy tails.

Each component's short-time cosine coefficients are modelled as independent Gaussians whose
variance is a spectrum times an envelope, ``v(t, f) = S(f) E(t)``. The unmixing matrix ``W``
minimises the negative log-likelihood::

    ½ Σᵢ mean over t, f of [ (yᵢ² + ε ‖wᵢ‖²) / vᵢ + log vᵢ ] − log |det W|

averaged over a short window, which resolves spikes, and a long one, which resolves rhythms. With
ample data, the average also takes in the likelihood of the samples under Student's t, which tells
blinks, heartbeats and bursts apart by their few large values.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

_HOPS = (0.0625, 0.5)  # seconds; the windows are twice as long
# ε acts as white noise added to every coefficient. Without it, a component gains without bound
# by falling silent on a few coefficients, which is how short recordings are overfitted.
_FLOOR = 0.5
_ENVELOPE_PRIOR = 2.0  # coefficients' worth of belief that a frame is of ordinary strength
_STOP_BAND = 1e-2  # of the typical band's power; weaker bands hold only the filter's leakage
_LEAST_CURVATURE = 0.02
_MEMORY = 7
_HALVINGS = 8
_BLOCK_VALUES = 2**18
_LEAST_FRAMES = 48  # in a block
_THINNING = 4
_AMPLE = 2  # coefficients for each weight of the unmixing matrix
_WORTH_THINNING = 2**17  # values; fewer take no time anyway
_ROUGH_TOL = 3e-3
_TAILS_WEIGHT = 0.3  # beside 1 for each window; with more, fewer components return in other data
_TAILS_RATE = 80.0  # Hz; neighbouring samples say the same of the tails
_FREEDOM = 2.0  # of Student's t
# Samples for each weight of the unmixing matrix, from which the tails count at all, and in full.
# With fewer, a solver makes spikes out of noise. A few components count as this many weights more.
_TAILS_FROM, _TAILS_FULL, _LEAST_WEIGHTS = 2.0, 6.0, 500


def cosine_coefficients(segments: list[np.ndarray], hop: int) -> np.ndarray:
    """Return the pass band of the MDCT as (components, frames, bands), in single precision.

    No window crosses the end of a segment. Each band is scaled to unit mean power.
    """
    times = np.arange(2 * hop)[:, None] + 0.5
    window = np.sin(np.pi * times / (2 * hop))
    basis = (window * np.cos(np.pi / hop * (times + hop / 2) * (np.arange(hop) + 0.5))).astype("f4")
    parts = []
    for segment in segments:
        if n_frames := round(segment.shape[1] / hop):
            after = max((n_frames + 1) * hop - hop // 2 - segment.shape[1], 0)
            padded = np.pad(segment, ((0, 0), (hop // 2, after)), mode="symmetric")
            halves = padded[:, : (n_frames + 1) * hop].reshape(len(segment), -1, hop)
            parts.append(halves[:, :-1] @ basis[:hop] + halves[:, 1:] @ basis[hop:])
    coefficients = np.concatenate(parts, axis=1)
    del parts
    power = np.einsum("ktf,ktf->f", coefficients, coefficients) / coefficients[..., 0].size
    passed = power > _STOP_BAND * np.sum(power * power) / np.sum(power)
    coefficients = np.compress(passed, coefficients, axis=2).astype("f4", copy=False)
    coefficients /= np.sqrt(power[passed])
    return coefficients


@dataclass(frozen=True)
class _Point:
    """The loss at one unmixing matrix, with its relative gradient and its curvatures.

    For independent components, the Hessian splits into the blocks ``[[hᵢⱼ, 1], [1, hⱼᵢ]]`` of
    the curvatures ``hᵢⱼ = mean(vⱼ / vᵢ)``.
    """

    loss: float
    gradient: np.ndarray
    curvature: np.ndarray
    spectra: list[np.ndarray]  # (components, bands) at each resolution


class _Resolution:
    """The coefficients of one window length, in blocks that fit the processor's cache.

    A block is (components, bands, frames): with the frames innermost, NumPy's loops are long
    even when the bands are few. The work space is allocated once.
    """

    weight = 1.0

    def __init__(self, coefficients: np.ndarray) -> None:
        count, self.n_frames, self.n_bands = coefficients.shape
        length = max(_BLOCK_VALUES // (count * self.n_bands), _LEAST_FRAMES)
        parts = np.array_split(coefficients, max(self.n_frames // length, 1), axis=1)
        self._blocks = [np.ascontiguousarray(part.swapaxes(1, 2)) for part in parts]
        self._sources = [np.empty_like(block) for block in self._blocks]
        self._work = np.empty(self._blocks[0].size, "f4")
        self._prior = _ENVELOPE_PRIOR / self.n_bands

    def thinned(self) -> "_Resolution":
        """Return an evenly spread share of the frames."""
        kept = np.concatenate([block[..., ::_THINNING] for block in self._blocks], axis=2)
        return _Resolution(kept.swapaxes(1, 2))

    def first_spectra(self, unmixing: np.ndarray) -> np.ndarray:
        """Return the components' spectra, as if their envelopes were flat."""
        power = sum(np.vecdot(sources, sources) for sources in self._unmix(unmixing))
        return power / self.n_frames + _floors(unmixing)

    def _unmix(self, unmixing: np.ndarray) -> Iterator[np.ndarray]:
        single = unmixing.astype("f4")
        for block, sources in zip(self._blocks, self._sources, strict=True):
            np.matmul(single, _flat(block), out=_flat(sources))
            yield sources

    def _envelopes(
        self, blocks: Iterable[np.ndarray], spectra: np.ndarray, floors: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield each block's squares, in the work space, and its best envelopes for ``spectra``."""
        weights = 1 / (spectra * self.n_bands * (1 + self._prior))
        offset = self._prior / (1 + self._prior) + floors * weights.sum(axis=1, keepdims=True)
        weights, offset = weights.astype("f4")[:, None], offset.astype("f4")
        for sources in blocks:
            power = np.square(sources, out=self._work[: sources.size].reshape(sources.shape))
            yield power, (weights @ power)[:, 0] + offset

    def evaluate(self, unmixing: np.ndarray, spectra: np.ndarray) -> _Point:
        """Update the envelopes and spectra in turn, from the last ``spectra``; then derive."""
        count, floors = len(unmixing), _floors(unmixing)
        weighted, total = np.zeros_like(spectra), np.zeros((count, 1))
        for power, envelopes in self._envelopes(self._unmix(unmixing), spectra, floors):
            per_frame = 1 / envelopes
            weighted += (power @ per_frame[..., None])[..., 0]
            total += per_frame.sum(axis=1, keepdims=True)
        spectra = weighted / total + floors

        per_band = 1 / spectra
        single = per_band.astype("f4")[..., None]
        logs, total = 0.0, np.zeros((count, 1))
        products, in_time = np.zeros((2, count, count))
        fitted = self._envelopes(self._sources, spectra, floors)
        for sources, (scores, envelopes) in zip(self._sources, fitted, strict=True):
            per_frame = 1 / envelopes
            np.multiply(sources, single, out=scores)
            scores *= per_frame[:, None]
            products += _flat(scores) @ _flat(sources).T
            in_time += per_frame @ envelopes.T
            total += per_frame.sum(axis=1, keepdims=True)
            logs += np.log(envelopes).sum(axis=1).sum(dtype="f8")

        precision = per_band.mean(axis=1, keepdims=True) * total / self.n_frames
        gradient = products / (self.n_frames * self.n_bands)
        gradient += _FLOOR * precision * (unmixing @ unmixing.T)
        curvature = in_time / total * (per_band @ spectra.T) / self.n_bands
        loss = np.log(spectra).sum() / self.n_bands + (1 + self._prior) * logs / self.n_frames
        return _Point(loss / 2, gradient, curvature, [spectra])


class _Tails:
    """The samples themselves. A component's squared scale takes the place of its spectrum."""

    n_bands = 1

    def __init__(self, samples: np.ndarray, weight: float) -> None:
        self.weight, self.n_frames = weight, samples.shape[1]
        parts = np.array_split(samples, 4 * samples.size // _BLOCK_VALUES + 1, axis=1)
        self._blocks = [np.ascontiguousarray(part, "f4") for part in parts]

    def thinned(self) -> "_Tails":
        """Return an evenly spread share of the samples."""
        return _Tails(np.hstack(self._blocks)[:, ::_THINNING], self.weight)

    def first_spectra(self, unmixing: np.ndarray) -> np.ndarray:
        """Return the squared scales that fit best."""
        scales = np.sum(unmixing**2, axis=1, keepdims=True) / 2
        for _ in range(_HALVINGS):
            scales = self.evaluate(unmixing, scales).spectra[0]
        return scales

    def evaluate(self, unmixing: np.ndarray, scales: np.ndarray) -> _Point:
        """Derive at the last ``scales``, and improve them by Newton's step for the next time."""
        count, floors = len(unmixing), _FREEDOM * scales
        single, offsets = unmixing.astype("f4"), floors.astype("f4")
        products, (logs, first, second) = np.zeros((count, count)), np.zeros((3, count, 1))
        for block in self._blocks:
            sources = single @ block
            work = np.square(sources)
            work += offsets
            logs += np.log(work).sum(axis=1, keepdims=True)
            np.reciprocal(work, out=work)
            first += work.sum(axis=1, keepdims=True)
            second += np.vecdot(work, work)[:, None]
            work *= sources
            products += work @ sources.T
        power = (1 + _FREEDOM) / self.n_frames
        first, second = power * floors * first, power * floors**2 * second
        # The slope and the curvature of twice the loss, in the logarithm of a squared scale.
        slope, bend = first - _FREEDOM, first - second
        step = np.clip(-slope / bend, -1, 1)
        loss = power * logs - _FREEDOM * np.log(scales) + slope * step + bend * step**2 / 2
        curvature = (2 * second - first) / floors * np.sum(unmixing**2, axis=1)  # of sphered data
        return _Point(loss.sum() / 2, power * products, curvature, [scales * np.exp(step)])


_Cue = _Resolution | _Tails


def _flat(block: np.ndarray) -> np.ndarray:
    return block.reshape(len(block), -1)


def _floors(unmixing: np.ndarray) -> np.ndarray:
    return _FLOOR * np.sum(unmixing**2, axis=1, keepdims=True)


def _evaluate(data: list[_Cue], unmixing: np.ndarray, spectra: list[np.ndarray]) -> _Point:
    """Average the cues, and keep the Hessian's blocks positive definite."""
    points = [one.evaluate(unmixing, last) for one, last in zip(data, spectra, strict=True)]
    weights = [one.weight for one in data]
    loss = np.average([point.loss for point in points], 0, weights) - np.linalg.slogdet(unmixing)[1]
    gradient = np.average([point.gradient for point in points], 0, weights)
    np.fill_diagonal(gradient, 0)  # the loss does not depend on a component's scale
    curvature = np.average([point.curvature for point in points], 0, weights)
    least = (curvature + curvature.T - np.sqrt((curvature - curvature.T) ** 2 + 4)) / 2
    curvature += np.maximum(_LEAST_CURVATURE - least, 0)
    return _Point(loss, gradient, curvature, [point.spectra[0] for point in points])


def _solve_blocks(curvature: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    return (gradient * curvature.T - gradient.T) / (curvature * curvature.T - 1)


def _direction(
    gradient: np.ndarray, curvature: np.ndarray, history: list[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """Return the L-BFGS step, with the block Hessian as its preconditioner."""
    step, shares = gradient.copy(), []
    for move, change in reversed(history):
        shares.append(np.vdot(move, step) / np.vdot(move, change))
        step -= shares[-1] * change
    step = _solve_blocks(curvature, step)
    for (move, change), share in zip(history, reversed(shares), strict=True):
        step += (share - np.vdot(change, step) / np.vdot(move, change)) * move
    return -step


def spectral_ica(
    segments: list[np.ndarray], sfreq: float, start: np.ndarray, max_iter: int, tol: float
) -> tuple[np.ndarray, int, bool]:
    """Unmix sphered ``segments`` (components, times) by quasi-Newton steps from ``start``.

    It stops when the Newton decrement per component falls below ``tol``, and returns the
    unmixing matrix, the number of iterations on all the data and whether it converged.
    """
    lengths = np.array([segment.shape[1] for segment in segments])
    longest = np.sum(lengths**2) // np.sum(lengths) // 2  # two frames in a typical segment
    hops = sorted({int(max(min(round(hop * sfreq), longest), 1)) for hop in _HOPS})
    data: list[_Cue] = [_Resolution(cosine_coefficients(segments, hop)) for hop in hops]
    samples = np.hstack([segment[:, :: max(round(sfreq / _TAILS_RATE), 1)] for segment in segments])
    ample = samples.shape[1] / (len(start) ** 2 + _LEAST_WEIGHTS)
    if weight := np.interp(ample, [_TAILS_FROM, _TAILS_FULL], [0, _TAILS_WEIGHT]):
        data.append(_Tails(samples, float(weight)))
    del samples
    return _descend(data, _warm_start(data, start, max_iter), max_iter, tol)


def _warm_start(data: list[_Cue], start: np.ndarray, max_iter: int) -> np.ndarray:
    """Take the first steps on a share of the frames, if that share is itself ample."""
    count, n_kept = len(start), min(one.n_frames * one.n_bands for one in data) / _THINNING
    if n_kept < max(_AMPLE * count**2, _WORTH_THINNING / count):
        return start
    few: list[_Cue] = [one.thinned() for one in data]
    return _descend(few, _warm_start(few, start, max_iter), max_iter, _ROUGH_TOL)[0]


def _descend(
    data: list[_Cue], unmixing: np.ndarray, max_iter: int, tol: float
) -> tuple[np.ndarray, int, bool]:
    point = _evaluate(data, unmixing, [one.first_spectra(unmixing) for one in data])
    history: list[tuple[np.ndarray, np.ndarray]] = []
    for n_iter in range(max_iter):
        gradient, curvature = point.gradient, point.curvature
        if np.vdot(gradient, _solve_blocks(curvature, gradient)) < len(unmixing) * tol**2:
            return unmixing, n_iter, True
        move = _direction(gradient, curvature, history)
        for _ in range(_HALVINGS):
            candidate = unmixing + move @ unmixing
            reached = _evaluate(data, candidate, point.spectra)
            if reached.loss < point.loss:
                break
            move /= 2
        else:
            if not history:  # no descent is left within single precision
                return unmixing, n_iter, True
            history.clear()
            continue
        unmixing, point = candidate, reached
        if np.vdot(move, point.gradient - gradient) > 0:
            history = [*history, (move, point.gradient - gradient)][-_MEMORY:]
    return unmixing, max_iter, False
