"""A methods paragraph for a group, with its references."""

import numpy as np

from .._version import __version__
from ..core.clustering import RETURN_DISTANCE
from ..group.comparison import GroupComparison
from ..group.contrast import least_support
from ..group.projection import SUPPORT_DISTANCE
from ..group.sources import GroupSources
from ..group.trials import describe
from .findings import counted
from .provenance import cited_in

_REFERENCES = {
    "Bigdely-Shamlo et al. 2013": "Bigdely-Shamlo N, Mullen T, Kreutz-Delgado K, Makeig S (2013). "
    "Measure projection analysis: a probabilistic approach to EEG source comparison and "
    "multi-subject inference. NeuroImage 72, 287-303.",
    "Nichols and Holmes 2002": "Nichols TE, Holmes AP (2002). Nonparametric permutation tests for "
    "functional neuroimaging: a primer with examples. Human Brain Mapping 15, 1-25.",
}
_ATLASES = {"AAL": "Tzourio-Mazoyer et al. 2002", "AAL3": "Rolls et al. 2020"}


def group_methods(group: GroupSources, result: GroupComparison | None) -> tuple[str, list[str]]:
    """Return the paragraph, and the references that it cites."""
    recordings, clusters = group.recordings_, group.get_clusters()
    bands = {(x["info"]["highpass"], x["info"]["lowpass"]) for x in group._unmixings.values()}
    band = ", from {:g} to {:g} Hz".format(*bands.pop()) if len(bands) == 1 else ""
    sentences = [
        f"{len(recordings)} recordings of {len(group.subjects_)} people "
        f"({_range(recordings['n_channels'])} channels{band}) were decomposed into independent "
        f"components with mne-srcica {__version__} and MNE-Python (Gramfort et al. 2014). The "
        f"{len(group.sources_)} components whose origin was the brain "
        f"({_range(recordings['n_sources'])} in a recording) were located in MNI space.",
        "They were clustered by position and by the shape of their spectrum, with at most one "
        "component from each recording, and with outliers left out.",
        f"A penalised likelihood gave {counted(len(clusters), 'cluster')}."
        if group.n_clusters is None
        else f"Up to {group.n_clusters} clusters were sought, and {len(clusters)} found.",
    ]
    if clusters["reproducibility"].notna().any():
        sentences.append(
            f"A cluster's reproducibility is the share of {2 * group.n_splits} random halves of "
            f"the people in which it returned within {RETURN_DISTANCE:g} mm."
        )
    sentences.append(f"Clusters were named with the AAL atlas ({_ATLASES['AAL']}).")
    if result is not None:
        sentences += [_measure(result), *_test(result)]
    paragraph = " ".join(sentences)
    own = [text for key, text in _REFERENCES.items() if key in paragraph]
    return paragraph, sorted(cited_in(paragraph) + own)


def _range(values: np.ndarray) -> str:
    return " to ".join(map(str, dict.fromkeys([min(values), max(values)])))


def _measure(result: GroupComparison) -> str:
    design = result._design
    measure = design.measure
    text = f"In each brain component, {measure.description} was measured"
    if measure.kind == "tfr":
        text += f" with Morlet wavelets at {len(np.asarray(result.freqs))} frequencies"
    if measure.kind != "evoked":
        text += ", and averaged in decibels"
    if measure.baseline is not None:
        limits = ["the epoch's end" if x is None else f"{x:g} s" for x in measure.baseline]
        text += f", against a baseline from {' to '.join(limits)}"
    if measure.kind == "evoked" or design.is_level:
        scale = "its own variance" if measure.relative else "the moment of its dipole"
        text += f"; each component was scaled by {scale}"
    if measure.kind == "evoked":
        text += ", and taken along the outward normal of the cortex"
    counts = [
        f"{_range(result.subjects[key])} of {describe(condition)}"
        for key, condition in zip(("n_a", "n_b"), design.conditions, strict=False)
    ]
    return f"{text}. Each person gave these numbers of trials or stretches: {', '.join(counts)}."


def _test(result: GroupComparison) -> list[str]:
    design, count = result._design, len(result.subjects)
    test, relabelled = "a t-test against zero", "changes of the people's signs"
    if design.labels is not None:
        sizes = [f"{np.sum(result.subjects['group'] == name)} {name}" for name in design.names]
        test, relabelled = f"Welch's t-test ({' and '.join(sizes)})", "assignments to the groups"
    family = "places and regions" + ", at all times" * (result.times is not None)
    family += " and frequencies" if result.freqs is not None else ""
    pooled = ", with its variance pooled over time," * (result.times is not None)
    atlas = design.atlas.upper() if isinstance(design.atlas, str) else ""
    named = f"the {atlas} atlas ({_ATLASES[atlas]})" if atlas in _ATLASES else "a supplied atlas"
    return [
        "The values were projected onto the fsaverage cortex (after Bigdely-Shamlo et al. 2013): "
        "at each place, a person's value is the mean over their components, weighted by the "
        "posterior probability of each one's position, widened by a Gaussian with a standard "
        f"deviation of {design.smoothing:g} mm. Far from their components, it tends to "
        f"{'their mean' if design.is_level else 'zero'}. The map of the effect fades where the "
        f"group's components are sparser than at its peak. Regions were those of {named}.",
        f"{design.title} was tested across {count} people with {test}, wherever at least "
        f"{least_support(count)} of them had a source within {SUPPORT_DISTANCE:g} mm.",
        f"Two-sided p-values were corrected for all {family} by the largest absolute t{pooled} in "
        f"{result.n_permutations} {relabelled} (Nichols and Holmes 2002).",
    ]
