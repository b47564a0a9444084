"""The section on the selection of components by region."""

import mne
import pandas as pd
from markupsafe import Markup

from ..estimators.component_selector import AALComponentSelector
from ..estimators.shared.located import LocatedComponents
from . import page
from .findings import Findings, counted
from .methods_text import selection_text
from .tables import Column, table

_SECTION = "Region selection"
_COLUMNS = (
    Column("region", "Region"),
    Column("dominant", "Dominant component"),
    Column("extended", "Extended components"),
)


def add_default_selection(report: mne.Report, model: LocatedComponents, findings: Findings) -> None:
    """Add the dominant regions of the brain sources, if the model has what that takes."""
    usable = findings.sources.drop(index=model.exclude, errors="ignore")
    if usable["region"].notna().any() and not hasattr(model, "positions_"):
        # The links between regions are not shown, so their test is cut short.
        selector = AALComponentSelector(exclude="artifacts", n_permutations=1, verbose="error")
        method, regions = _described(selector.fit(model))
        summary = counted(len(selector.dominant_regions_), "dominant region")
        page.add_section(report, _SECTION, method, page.folded(summary, regions))


def add_selection(report: mne.Report, selector: AALComponentSelector) -> None:
    """Add a selection's table and its figures."""
    import matplotlib.pyplot as plt

    plots = {
        "Running share": selector.plot_selection,
        "Activity by region": selector.plot_activity,
        "Links between regions": selector.plot_network,
    }
    with plt.ioff():
        figures = [page.image(plot(show=False), label, dpi=100) for label, plot in plots.items()]
    page.add_section(report, _SECTION, *_described(selector), *figures)


def _described(selector: AALComponentSelector) -> tuple[Markup, Markup]:
    rows = [
        (region, components[0], ", ".join(map(str, components)))
        for region, components in selector.extended_components_.items()
    ]
    frame = pd.DataFrame(rows, columns=[column.name for column in _COLUMNS])
    is_brain_only = isinstance(selector.exclude, str)
    text = selection_text(selector) + " Only brain sources took part." * is_brain_only
    return page.paragraph(text), table(frame, _COLUMNS)
