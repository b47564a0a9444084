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


def lobe_of(region: str) -> str:
    """Return a region's lobe, such as ``"occipital"``."""
    found = (lobe for lobe, prefixes in _PREFIXES.items() if region.startswith(prefixes))
    return next(found, "subcortical")
