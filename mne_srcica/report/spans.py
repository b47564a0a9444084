"""The spans of a recording that were left out, along its time axis."""

import mne
import numpy as np
from markupsafe import Markup

from ..inputs.channels import Instance
from . import page

_COLOURS = {"BAD_pop": "#c1272d", "BAD_burst": "#cf5c00", "BAD_flat": "#1f6fb2"}
_OTHER = "#66707c"


def bad_spans(inst: Instance) -> list[Markup]:
    """Return a bar with every ``BAD`` annotation that has a length; nothing if there is none."""
    if not isinstance(inst, mne.io.BaseRaw):
        return []
    whole = inst.n_times / inst.info["sfreq"]
    spans, legend = [], {}
    for note in inst.annotations:
        text, start, length = note["description"], note["onset"] - inst.first_time, note["duration"]
        if text.lower().startswith("bad") and np.nan_to_num(length) > 0:
            colour = legend[text if text in _COLOURS else "other"] = _COLOURS.get(text, _OTHER)
            title = f"{text}: {start:.1f} to {start + length:.1f} s"
            spans.append((100 * start / whole, 100 * length / whole, colour, title))
    return [page.render("spans", spans, f"{whole:,.0f}", legend)] if spans else []
