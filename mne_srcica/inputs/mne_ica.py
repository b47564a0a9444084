"""Between ``mne.preprocessing.ICA`` and filters and patterns in the channels' own units."""

from functools import partial
from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA

from ..core.whitening import projector, type_scales
from .channels import Instance, channel_types, projection_vectors
from .signal.instances import patterns_for
from .signal.samples import loaded

_FIT_PARAMS = {"picard": {"ortho": False, "extended": True}, "infomax": {"extended": True}}


def check_ica(ica: Any) -> None:
    """Require a fitted MNE ICA."""
    if not isinstance(ica, ICA):
        raise TypeError(
            f"ica must be an mne.preprocessing.ICA, got {type(ica).__name__}. Read a file with "
            "mne.preprocessing.read_ica or read_ica_eeglab."
        )
    if ica.current_fit == "unfitted":
        raise ValueError("The ICA is not fitted. Call ica.fit(inst) first, or pass ica=None.")


def from_mne_ica(ica: ICA) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the filters, patterns and mean of ``ica``, with its pre-whitening undone."""
    if ica.noise_cov is None:
        active = [proj for proj in ica.info["projs"] if proj["active"]]
        whitener = projector(projection_vectors(active, ica.ch_names)) / ica.pre_whitener_
        colourer = np.diag(ica.pre_whitener_[:, 0])
    else:
        whitener, colourer = ica.pre_whitener_, np.linalg.pinv(ica.pre_whitener_, rcond=1e-14)
    filters = ica.unmixing_matrix_ @ ica.pca_components_[: ica.n_components_] @ whitener
    mean = np.zeros(len(colourer)) if ica.pca_mean_ is None else colourer @ ica.pca_mean_
    return filters, (colourer @ ica.get_components()).T, mean


def _apply_adapted(
    ica: ICA, as_fitted: tuple[np.ndarray, ...], inst: Instance, *args: Any, **kwargs: Any
) -> Instance:
    """Run :meth:`mne.preprocessing.ICA.apply`, following a reference or projectors applied since.

    No single matrix serves a recording both before and after that, so the patterns are adapted to
    each. The ICA's own, which a saved file holds, are those with every projector applied.
    """
    filters, patterns, mean = as_fitted
    adapted = ica.copy()
    # After a refit or any other change, the matrices are the user's own.
    is_ours = ica.n_components_ == len(filters) and np.allclose(
        from_mne_ica(ica)[0] @ patterns.T, np.eye(len(filters)), atol=1e-4
    )
    if is_ours and isinstance(inst, Instance) and set(ica.ch_names) <= set(inst.ch_names):
        _set_matrices(adapted, filters, patterns_for(loaded(inst), ica.info, patterns), mean)
    return ICA.apply(adapted, inst, *args, **kwargs)


def to_mne_ica(
    info: mne.Info, filters: np.ndarray, patterns: np.ndarray, mean: np.ndarray, method: str
) -> ICA:
    """Return an ICA with these filters and patterns (components, channels)."""
    count, n_channels = filters.shape
    if count < 2 or not np.allclose(filters @ patterns.T, np.eye(count), atol=1e-4):
        raise ValueError(
            "An MNE ICA needs two or more components that were separated together. Fit more "
            "components, or a VoxelICA at a single position."
        )
    # Fitting noise for one step gives a complete ICA through public calls alone.
    noise = np.random.default_rng(0).standard_normal((n_channels, 2 * n_channels + 20))
    with mne.use_log_level("error"):
        ica = ICA(count, method="infomax", max_iter=1, rng=0)
        ica.fit(mne.io.RawArray(noise, info), picks=np.arange(n_channels))
    projected = patterns @ projector(projection_vectors(info["projs"], info["ch_names"]))
    _set_matrices(ica, filters, projected, mean)
    # Set on the object, since callers are promised MNE's own class. Copies and pickles keep it.
    ica.apply = partial(_apply_adapted, ica, (filters, patterns, mean))
    ica.method, ica.fit_params = method, dict(_FIT_PARAMS.get(method, {}))
    return ica


def _set_matrices(ica: ICA, filters: np.ndarray, patterns: np.ndarray, mean: np.ndarray) -> None:
    """Store filters and patterns in MNE's terms.

    MNE's filters and patterns span the same directions after pre-whitening, and ours need not.
    The pre-whitener ``K = A F + (I − A A⁺)`` bridges that: ``K A = A`` and ``A⁺ K = F``.
    """
    info, (count, n_channels) = ica.info, filters.shape
    scales = type_scales(patterns.T @ patterns, channel_types(info))
    mixing, unmixing = patterns.T / scales[:, None], filters * scales
    axes, sizes, _ = np.linalg.svd(mixing)
    rest = axes[:, count:] @ axes[:, count:].T
    ica.pre_whitener_ = (mixing @ unmixing + rest) / scales
    # MNE takes the pre-whitener for a matrix only if there is a noise covariance.
    ica.noise_cov = mne.Covariance(scales**2, info["ch_names"], [], [], 1)
    ica.pca_components_ = axes.T
    ica.pca_mean_ = ica.pre_whitener_ @ mean
    ica.pca_explained_variance_ = np.pad(sizes**2, (0, n_channels - count))
    ica.mixing_matrix_ = axes[:, :count].T @ mixing
    ica.unmixing_matrix_ = np.linalg.inv(ica.mixing_matrix_)
