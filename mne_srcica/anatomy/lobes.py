"""The lobes of AAL's and AAL3's regions, after Tzourio-Mazoyer et al. (2002)."""

OFF_CORTEX = ("subcortical", "cerebellar")
_PREFIXES = {
    "frontal": (
        "Frontal",
        "Precentral",
        "Supp_Motor",
        "Paracentral",
        "Rolandic",
        "Olfactory",
        "Rectus",
        "OFC",
    ),
    "parietal": ("Parietal", "Postcentral", "SupraMarginal", "Angular", "Precuneus"),
    "occipital": ("Occipital", "Calcarine", "Cuneus", "Lingual"),
    "temporal": ("Temporal", "Heschl", "Fusiform"),
    "limbic": ("Cingul", "ACC", "Hippocampus", "ParaHippocampal", "Amygdala"),
    "insular": ("Insula",),
    "cerebellar": ("Cerebel", "Vermis"),
}
# Regions that reach into a second lobe: behind this y (mm in MNI space), and that lobe.
_STRADDLING = {
    "Fusiform": (-55.0, "occipital"),
    "Rolandic": (-18.0, "parietal"),
    "Paracentral": (-38.0, "parietal"),
}


def lobe_of(region: str, y: float | None = None) -> str:
    """Return a region's lobe, such as ``"occipital"``; with ``y``, that of its part there."""
    border, behind = _STRADDLING.get(region.partition("_")[0], (None, ""))
    if border is not None and y is not None and y < border:
        return behind
    found = (lobe for lobe, prefixes in _PREFIXES.items() if region.startswith(prefixes))
    return next(found, "subcortical")
