"""Separation by both cues: differences between spectra, and changes over time.

Each component's short-time cosine coefficients are modelled as independent Gaussians whose
variance is a spectrum times an envelope, ``v(t, f) = S(f) E(t)``. The unmixing matrix ``W``
minimises the negative log-likelihood::

    ½ Σᵢ mean over t, f of [ (yᵢ² + ε ‖wᵢ‖²) / vᵢ + log vᵢ ] − log |det W|

averaged over a short window, which resolves spikes, and a long one, which resolves rhythms.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_HOPS = (0.0625, 0.5)  # seconds; the windows are twice as long
# ε acts as white noise added to every coefficient. Without it, a component gains without bound
# by falling silent on a few coefficients, which is how short recordings are overfitted.
_FLOOR = 0.5
_ENVELOPE_PRIOR = 2.0  # coefficients' worth of belief that a frame is of ordinary strength
_STOP_BAND = 1e-2  # of the typical band's power; weaker bands hold only the filter's leakage
_LEAST_CURVATURE = 0.02
_MEMORY = 7
_HALVINGS = 8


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
            padded = np.pad(segment.astype("f4"), ((0, 0), (hop // 2, after)), mode="symmetric")
            frames = sliding_window_view(padded, 2 * hop, axis=1)[:, : n_frames * hop : hop]
            parts.append(np.ascontiguousarray(frames) @ basis)
    coefficients = np.concatenate(parts, axis=1)
    power = np.einsum("ktf,ktf->f", coefficients, coefficients) / coefficients[..., 0].size
    passed = power > _STOP_BAND * np.sum(power * power) / np.sum(power)
    return np.ascontiguousarray(coefficients[..., passed] / np.sqrt(power[passed]), dtype="f4")


@dataclass(frozen=True)
class _Variances:
    """The components' coefficients at one resolution, and the variance model fitted to them."""

    sources: np.ndarray  # (components, frames, bands)
    spectra: np.ndarray  # (components, bands)
    envelopes: np.ndarray  # (components, frames)
    loss: float


def _fit_variances(
    unmixing: np.ndarray, coefficients: np.ndarray, spectra: np.ndarray | None
) -> _Variances:
    """Update the envelopes and spectra in turn, starting from the last ``spectra``."""
    count, n_frames, n_bands = coefficients.shape
    sources = (unmixing.astype("f4") @ coefficients.reshape(count, -1)).reshape(coefficients.shape)
    power = np.square(sources)
    floor = _FLOOR * np.sum(unmixing**2, axis=1, keepdims=True)
    prior = _ENVELOPE_PRIOR / n_bands

    def envelopes_for(spectra: np.ndarray) -> np.ndarray:
        weights = 1 / (spectra * n_bands * (1 + prior))
        offset = prior / (1 + prior) + floor * weights.sum(axis=1, keepdims=True)
        return (power @ weights.astype("f4")[..., None])[..., 0] + offset.astype("f4")

    weights = 1 / envelopes_for(power.mean(axis=1) + floor if spectra is None else spectra)
    spectra = (weights[:, None] @ power)[:, 0] / weights.sum(axis=1, keepdims=True) + floor
    envelopes = envelopes_for(spectra)
    in_time = (1 + prior) * np.log(envelopes).sum(dtype="f8") / n_frames
    return _Variances(sources, spectra, envelopes, (np.log(spectra).sum() / n_bands + in_time) / 2)


def _derivatives(unmixing: np.ndarray, fits: list[_Variances]) -> tuple[np.ndarray, np.ndarray]:
    """Return the relative gradient, and the curvatures ``hᵢⱼ = mean(vⱼ / vᵢ)``.

    For independent components, the Hessian splits into the blocks ``[[hᵢⱼ, 1], [1, hⱼᵢ]]``.
    """
    count = len(unmixing)
    gradient, curvature = np.zeros((2, count, count))
    for fit in fits:
        per_band, per_frame = 1 / fit.spectra, 1 / fit.envelopes
        scores = per_frame[..., None] @ per_band.astype("f4")[:, None]
        scores *= fit.sources
        gradient += scores.reshape(count, -1) @ fit.sources.reshape(count, -1).T / scores[0].size
        mean_precision = per_band.mean(axis=1) * per_frame.mean(axis=1)
        gradient += _FLOOR * mean_precision[:, None] * (unmixing @ unmixing.T)
        in_time = per_frame @ fit.envelopes.T / per_frame.sum(axis=1, keepdims=True)
        curvature += in_time * (per_band @ fit.spectra.T) / per_band.shape[1]
    gradient, curvature = gradient / len(fits), curvature / len(fits)
    np.fill_diagonal(gradient, 0)  # the loss does not depend on a component's scale
    least = (curvature + curvature.T - np.sqrt((curvature - curvature.T) ** 2 + 4)) / 2
    return gradient, curvature + np.maximum(_LEAST_CURVATURE - least, 0)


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
    unmixing matrix, the number of iterations and whether it converged.
    """
    lengths = np.array([segment.shape[1] for segment in segments])
    longest = np.sum(lengths**2) // np.sum(lengths) // 2  # two frames in a typical segment
    hops = sorted({int(max(min(round(hop * sfreq), longest), 1)) for hop in _HOPS})
    data = [cosine_coefficients(segments, hop) for hop in hops]

    def evaluate(unmixing: np.ndarray, spectra: list) -> tuple[float, list[_Variances]]:
        fits = [_fit_variances(unmixing, *pair) for pair in zip(data, spectra, strict=True)]
        return np.mean([fit.loss for fit in fits]) - np.linalg.slogdet(unmixing)[1], fits

    unmixing = start
    loss, fits = evaluate(unmixing, [None] * len(data))
    gradient, curvature = _derivatives(unmixing, fits)
    history: list[tuple[np.ndarray, np.ndarray]] = []
    for n_iter in range(max_iter):
        if np.vdot(gradient, _solve_blocks(curvature, gradient)) < len(unmixing) * tol**2:
            return unmixing, n_iter, True
        move = _direction(gradient, curvature, history)
        for _ in range(_HALVINGS):
            candidate = unmixing + move @ unmixing
            new_loss, new_fits = evaluate(candidate, [fit.spectra for fit in fits])
            if new_loss < loss:
                break
            move /= 2
        else:
            if not history:  # no descent is left within single precision
                return unmixing, n_iter, True
            history.clear()
            continue
        unmixing, loss, fits, previous = candidate, new_loss, new_fits, gradient
        gradient, curvature = _derivatives(unmixing, fits)
        if np.vdot(move, gradient - previous) > 0:
            history = [*history, (move, gradient - previous)][-_MEMORY:]
    return unmixing, max_iter, False
