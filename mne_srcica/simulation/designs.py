"""The MEG simulations of the 2012 paper."""

from typing import Any

import mne
import numpy as np
from mne.transforms import apply_trans

from ..anatomy.template import make_template_forward
from ..core.checks import check_option
from ..estimators.base import make_rng
from ..inputs.channels import pick_info
from .backgrounds import colour, dipole_covariance
from .planting import Source, plant_sources

# Chan et al. (2012), eq. 13: amplitude (nA·m), frequency (Hz), peak (ms) and width (ms).
_CHAN_WAVEFORMS = {
    1: ((3, 17, 400, 50), (0.9, 5, 400, 50)),
    2: ((3, 5, 200, 70), (0.9, 17, 200, 70)),
    3: ((3, 17, 375, 50), (0.9, 5, 375, 50)),
    4: ((0.9, 17, 200, 70), (3, 5, 200, 70)),
    5: ((4, 17, 400, 60),),
    6: ((1.8, 17, 400, 50), (1.8, 5, 400, 50)),
}
# The paper prints no coordinates. These, in MNI305, keep two dipoles distant and two close.
_CHAN_POSITIONS = {
    1: (-52, -22, 42),
    2: (38, -78, 22),
    3: (48, -14, 44),
    4: (50, -32, 44),
    5: (-40, 28, 32),
}
# Its table 1: the random dipoles' strength (nA·m), and each dipole's waveform.
_CHAN_DESIGNS = {
    "1": (0.1, {1: 1, 2: 2}),
    "2a": (0.1, {3: 1, 4: 2}),
    "2b": (1.0, {3: 1, 4: 2}),
    "2c": (10.0, {3: 1, 4: 2}),
    "3": (0.1, {1: 3, 2: 4, 3: 5, 4: 4, 5: 6}),
}


def make_vectorview_forward(
    kind: str = "volume", spacing: Any = None
) -> tuple[mne.Info, mne.Forward]:
    """Return 204 Vectorview gradiometers at 200 Hz, and their forward on the template head.

    Parameters
    ----------
    kind, spacing
        As in :func:`~mne_srcica.make_template_forward`.

    Returns
    -------
    info : mne.Info
    forward : mne.Forward
    """
    info = mne.channels.read_meg_canonical_info("neuromag", verbose="error")
    info = mne.pick_info(info, mne.pick_types(info, meg="grad"))
    to_head = mne.Transform("meg", "head", mne.transforms.translation(0, 0.005, 0.045))
    info = mne.Info({**info, "sfreq": 200.0, "lowpass": 100.0, "dev_head_t": to_head})
    return info, make_template_forward(info, kind, spacing)


def chan_simulation(
    name: str, info: mne.Info, forward: mne.Forward, random_state: Any = None
) -> tuple[mne.EpochsArray, list[Source]]:
    """Return one of the simulations of Chan, Chen and Chen (2012, section 2.4.1).

    There are ten trials of one second at 1 kHz, over 3,000 random dipoles. The sources lie along
    the cortical normal, at the point within 8 mm of their place that has the strongest field.

    Parameters
    ----------
    name : "1" | "2a" | "2b" | "2c" | "3"
        Two distant dipoles; two close ones, in rising noise; or five with correlated waveforms.
    info : mne.Info
        The sensors; the paper has 204 gradiometers.
    forward : mne.Forward
        On the template's cortex, as from ``make_vectorview_forward("surface")``.
    random_state : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    epochs : mne.EpochsArray
    truth : list of Source
    """
    check_option("name", name, _CHAN_DESIGNS)
    rng, (background, dipoles) = make_rng(random_state), _CHAN_DESIGNS[name]
    names = [ch for ch in info["ch_names"] if ch in forward.ch_names]
    cov = dipole_covariance(forward, names, background * 1e-9, rng)
    cov += (name == "3") * 1e-12**2 * np.eye(len(cov))  # 10 fT/cm of sensor noise
    info = mne.Info({**pick_info(info, names), "sfreq": 1000.0, "lowpass": 500.0, "projs": []})
    epochs = mne.EpochsArray(
        colour(cov, rng.standard_normal((10, len(names), 1000))), info, verbose="error"
    )

    fixed = mne.convert_forward_solution(forward, force_fixed=True, verbose="error")
    strengths = np.linalg.norm(fixed["sol"]["data"], axis=0)
    sources = []
    for place, waveform in dipoles.items():
        wanted = apply_trans(forward["mri_head_t"], np.array(_CHAN_POSITIONS[place]) / 1000)
        distances = np.linalg.norm(forward["source_rr"] - wanted, axis=1)
        point = np.argmax(strengths * (distances <= max(0.008, distances.min())))
        course = np.zeros((10, 1000))
        for amplitude, freq, peak, width in _CHAN_WAVEFORMS[waveform]:
            lag = np.arange(1000) - peak
            course += (
                amplitude
                * np.cos(2 * np.pi * freq * lag / 1000)
                * np.exp(-((lag / width) ** 2) / 2)
            )
            course += (waveform > 2) * 0.1 * rng.standard_normal(course.shape)
        sources.append(
            Source(forward["source_rr"][point], fixed["source_nn"][point], 1e-9 * course)
        )
    return plant_sources(epochs, forward, sources)
