"""From the evidence to a probability for each origin.

Each explanation makes a claim between 0 and 1, built of soft comparisons: products stand for
"and", and ``_any`` for "or". The manual's page on origins gives the rules in words. The limits were
chosen on the tuning cases of ``benchmarks/origins.py``.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from .evidence import Evidence

ORIGINS = ("brain", "eye", "muscle", "heart", "line", "channel", "noise", "unclear")
ARTEFACTS = ORIGINS[1:6]


def weigh(e: Evidence) -> pd.DataFrame:
    """Return the probability of each origin. Each claims a share of what earlier ones left."""
    claims = {
        "line": _line(e),
        "heart": _heart(e),
        "eye": _eye(e),
        "muscle": _muscle(e),
        "channel": _channel(e),
        "noise": 1 - _determined(e),
        "brain": _brain(e),
    }
    left, shares = np.ones(len(e.hum)), {}
    for origin, claim in claims.items():
        shares[origin], left = left * claim, left * (1 - claim)
    return pd.DataFrame(shares | {"unclear": left})[list(ORIGINS)]


def choose(probabilities: pd.DataFrame) -> pd.Series:
    """Return the likeliest origin; but ``"brain"`` has to be likelier than all others together."""
    others = probabilities.drop(columns="brain").idxmax(axis=1)
    return others.mask(probabilities["brain"] > 0.5, "brain").rename_axis(probabilities.index.name)


def _above(values: np.ndarray, limit: Any, width: float) -> np.ndarray:
    """Return a soft ``values > limit``: 0.27 at ``width`` below it, 0.73 as far above, 0 if NaN."""
    return np.nan_to_num(expit((values - limit) / width))


def _below(values: np.ndarray, limit: Any, width: float) -> np.ndarray:
    return _above(-values, -limit, width)


def _any(*claims: np.ndarray) -> np.ndarray:
    return 1 - np.prod(1 - np.array(claims), axis=0)


def _rivals(share: np.ndarray, best: np.ndarray, factor: float) -> np.ndarray:
    """Tell whether a model leaves less than ``factor`` times what the ``best`` one leaves."""
    return _below(np.log((1.01 - share) / (1.01 - best)), np.log(factor), 0.15)


def _rhythmic(e: Evidence) -> np.ndarray:
    return _above(e.rhythm, 0.48, 0.06)


def _alpha(e: Evidence, least: float) -> np.ndarray:
    """No artefact has a peak among the alpha and mu rhythms, so even a low one counts there."""
    return (e.peak_frequency >= 7.5) * (e.peak_frequency <= 14) * _above(e.rhythm, least, 0.02)


def _humming(e: Evidence) -> np.ndarray:
    return _above(e.hum, 0.35, 0.05)


def _determined(e: Evidence) -> np.ndarray:
    """Pure noise stays under 0.6. A few sources of one rhythm are alike, and real all the same."""
    rhythmic = _rhythmic(e)
    among_few = rhythmic * _above(e.rarity, 0.8, 0.05) * _above(e.fit, 0.9, 0.015)
    return _any(_above(e.distinctness, 0.7 - 0.14 * rhythmic, 0.05), among_few, _response(e))


def _response(e: Evidence, least: float = 5) -> np.ndarray:
    return _above(np.log(e.prominence + 1e-9), np.log(least), 0.25)


def _pressed(e: Evidence) -> np.ndarray:
    """Tell whether the dipole has gone as far out as it may, as if its source lay beyond."""
    return _below(e.depth, -1.0, 0.5)


def _line(e: Evidence) -> np.ndarray:
    """Faint hum sets its component's pattern, though no filter frees it from the background."""
    foreign = _any(_above(e.far, 0.88, 0.012), (1 - _rhythmic(e)) * _below(e.fit, 0.95, 0.01))
    faint = _above(e.hum, 0.09, 0.012) * foreign * (1 - _eye(e))
    # Small caps can leave hum in one component with the alpha rhythm, which cleaning must keep.
    blend = _alpha(e, 0.65) * _below(e.hum, 0.7, 0.04) * _below(e.far, 0.88, 0.012)
    return _any(_humming(e) * (1 - blend), faint)


def _heart(e: Evidence) -> np.ndarray:
    distant = _any(
        _above(e.far, e.dipole - np.where(e.clocked, 0.06, 0.15), 0.015),
        _below(e.fit, np.where(e.clocked, 0.85, 0.93), 0.015),
    )
    beating = _above(e.regular, 0.5 - 0.12 * _below(e.fit, 0.7, 0.03), 0.04) * _above(
        e.distinctness, 0.5, 0.06
    )
    broad = _below(e.rhythm, 1.2, 0.1)  # a narrow rhythm's bursts can come steadily too
    return _any(beating * distant * broad, _above(e.ecg, 0.45, 0.05))


def _eye(e: Evidence) -> np.ndarray:
    ocular = _above(e.eyes, 0.82, 0.025) * _rivals(e.eyes, e.dipole, 2.5)
    slow = _above(e.slow, 0.45, 0.04) * _any(_determined(e), _above(e.slow, 0.65, 0.04))
    # A high-pass filter takes the slowness away, but not the field of both eyes moving as one.
    conjugate = _above(e.gaze, 0.93, 0.01) * _rivals(e.gaze, e.dipole, 3)
    # The model of the eyes is rough, and a deep frontal dipole can beat it; no source is so slow.
    blinking = _above(e.gaze, 0.85, 0.02) * _above(e.slow, 0.62, 0.03)
    outlying = _below(e.depth, 3, 1) * _above(e.gaze, 0.58, 0.03) * _below(e.sensor, 0.6, 0.05)
    slowest = _above(e.slow, 0.85 - 0.2 * outlying, 0.025)
    glancing = _above(e.eyes, 0.72, 0.025) * slowest * _below(e.dipole, 0.985, 0.003)
    by_itself = (
        _any(ocular * slow, conjugate, blinking * _determined(e), glancing * _determined(e))
        * _below(e.rhythm, 0.55, 0.05)
        * _below(e.sensor, 0.97, 0.005)
    )
    # An EOG electrode picks up the brain too, through its reference above all.
    return _any(by_itself, _above(e.eog, 0.55, 0.05) * _above(e.eyes, 0.65, 0.05))


def _muscle(e: Evidence) -> np.ndarray:
    rising = _above(e.rise, 0.25 - 0.13 * _determined(e), 0.04)
    # A level spectrum is also that of an amplifier's noise, in one sensor or in all.
    local = _above(e.sensor, 0.35, 0.05) * _below(e.sensor, 0.92, 0.015)
    level = _above(e.rise, -0.1, 0.05) * _below(e.slow, 0.42, 0.04) * local * _determined(e)
    outside = _any(
        _below(e.fit, 0.94 + 0.03 * rising, 0.008),
        rising * _any(_pressed(e), _above(e.sensor, 0.65, 0.05)),
    )
    # A muscle's spectrum can have a hump, but not among the alpha rhythms.
    hissing = _any(rising, level)
    broad = _below(e.rhythm, 0.48 + 0.3 * hissing * ~(e.peak_frequency < 14), 0.06)
    return hissing * outside * broad


def _channel(e: Evidence) -> np.ndarray:
    """On a small cap, a dipole just under an electrode fits that electrode's own noise well."""
    rhythmic = _rhythmic(e)
    mostly = _above(e.sensor, 0.72, 0.03) * _rivals(e.sensor, e.fit, 4) * (1 - rhythmic)
    return _any(_above(e.sensor, 0.9 + 0.03 * rhythmic, 0.01), mostly)


def _brain(e: Evidence) -> np.ndarray:
    """Ask less of the dipole for a rhythm or a response, more where artefacts look like one."""
    rhythmic = _rhythmic(e)
    drifting = _above(e.slow, 0.65, 0.04) * _above(e.eyes, 0.75, 0.04)
    least = 0.86 + 0.1 * _any(_pressed(e), drifting, _above(e.sensor, 0.6, 0.04))
    least += (0.68 - least) * _any(_alpha(e, 0.3), _response(e, 12)) * (1 - drifting)
    least += (0.58 - least) * rhythmic
    # A mirrored pair can mimic the eyes and the muscles around them, though never perfectly.
    mimic = (
        _above(e.eyes, 0.8, 0.025) * _rivals(e.eyes, e.dipole, 0.9) * _below(e.fit, 0.988, 0.003)
    )
    return _above(e.fit, least, 0.015) * (1 - mimic * (1 - rhythmic)) * (1 - _humming(e))
