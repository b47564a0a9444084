"""Time-reversed Granger causality between all pairs of regions.

It is the net causality ``F(a→b) − F(b→a)``, less that of the data played backwards, in which noise
and mixing give the same asymmetry and a true lag gives the opposite one (Haufe et al. 2013; Winkler
et al. 2016). Pairs come in the order of ``np.triu_indices(regions, 1)``.
"""

import numpy as np
from scipy import fft

from .lead_field import inverse_cholesky

_PAIRS_AT_A_TIME = 128


def reversed_granger(
    spectrum: np.ndarray, filters: np.ndarray, band: np.ndarray, n_lags: int
) -> np.ndarray:
    """Return the mean over ``band``, which is positive where the first of a pair leads.

    ``spectrum`` (frequencies, signals, signals) is ``S`` at even steps from 0 Hz. Its last
    frequency is taken as half the sampling rate of the autoregressive model, which has ``n_lags``.
    ``filters`` are (regions, courses, signals), and ``band`` is a mask over the frequencies.
    """
    count, size, _ = filters.shape
    rows = filters.reshape(count * size, -1)
    lagged = rows @ fft.irfft(spectrum, axis=0)[: n_lags + 1] @ rows.T
    lagged = np.concatenate([lagged[:0:-1].swapaxes(1, 2), lagged]).transpose(1, 2, 0)
    angles = np.linspace(0, np.pi, len(spectrum))[band]
    turns = np.exp(-1j * np.outer(np.arange(n_lags + 1), angles))
    pairs = np.transpose(np.triu_indices(count, 1))
    members = (size * pairs[..., None] + np.arange(size)).reshape(len(pairs), -1)
    values = []
    for some in np.array_split(members, -(-len(members) // _PAIRS_AT_A_TIME)):
        forward, backward = _models(lagged[some[:, :, None], some[:, None]])
        values.append(_net_causality(forward, turns) - _net_causality(backward, turns))
    return np.concatenate(values)


def _models(lagged: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Solve the Yule-Walker equations for the data, and for the data played backwards.

    ``lagged`` (pairs, n, n, lags) is ``E[x(t + k) x(t)ᵀ]`` for ``k`` from ``-p`` to ``p``. Each
    model is (pairs, n, n, p + 1): ``Σ⁻¹ A_k``, where ``Σ_k A_k x(t − k)`` has the covariance ``Σ``.
    These are the first and the last block row of the inverse covariance of ``p + 1`` samples.
    """
    count, n, _, width = lagged.shape
    steps = np.arange(width // 2 + 1)
    toeplitz = lagged[..., width // 2 + steps - steps[:, None]].transpose(0, 3, 1, 4, 2)
    unit = np.eye(len(steps) * n)
    ends = np.hstack([unit[:, :n], unit[:, -n:]])
    solved = np.linalg.solve(toeplitz.reshape(count, *unit.shape), ends[None])
    solved = solved.reshape(count, len(steps), n, 2 * n).transpose(0, 3, 2, 1)
    return solved[:, :n], solved[:, n:, :, ::-1]


def _net_causality(model: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """Return Geweke's ``F(a→b) − F(b→a)``, as a mean over the frequencies of ``turns``.

    Whiten the model's columns for ``a``, with the equations of ``b`` first, to get ``B``. Then
    ``F(a→b) = log det(BᴴB) − log |det B_a|²``, and no transfer function need be inverted.
    """
    noise = np.linalg.inv(model[..., 0])
    size = len(noise[0]) // 2
    causality = []
    for order in (np.roll(np.arange(2 * size), size), np.arange(2 * size)):
        whitener = inverse_cholesky(noise[:, order][..., order]) @ noise[:, order]
        columns = whitener @ model[:, :, order[size:]].reshape(len(model), 2 * size, -1)
        columns = (columns.reshape(-1, len(turns)) @ turns).reshape(len(model), 2 * size, size, -1)
        columns = np.moveaxis(columns, -1, 1)
        whole = np.linalg.slogdet(columns.conj().swapaxes(2, 3) @ columns)[1]
        causality.append(np.mean(whole - 2 * np.linalg.slogdet(columns[:, :, size:])[1], axis=1))
    return causality[0] - causality[1]
