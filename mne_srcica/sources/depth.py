"""Whether a source that the cortex does not explain may be given a place below it."""

import mne
import numpy as np
import pandas as pd

CANNOT_BE_PLACED = "cannot be placed"


def can_be_placed(table: pd.DataFrame, info: mne.Info) -> np.ndarray:
    """Tell for each row of a model's leading table whether its position may be published."""
    if "deep" not in table:
        return np.ones(len(table), bool)
    return (~table["deep"] | (table["gof"] > 0.98)).to_numpy()
