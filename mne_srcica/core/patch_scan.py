"""How well each of many candidate sources explains each pattern.

A candidate has a few fields, the rows of ``G``, with Gaussian amplitudes. The pattern ``a`` is
then Gaussian with the covariance ``Σ = GᵀG + N``, and only its direction counts::

    log p(a | candidate) = -log|Σ| / 2 - n log(aᵀ Σ⁻¹ a) / 2
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .lead_field import apply_to_rows, gram, inverse_cholesky, unit_rows
from .patches import Patches
from .whitening import eigh_descending, inverse_root

# The shares of a pattern's power that are put down to the sensors' noise, to the errors of the
# head model, and to what the other components leave in it.
_SENSOR_ERROR, _MODEL_ERROR, _SEPARATION_ERROR = 0.03, 0.02, 0.03
_MOST_DIMENSIONS = 64  # the brain's fields hardly reach into more
# The errors are neither Gaussian nor independent, so the likelihood is too sure of itself. It is
# flattened, the more so the more dimensions there are.
_TEMPER, _TEMPER_GROWTH = 1.6, 0.25
_VISIBILITY = 1.0  # the prior is this power of a candidate's field strength


@dataclass(frozen=True)
class Scores:
    """The candidates' weights, which are prior times likelihood: ``exp(constant) / left**power``.

    ``left`` is the share of each pattern that a candidate leaves unexplained.
    """

    constant: np.ndarray  # (candidates, 1)
    left: np.ndarray  # (candidates, patterns)
    power: np.float32

    @cached_property
    def log_weights(self) -> np.ndarray:
        """The weights' logarithms: (candidates, patterns)."""
        return self.constant - self.power * np.log(self.left)

    @cached_property
    def log_evidence(self) -> np.ndarray:
        """For each pattern, the log of the weights' sum."""
        top = self.log_weights.max(axis=0)
        return top + np.log(_exp(self.log_weights - top).sum(axis=0))

    @cached_property
    def posterior(self) -> np.ndarray:
        """The candidates' probabilities, given that it is one of them."""
        return _exp(self.log_weights - self.log_evidence)

    def doubted(self, share: float) -> np.ndarray:
        """Return the probabilities if every candidate left ``share`` more unexplained.

        Near-perfect fits then count alike, and rough ones are judged as before.
        """
        return replace(self, left=self.left + np.float32(share)).posterior


def _exp(values: np.ndarray) -> np.ndarray:
    return np.exp(np.maximum(values, -40))  # tinier numbers are slow to work with


class Scanner:
    """Scores candidates against a set of patterns.

    Parameters
    ----------
    gain : array, shape (points, orientations, dimensions)
        The fields of dipoles all over the source space.
    patterns : array, shape (components, dimensions)
    data_cov : array, shape (dimensions, dimensions)
    """

    def __init__(self, gain: np.ndarray, patterns: np.ndarray, data_cov: np.ndarray) -> None:
        some = gain[:: max(len(gain) // 1000, 1)]
        some = unit_rows(some.reshape(len(some), -1)).reshape(-1, gain.shape[-1])
        powers, axes = eigh_descending(some.T @ some)
        self.axes = axes[:, :_MOST_DIMENSIONS].T
        self.n = n = len(self.axes)
        others = self.axes @ data_cov @ self.axes.T
        errors = np.diag(_SENSOR_ERROR / n + _MODEL_ERROR * powers[:n] / powers.sum())
        whitener = inverse_root(errors + _SEPARATION_ERROR * others / np.trace(others), 0.0)
        self.whitener = whitener.astype(np.float32)
        self.reduced = unit_rows(patterns) @ self.axes.T
        self.patterns = unit_rows(self.reduced @ whitener.T).astype(np.float32)
        self.temper = _TEMPER * (n / 32) ** _TEMPER_GROWTH

    def reduce(self, fields: np.ndarray) -> np.ndarray:
        """Return fields in the dimensions of the scan, at a scale that single precision holds."""
        return apply_to_rows(fields, self.axes / np.abs(fields).max()).astype(np.float32)

    def score(self, fields: np.ndarray, prior: np.ndarray) -> Scores:
        """Score reduced ``fields`` (candidates, rows, dimensions); each has unit length."""
        fields = apply_to_rows(fields, self.whitener)
        factors = inverse_cholesky(gram(fields) + np.eye(fields.shape[1]))
        seen = apply_to_rows(fields, self.patterns)
        inner = factors.astype(np.float32) @ seen
        left = np.maximum(1 - np.einsum("hfk,hfk->hk", inner, inner), np.float32(1e-6))
        log_size = -np.log(np.einsum("hff->hf", factors)).sum(axis=1)
        constant = np.log(np.maximum(prior, 1e-30)) - log_size / self.temper
        power = np.float32(self.n / 2 / self.temper)
        return Scores(constant.astype(np.float32)[:, None], left, power)


def normalized(fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each candidate's fields with a joint length of one, and their visibility."""
    lengths = np.sqrt(np.einsum("hfd,hfd->h", fields, fields))
    visibility = (lengths / lengths.max()).astype(float) ** _VISIBILITY
    return fields / np.where(lengths > 0, lengths, 1)[:, None, None], visibility * (lengths > 0)


def pooled(fields: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Return one candidate in which all of these are active, each with its own amplitudes."""
    rows = (fields * np.sqrt(prior / prior.sum())[:, None, None]).reshape(-1, fields.shape[-1])
    powers, axes = eigh_descending(rows.T @ rows)
    return (axes * np.sqrt(powers)).T[None].astype(np.float32)


def patch_fields(
    gain: np.ndarray, normals: np.ndarray, areas: np.ndarray, patches: Patches, looseness: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return each patch's unit fields and its prior, which sums to one.

    The first field is that of dipoles along the ``normals``, which are given in the gain's own
    orientations. The others, of dipoles all along x, y or z, allow for folds that differ from the
    model's, and are together ``looseness`` times as strong.
    """
    gain = gain * (areas / areas.max()).astype(np.float32)[:, None, None]
    along = np.einsum("po,pod->pd", normals.astype(np.float32), gain)[:, None]
    rows = np.concatenate([along, gain], axis=1) if gain.shape[1] == 3 else along
    fields = (patches.members @ rows.reshape(len(rows), -1)).reshape(-1, *rows.shape[1:])
    fields[:, :1], visibility = normalized(fields[:, :1])
    if gain.shape[1] == 3:
        fields[:, 1:] = looseness * normalized(fields[:, 1:])[0]
        fields /= np.float32(np.hypot(1, looseness))
    prior = patches.shares * visibility
    sizes = np.unique(patches.radii, return_inverse=True)[1]
    return fields, prior / np.bincount(sizes, prior)[sizes] / (sizes.max() + 1)
