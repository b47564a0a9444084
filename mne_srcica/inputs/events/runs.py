"""The events of a person's runs, made alike so that joining the runs loses or confuses none."""

import mne
import pandas as pd

from ..._logging import warn
from ...core.checks import list_names
from ..channels import Instance
from .bids import rename_epochs
from .reading import OPTION, SOURCE, event_sources, is_event
from .table import TABLE, number_names


def align_events(runs: list[Instance]) -> None:
    """Change runs, which are all continuous or all epochs, in place."""
    (_align_sources if isinstance(runs[0], mne.io.BaseRaw) else _align_numbers)(runs)


def _align_numbers(runs: list[mne.BaseEpochs]) -> None:
    """Give a name one number in all runs, since readers number the names as they come."""
    pairs = {pair for run in runs for pair in run.event_id.items()}
    if not len(pairs) == len(dict(pairs)) == len({number for _, number in pairs}):
        names = [event_sources(run)[0].names.tolist() for run in runs]
        event_id = number_names([name for own in names for name in own])
        for run, own in zip(runs, names, strict=True):
            rename_epochs(run, own, event_id)
    if any(run.metadata is not None for run in runs):
        for run in (run for run in runs if run.metadata is None):
            with mne.use_log_level("error"):
                run.metadata = pd.DataFrame(index=range(len(run)))


def _align_sources(runs: list[mne.io.BaseRaw]) -> None:
    """If no source serves every run, make one of each run's best, as if it were its table."""
    sources = [(run, own) for run in runs if (own := event_sources(run))]
    names = [[events.source for events in own] for _, own in sources]
    firsts = list(dict.fromkeys(own[0] for own in names))
    if len(firsts) < 2 or (TABLE not in firsts and set.intersection(*map(set, names))):
        return
    warn(
        f"The runs keep their events in different places ({list_names(firsts)}), and each run's "
        f"own were used. Check that their names mean the same, or choose one with {OPTION}."
    )
    for run, (events, *_) in sources:
        notes = run.annotations
        if events.channels:
            tags = [{SOURCE: events.source} for _ in events.names]
            onsets = run.first_time + events.samples / run.info["sfreq"]
            notes.append(onsets, 0.0, events.names, extras=tags)
        elif events.source != TABLE:
            for text, extra in zip(notes.description, notes.extras, strict=True):
                if is_event(text):
                    extra.setdefault(SOURCE, f"the {events.source}")
