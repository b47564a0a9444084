"""A group's report, and its short form for the terminal."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd
from markupsafe import Markup
from sklearn.utils.validation import check_is_fitted

from ..core.trial_measures import decibels
from ..estimators.shared.peaks import MNI
from ..group.comparison import ALPHA, GroupComparison
from ..group.contrast import least_support
from ..group.people import describe_left_out
from ..group.projection import SUPPORT_DISTANCE
from ..group.sources import GroupSources
from . import meshes, page
from .figures import Marker, brain_figure, curves_figure
from .findings import counted
from .group_methods import group_methods
from .provenance import add_methods, add_settings
from .tables import Column, table, text_table

_MOST_DRAWN = 40  # members of a cluster, so that a large study's page stays small
_MOST_PRINTED = 8  # regions
_RELIABLE = 0.5  # of the halves
_POSITION = tuple(
    Column(name, title, "{:.0f}", "mm")
    for name, title in zip(MNI, ("MNI x", "y", "z"), strict=True)
)
_REGION = Column("region", "Region")
_PEAK = Column("peak_frequency", "Peak", "{:.1f}", "Hz", "The rhythm that stands out")
_CLUSTERS = (
    Column("cluster", "Cluster"),
    _REGION,
    *_POSITION,
    Column("n_subjects", "People", largest_first=True),
    Column("spread", "Spread", "{:.0f}", "mm", "The members' RMS distance from the centre"),
    Column("reproducibility", "Returns", "{:.0%}", "", "In random halves of the people", True),
    _PEAK,
)
_MEMBERS = (
    Column("recording", "Recording"),
    Column("component", "Component"),
    _REGION,
    Column("distance", "Distance", "{:.0f}", "mm"),
    _PEAK,
)
_RECORDINGS = (
    *(
        Column(name, name.capitalize())
        for name in ("recording", "subject", "session", "task", "run")
    ),
    Column("n_channels", "Channels"),
    Column("n_sources", "Brain sources"),
)


def make_group_report(
    group: GroupSources,
    result: GroupComparison | None = None,
    *,
    warnings: Sequence[str] = (),
    title: str = "Group sources",
) -> mne.Report:
    """Return a report of a group's clusters and of a comparison, with a methods paragraph.

    Parameters
    ----------
    group : GroupSources
        A fitted group.
    result : GroupComparison | None
        What its :meth:`~GroupSources.compare` returned.
    warnings : list of str
        Shown at the top, with the recordings that were left out.
    title : str
        The report's title.

    Returns
    -------
    report : mne.Report
        Add to it, or write it with its ``save`` method.
    """
    check_is_fitted(group)
    report = page.new_report(title)
    left_out = [group.left_out_, result.left_out if result else {}]
    notes = list(dict.fromkeys([*warnings, *(x for y in left_out for x in describe_left_out(y))]))
    settings = group.get_params()
    if result is not None:
        _add_comparison(report, result, notes)
        design = result._design
        settings |= {"measure" if k == "kind" else k: x for k, x in vars(design.measure).items()}
        settings |= {"smoothing": design.smoothing, "atlas": design.atlas}
    _add_clusters(report, group, notes if result is None else [])
    recordings = table(group.recordings_, _RECORDINGS, hint="Filter by name")
    page.add_section(report, "Recordings", recordings)
    add_methods(report, *group_methods(group, result))
    add_settings(report, settings)
    return report


def _statistics(result: GroupComparison) -> list[Column]:
    return [
        Column("effect", "Effect", "{:.2f}", result._shown[1]),
        Column("t", "t", "{:.1f}"),
        Column("p", "p", "{:.4f}", "corrected"),
        Column("n_subjects", "People", "{}", "", "With a source within 20 mm", True),
        Column("freq", "Frequency", "{:.1f}", "Hz"),
        Column("time", "Time", "{:.3f}", "s"),
    ]


def _readable(result: GroupComparison, frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(effect=frame["effect"] * result._shown[0]).reset_index()


def _regions(result: GroupComparison) -> pd.DataFrame:
    """Return the regions, the most significant first, and those that were not tested last."""
    regions = _readable(result, result.regions)
    regions.loc[~result._maps.tested[len(result._names) :], ["t", "p"]] = np.nan
    return regions.iloc[np.lexsort([-regions["t"].abs(), regions["p"]])]


def _verdict(result: GroupComparison) -> tuple[str, str]:
    """Return the answer, and what was compared."""
    found = np.any(result._maps.p < ALPHA, axis=(1, 2))
    places, regions = (int(x.sum()) for x in np.split(found, [len(result._names)]))
    answer = f"significant in {counted(regions, 'region')} and at {counted(places, 'place')}"
    design = result._design
    return (
        f"{design.title}: {answer if found.any() else 'nothing is significant'}",
        f"({design.measure.description}; {len(result.subjects)} people; corrected p < {ALPHA})",
    )


def _add_comparison(report: mne.Report, result: GroupComparison, notes: list[str]) -> None:
    import matplotlib.pyplot as plt

    with plt.ioff():
        figure = result.plot(show=False)
    columns = [Column("peak", "Peak"), _REGION, *_POSITION, *_statistics(result)]
    page.add_section(
        report,
        "Comparison",
        page.headline(*_verdict(result), notes),
        page.image(figure, "The effect on the cortex"),
        table(_readable(result, result.get_peaks()), columns),
        page.paragraph("The peak of t tends to lie deeper than that of the effect.", is_help=True),
    )
    regions = table(_regions(result), [_REGION, *_statistics(result)], hint="Filter by region")
    rule = (
        f"Only regions in which {least_support(len(result.subjects))} or more people have a source "
        f"within {SUPPORT_DISTANCE:g} mm of one place are tested."
    )
    page.add_section(report, "Regions", regions, page.paragraph(rule, is_help=True))


def _clusters_headline(group: GroupSources) -> tuple[str, str]:
    clusters = group.get_clusters()
    remark = (
        f"with {len(group.members_)} of the {len(group.sources_)} brain sources in "
        f"{len(group.recordings_)} recordings of {len(group.subjects_)} people"
    )
    if weak := int(np.sum(clusters["reproducibility"] < _RELIABLE)):
        remark += f"; {weak} may be chance, returning in under {_RELIABLE:.0%} of the halves"
    return counted(len(clusters), "cluster"), remark


def _add_clusters(report: mne.Report, group: GroupSources, notes: list[str]) -> None:
    from ..viz.group_clusters import cluster_colours

    clusters = group.get_clusters().reset_index()
    colours = dict(enumerate(cluster_colours(len(clusters))))
    markers = [
        Marker(row[MNI].to_numpy(float), colours[k], 6.5, str(k), title=row["region"], key=str(k))
        for k, (_, row) in enumerate(clusters.iterrows())
    ]
    overview = [
        brain_figure(meshes.BRAIN, "The clusters' centres", markers),
        table(clusters, _CLUSTERS, choose=True, colours=colours, hint="Filter by region"),
    ]
    cards = [_card(group, k, row, colours[k]) for k, (_, row) in enumerate(clusters.iterrows())]
    explorer = page.explorer(*_clusters_headline(group), notes, overview, cards)
    page.add_section(report, "Clusters", meshes.template_brain(), explorer)


def _card(group: GroupSources, number: int, row: pd.Series, colour: str) -> Markup:
    members = group.sources_[group.sources_["cluster"] == number]
    drawn = members.iloc[:: (len(members) - 1) // _MOST_DRAWN + 1]
    markers = [
        Marker(position, colour, 3.0, title=name)
        for position, name in zip(drawn[MNI].to_numpy(float), drawn["recording"], strict=True)
    ]
    spectra = decibels(
        np.vstack([group._spectra.loc[drawn.index], group.get_spectra().loc[number]])
    )
    freqs = group._spectra.columns.to_numpy(float)
    parts = [
        brain_figure(meshes.BRAIN, "The members", markers, room="card"),
        curves_figure(freqs, spectra, "Frequency (Hz)", "Power (dB)", width=450),
        page.folded(counted(len(members), "member"), table(members, _MEMBERS)),
    ]
    line = (
        f"{row['n_subjects']} of {len(group.subjects_)} people, spread over {row['spread']:.0f} mm"
    )
    if row["reproducibility"] < _RELIABLE:
        line += f". It may be chance: it returns in {row['reproducibility']:.0%} of the halves"
    return page.card(number, f"Cluster {number}", row["region"], [line], parts)


def group_text(group: GroupSources, result: GroupComparison | None) -> str:
    """Return the report's headlines and its short tables."""
    clusters = text_table(group.get_clusters().reset_index(), _CLUSTERS)
    parts = [f"{' '.join(_clusters_headline(group))}\n{clusters}".strip()]
    if result is not None:
        regions = text_table(_regions(result)[:_MOST_PRINTED], [_REGION, *_statistics(result)])
        parts.append(f"{' '.join(_verdict(result))}\n{regions}")
    return "\n\n".join(parts)
