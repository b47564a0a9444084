"""The section of a group's report that accounts for every trial."""

import mne
import pandas as pd

from ..core.checks import list_names
from . import page
from .findings import counted
from .tables import Column, table

_COLUMNS = (
    Column("subject", "Person"),
    Column("condition", "Condition"),
    Column("found", "Found", meaning="Trials or stretches that the events mark"),
    Column("kept", "Kept", meaning="Those that were measured"),
    Column("dropped", "Dropped", largest_first=True),
    Column("why", "Why"),
    Column("source", "Events from"),
    Column("unusual", "Unlike the others"),
)


def add_trials(report: mne.Report, trials: pd.DataFrame) -> None:
    """Add each person's trials by condition, with those whose counts are unusual first."""
    odd = trials.loc[trials["unusual"] != "", "subject"].unique().tolist()
    shown = trials.sort_values("subject", key=lambda people: ~people.isin(odd), kind="stable")
    answer = f"{trials['kept'].sum()} of {counted(int(trials['found'].sum()), 'trial')} kept"
    remark = f"in {trials['subject'].nunique()} people"
    remark += "" if odd else "; nobody's counts are unlike the others'"
    notes = [f"The counts of {list_names(odd)} are unlike the others'."] if odd else []
    if (sources := trials["source"][trials["source"] != ""].unique()).size > 1:
        notes.append(f"The events come from different places: {list_names(list(sources))}.")
    page.add_section(
        report,
        "Trials",
        page.headline(answer, remark, notes),
        table(shown.replace({"": None}), _COLUMNS, hint="Filter by person or condition"),
        page.paragraph(
            "A trial is dropped if it touches a bad span, a join or an end of the recording, or if "
            "it is flat. Data without trials are counted in overlapping stretches.",
            is_help=True,
        ),
    )
