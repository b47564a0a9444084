"""The MEG simulations of the 2012 paper."""

from typing import Any

import mne
import numpy as np
from mne.transforms import apply_trans

from ..anatomy.frames import TEMPLATE_SUBJECT
from ..anatomy.template_files import get_template_subjects_dir
from ..core.checks import check_option
from ..core.lead_field import unit_rows
from ..estimators.shared.base import make_rng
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


def chan_simulation(
    name: str, spacing: str = "ico5", random_state: Any = None
) -> tuple[mne.EpochsArray, mne.Forward, list[Source]]:
    """Return one of the simulations of Chan, Chen and Chen (2012, section 2.4.1).

    There are ten trials of one second at 1 kHz, on 204 gradiometers around a spherical
    conductor, over 3,000 random dipoles within 7 cm of its centre. The sources lie on the
    template's cortex, along its normal, at the point within 8 mm of their place that has the
    strongest field.

    Parameters
    ----------
    name : "1" | "2a" | "2b" | "2c" | "3"
        Two distant dipoles; two close ones, in rising noise; or five with correlated waveforms.
    spacing : str
        The cortex's resolution, as in :func:`~mne_srcica.make_template_forward`.
    random_state : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    epochs : mne.EpochsArray
    forward : mne.Forward
    truth : list of Source
    """
    check_option("name", name, _CHAN_DESIGNS)
    rng, (background, dipoles) = make_rng(random_state), _CHAN_DESIGNS[name]
    with mne.use_log_level("error"):
        info, forward, sphere = _vectorview(spacing)
        offsets = (
            0.07 * unit_rows(rng.standard_normal((3000, 3))) * rng.random((3000, 1)) ** (1 / 3)
        )
        scattered = mne.setup_volume_source_space(
            pos={"rr": sphere["r0"] + offsets, "nn": unit_rows(offsets)}
        )
        noisy = mne.make_forward_solution(info, None, scattered, sphere)
        cov = dipole_covariance(noisy, info["ch_names"], background * 1e-9, rng)
        cov += (name == "3") * 1e-12**2 * np.eye(len(cov))  # 10 fT/cm of sensor noise
        epochs = mne.EpochsArray(colour(cov, rng.standard_normal((10, len(cov), 1000))), info)
        fixed = mne.convert_forward_solution(forward, force_fixed=True)

        strengths, sources = np.linalg.norm(fixed["sol"]["data"], axis=0), []
        for place, waveform in dipoles.items():
            wanted = apply_trans(forward["mri_head_t"], np.array(_CHAN_POSITIONS[place]) / 1000)
            distances = np.linalg.norm(forward["source_rr"] - wanted, axis=1)
            point = np.argmax(strengths * (distances <= max(0.008, distances.min())))
            course = _chan_waveform(waveform, rng)
            sources.append(Source(forward["source_rr"][point], fixed["source_nn"][point], course))
        epochs, truth = plant_sources(epochs, forward, sources)
    return epochs, forward, truth


def _chan_waveform(number: int, rng: np.random.Generator) -> np.ndarray:
    """Return ten trials of a waveform, in A·m."""
    course = np.zeros((10, 1000))
    for amplitude, freq, peak, width in _CHAN_WAVEFORMS[number]:
        lag = np.arange(1000) - peak
        course += (
            amplitude * np.cos(2 * np.pi * freq * lag / 1000) * np.exp(-((lag / width) ** 2) / 2)
        )
        course += (number > 2) * 0.1 * rng.standard_normal(course.shape)
    return 1e-9 * course


def _vectorview(spacing: str) -> tuple[mne.Info, mne.Forward, mne.bem.ConductorModel]:
    """Return the gradiometers, the forward of the template's cortex under them, and the sphere."""
    info = mne.channels.read_meg_canonical_info("neuromag")
    info = mne.pick_info(info, mne.pick_types(info, meg="grad"))
    to_head = mne.Transform("meg", "head", mne.transforms.translation(0, 0.005, 0.045))
    info = mne.Info({**info, "sfreq": 1000.0, "lowpass": 500.0, "dev_head_t": to_head})
    sphere = mne.make_sphere_model((0, 0.011, 0.05), None)
    src = mne.setup_source_space(
        TEMPLATE_SUBJECT, spacing, subjects_dir=get_template_subjects_dir(), add_dist=False
    )
    return info, mne.make_forward_solution(info, TEMPLATE_SUBJECT, src, sphere), sphere
