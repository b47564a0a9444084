"""A recording's spatial filters, for its own data and for its person's other recordings."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np

from ..inputs.channels import Instance, channel_types, match_channels
from ..inputs.signal.instances import filtered
from ..inputs.signal.samples import trial_array
from ..sources.sources import Sources

_LOADING = 0.1  # of the median sensor's variance


@dataclass(frozen=True)
class Unmixing:
    """What gives the time courses of one recording's brain sources.

    ``filters`` lean on directions that are nearly empty in the fitted data, as where artefacts
    were removed. In another recording those need not be empty, and power seems to rise by up to
    20 dB. ``steady`` filters pass the same sources, and hardly use such directions.
    """

    info: mne.Info
    filters: np.ndarray
    steady: np.ndarray
    mean: np.ndarray
    bad_sensors: Sequence[str] = ()

    @classmethod
    def of(cls, sources: Sources, rows: np.ndarray) -> "Unmixing":
        """Take these components out of a model's."""
        filters, bad = sources.filters, list(sources.bad_sensors)
        steady = _steadied(filters, _sensor_variances(sources))[rows]
        return cls(sources.info, filters[rows], steady, sources.mean, bad)

    def channels(self, inst: Instance) -> np.ndarray:
        """Return the fitted channels, as (channels, times) or (trials, channels, times)."""
        if isinstance(inst, mne.BaseEpochs):
            trials = trial_array(inst)[:, match_channels(inst.info, self.info)]
            if np.isfinite(trials).all():  # otherwise ``filtered`` says what is wrong
                return trials
        # Trials have their own zero, which is usually their baseline.
        mean = self.mean if isinstance(inst, mne.io.BaseRaw) else np.zeros_like(self.mean)
        return filtered(inst, self.info, np.eye(len(mean)), mean)

    def mended(self, inst: Instance, bads: list[str]) -> Instance:
        """Interpolate the sensors that this model uses, and that are bad in another recording."""
        bads = [x for x in dict.fromkeys([*inst.info["bads"], *bads]) if x in inst.ch_names]
        if not set(bads) & set(self.info["ch_names"]) - set(self.bad_sensors):
            return inst
        with mne.use_log_level("error"):
            inst = inst.copy()
            inst.info["bads"] = bads
            return (inst if isinstance(inst, mne.Evoked) else inst.load_data()).interpolate_bads()


def _sensor_variances(sources: Sources) -> np.ndarray:
    """Return, for each sensor, the median variance of its type, against the average reference."""
    types = channel_types(sources.info)
    variances = np.empty(len(types))
    for kind in np.unique(types):
        own = sources.patterns[:, types == kind]
        own = own - own.mean(axis=1, keepdims=True) if kind == "eeg" else own
        variances[types == kind] = np.median(np.sum(own**2, axis=0))
    return variances


def _steadied(filters: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return the mixtures of filters that are best if noise is added to every sensor.

    Row ``k`` of the mixing minimises ``u (I + N) u``, with ``u[k] = 1``, where ``N`` is that
    noise's covariance in the sources. It is a beamformer with diagonal loading.
    """
    mixing = np.linalg.inv(np.eye(len(filters)) + _LOADING * (filters * variances) @ filters.T)
    return mixing / np.diag(mixing)[:, None] @ filters
