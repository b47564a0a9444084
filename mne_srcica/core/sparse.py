"""The group-sparse inverse ``min ‖Ls − y‖ + λ Σₙ ‖sₙ‖`` (Breun et al. 2006, eqs. 6 and 10).

Both norms are minima of quadratics, ``‖r‖ = min (r²/σ + σ) / 2``. Solving for ``s`` leaves a
smooth convex problem in one variance per point and one for the residual::

    min over η ≥ 0, σ > 0 of  ½ tr(yᵀ M⁻¹ y) + ½ λ² Σ ηₙ + ½ σ,   M = σI + Σ ηₙ Lₙ Lₙᵀ

with ``sₙ = ηₙ Lₙᵀ M⁻¹ y``. Newton's method solves it on a small working set, and is not slowed
by the likeness of neighbouring points, as coordinate descent is.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular
from scipy.optimize import nnls

from .lead_field import apply_to_rows, gram, scaled_axes

_NEW_POINTS = 12
_LEAST_SIGMA = 1e-9  # for data of unit norm; the residual vanishes when the penalty is small
_HALVINGS = 30
# Depth weighting amplifies a direction as if it had at least this share of the point's power,
# or the nearly silent radial direction of MEG would get huge currents for free.
_WEAKEST_DIRECTION = 0.03


@dataclass(frozen=True)
class SparseSolution:
    """The active points, their moments (active, orientations, columns) and the objective."""

    points: np.ndarray
    moments: np.ndarray
    objective: float
    converged: bool


def depth_weights(gain: np.ndarray, depth: float) -> np.ndarray:
    """Return ``Dₙ = (LₙᵀLₙ)^(-depth/2)``; at 1, every point's ``Lₙ Dₙ`` is equally strong."""
    axes, values = scaled_axes(gram(gain), 1)
    values = np.maximum(values, _WEAKEST_DIRECTION * values[:, :1])
    scales = np.where(values > 0, values, 1) ** (-depth / 2)
    return axes.swapaxes(1, 2) @ (scales[..., None] * axes)


def _correlations(gain: np.ndarray, residual: np.ndarray) -> np.ndarray:
    return np.linalg.norm(apply_to_rows(gain, residual.T), axis=(1, 2))


def largest_penalty(gain: np.ndarray, data: np.ndarray) -> float:
    """Return the ``λ`` from which on the solution is zero."""
    return float(_correlations(gain, data).max() / np.linalg.norm(data))


def solve_sparse(
    gain: np.ndarray, data: np.ndarray, penalty: float, max_iter: int, tol: float
) -> SparseSolution:
    """Solve for ``data`` (dimensions, columns), until the relative duality gap is below ``tol``.

    With several columns, the norms run over them too, so all share one set of points.
    """
    size, strength = float(np.linalg.norm(data)), largest_penalty(gain, data)
    data, penalty = data / size, penalty / strength
    points, variances = np.zeros(0, dtype=int), np.ones(1)  # σ comes last
    dual, converged = data, False
    for _ in range(max_iter):
        active = gain[points] / strength
        moments = variances[:-1, None, None] * apply_to_rows(active, dual.T)
        residual = data - np.tensordot(active, moments, axes=((0, 1), (0, 1)))
        objective = np.linalg.norm(residual) + penalty * np.linalg.norm(moments, axis=(1, 2)).sum()
        excess = _correlations(gain, dual) / (strength * penalty)
        bound = np.vdot(dual, data) / max(np.linalg.norm(dual), excess.max())
        solution = (points, moments * size / strength, float(objective * size))
        if converged := bool(objective - bound <= tol * objective):
            break
        excess[points] = 0
        new = np.argsort(-excess)[: min(_NEW_POINTS, int(np.sum(excess > 1)))]
        points, variances = np.r_[new, points], np.r_[np.zeros(len(new)), variances]
        variances, dual = _newton_step(gain[points] / strength, data, penalty, variances)
        points, variances = points[variances[:-1] > 0], variances[variances > 0]
    return SparseSolution(*solution, converged)


def _newton_step(
    gain: np.ndarray, data: np.ndarray, penalty: float, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return better variances, and their ``M⁻¹y``."""
    costs = np.r_[np.full(len(gain), penalty**2), 1.0]
    lowest = np.r_[np.zeros(len(gain)), _LEAST_SIGMA]
    rows = gain.reshape(-1, len(data))

    def evaluate(values: np.ndarray) -> tuple[float, np.ndarray, tuple]:
        model = (rows.T * np.repeat(values[:-1], gain.shape[1])) @ rows
        factor = cho_factor(model + values[-1] * np.eye(len(data)), lower=True)
        dual = cho_solve(factor, data)
        return (np.vdot(data, dual) + costs @ values) / 2, dual, factor

    loss, dual, factor = evaluate(variances)
    # The derivative of M y with respect to each variance: (variances, dimensions, columns).
    slopes = np.concatenate([gain.swapaxes(1, 2) @ (gain @ dual), dual[None]])
    gradient = (costs - np.tensordot(slopes, dual, axes=2)) / 2
    halves = solve_triangular(factor[0], np.hstack(list(slopes)), lower=True)
    halves = halves.reshape(len(data), len(slopes), -1).swapaxes(0, 1).reshape(len(slopes), -1)
    scales = np.linalg.norm(halves, axis=1)
    halves /= scales[:, None]
    root = cholesky(halves @ halves.T + 1e-9 * np.eye(len(slopes)))
    target = root @ ((variances - lowest) * scales)
    target -= solve_triangular(root, gradient / scales, trans="T")
    move = nnls(root, target, maxiter=100 * len(root))[0] / scales + lowest - variances
    for _ in range(_HALVINGS):
        candidate = np.maximum(variances + move, lowest)
        new_loss, new_dual, _ = evaluate(candidate)
        if new_loss <= loss + 1e-4 * gradient @ move + 1e-15:
            return candidate, new_dual
        move /= 2
    return variances, dual


def debias(gain: np.ndarray, moments: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Undo the penalty's shrinkage: scale each point by the factor ≥ 1 that fits best."""
    if not len(gain):
        return moments
    fields = (gain.swapaxes(1, 2) @ moments).reshape(len(gain), -1).T / np.linalg.norm(data)
    rest = data.ravel() / np.linalg.norm(data) - fields.sum(axis=1)
    return moments * (1 + nnls(fields, rest, maxiter=100 * len(gain))[0])[:, None, None]
