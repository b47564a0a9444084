"""The check of a head from a scan: its sensors, its surfaces, and the sources in it."""

import numpy as np
from markupsafe import Markup
from mne.transforms import apply_trans

from ..sources.columns import POSITION
from ..sources.sources import Sources
from . import page

_MOST_SOURCES = 12
_DPI = 90


def own_head_parts(sources: Sources, bad: list[str]) -> list[Markup]:
    """Return the figures by which a reader judges the head. None of them shows the face."""
    from ..viz.own_head import plot_mri_head, plot_on_scan  # pyplot is slow to import
    from ..viz.sensors import plot_sensors

    head, registration = sources.head, sources.registration
    assert head.mri is not None and registration is not None
    parts = [
        page.image(
            plot_sensors(registration, head, bad, None, False),
            "The sensors on the person's own scalp",
            "The sensors should lie evenly around this scalp, which is drawn without the face.",
            _DPI,
        ),
        page.image(
            plot_mri_head(head.mri, show=False),
            "The scalp, the skull and the cortex on slices of the scan",
            "The scalp's line should follow the skin, the skull's lines the dark band around the "
            "brain, and the cortex should lie within the brain. The face was removed. "
            f"The brain's likeness to the warped template is {head.mri.likeness:.2f}; 0.7 or more "
            "is usual.",
            _DPI,
        ),
    ]
    if shown := sources.placed[:_MOST_SOURCES]:
        table = sources.table.loc[shown]
        points = apply_trans(head.head_to_mri, table[POSITION].to_numpy(np.float64))
        places = {
            f"{index}: {row['region'] or 'no region'}": (point, row["radius"])
            for (index, row), point in zip(table.iterrows(), points, strict=True)
        }
        which = (
            "Each brain source" if shown == sources.placed else f"The first {len(shown)} sources"
        )
        caption = f"{which} on the person's own anatomy. The circle is the 95 % radius."
        figure = plot_on_scan(head.mri, places)
        parts.append(page.image(figure, "The sources on slices of the scan", caption, _DPI))
    return parts
