"""From the evidence to a probability for each origin."""

import numpy as np
import pandas as pd
from scipy.special import expit

ORIGINS = ("brain", "eye", "muscle", "heart", "line", "channel", "noise", "unclear")
ARTEFACTS = ORIGINS[1:6]


def _above(values: np.ndarray, limit: float, width: float) -> np.ndarray:
    """Return a soft ``values > limit``: 0.27 at ``width`` below it, and 0.73 as far above."""
    return expit((values - limit) / width)


def weigh(evidence: pd.DataFrame) -> pd.DataFrame:
    """Return the probability of each origin. Each takes its share of what the earlier ones left."""
    e = {name: column.to_numpy(float) for name, column in evidence.items()}
    claims = {
        "line": _above(e["hum"], 0.4, 0.05),
        "heart": _above(e["regular"], 0.75, 0.04) * (1 - e["clocked"]),
        "eye": _above(e["eyes"], 0.8, 0.03) * _above(e["slow"], 0.4, 0.05),
        "channel": _above(e["sensor"], np.maximum(e["dipole"], 0.5), 0.02),
        "muscle": _above(np.nan_to_num(e["rise"], nan=-1), 0, 0.05)
        * _above(-e["dipole"], -0.95, 0.01),
        "noise": _above(-np.nan_to_num(e["distinctness"], nan=9), -2, 0.15),
        "brain": _above(e["dipole"], 0.8, 0.03),
    }
    left, shares = np.ones(len(evidence)), {}
    for origin, claim in claims.items():
        shares[origin], left = left * claim, left * (1 - claim)
    return pd.DataFrame(shares | {"unclear": left})[list(ORIGINS)]
