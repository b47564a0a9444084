"""The papers' sources, planted in any recording, and their measures of error."""

from .backgrounds import make_background
from .designs import chan_simulation
from .measures import correlate, erp_snr, map_correlation, orientation_error, score_sources
from .planting import Source, cluster_positions, make_waveform, plant_sources

__all__ = [
    "Source",
    "chan_simulation",
    "cluster_positions",
    "correlate",
    "erp_snr",
    "make_background",
    "make_waveform",
    "map_correlation",
    "orientation_error",
    "plant_sources",
    "score_sources",
]
