"""MNI coordinates and region names for a table of peaks."""

from typing import Any

import numpy as np
import pandas as pd
from mne.transforms import apply_trans
from mne.utils import logger

from ...anatomy.atlas import MAX_LABEL_DISTANCE, find_regions, is_label_list, read_volume_atlas
from ...anatomy.head import NO_MNI, Head
from .peaks import MNI, ORIENTATION, POSITION


def with_anatomy(table: pd.DataFrame, head: Head, atlas: Any) -> pd.DataFrame:
    """Add MNI coordinates and regions, or empty columns where the head does not give them."""
    positions, points = table[POSITION].to_numpy(), table["point"].to_numpy()
    known = head.mri_to_mni is not None
    if not known:
        logger.warning(f"{NO_MNI}, to fill the MNI and region columns.")
    names: list[str | None] = [None] * len(table)
    if is_label_list(atlas):
        regions = find_regions(head, atlas)
        members = list(zip(regions.names, regions.points, strict=True))
        names = [next((name for name, own in members if point in own), None) for point in points]
    elif (volume := read_volume_atlas(atlas)).space == "mri" or known:
        names = volume.names_at(head, positions, head.hemispheres[points], MAX_LABEL_DISTANCE)
    table = table.drop(columns="point").assign(region=pd.Series(names, table.index, dtype=object))
    table[MNI] = apply_trans(head.head_to_mni, positions) if known else np.nan
    first = [*POSITION, *MNI, *ORIENTATION, "amplitude", "gof", "variance", "region"]
    return table[[c for c in first if c in table] + [c for c in table if c not in first]]
