"""A methods paragraph for a fitted decomposition, with its references."""

from typing import Any

from .._version import __version__
from ..anatomy.frames import TEMPLATE_SUBJECT
from ..estimators.cortical_mapper import ICACorticalMapper
from ..estimators.shared.base import describe_channels
from ..estimators.source_space_ica import SourceSpaceICA

_REFERENCES = {
    "Jonmohamadi et al. 2014a": "Jonmohamadi Y, Poudel G, Innes C, Jones R (2014a). Source-space "
    "ICA for EEG source separation, localization, and time-course reconstruction. NeuroImage.",
    "Jonmohamadi et al. 2014b": "Jonmohamadi Y, Poudel G, Innes C, Jones R (2014b). Voxel-ICA for "
    "reconstruction of source signal time-series and orientation in EEG and MEG. Australasian "
    "Physical & Engineering Sciences in Medicine.",
    "Jonmohamadi and Jones 2016": "Jonmohamadi Y, Jones RD (2016). Source-space ICA for MEG source "
    "imaging. Journal of Neural Engineering 13, 016005.",
    "Chan et al. 2012": "Chan HL, Chen YS, Chen LF (2012). Selection of independent components "
    "based on cortical mapping of electromagnetic activity. Journal of Neural Engineering.",
    "Gramfort et al. 2014": "Gramfort A, et al. (2014). MNE software for processing MEG and EEG "
    "data. NeuroImage.",
    "Tzourio-Mazoyer et al. 2002": "Tzourio-Mazoyer N, et al. (2002). Automated anatomical "
    "labeling of activations in SPM. NeuroImage. doi:10.1006/nimg.2001.0978",
}
_SEPARATIONS = {
    "spectral": "maximum-likelihood separation with each component's variance modelled as a "
    "spectrum times an envelope",
    "picard": "Picard",
    "infomax": "Infomax",
    "fastica": "FastICA",
    "sobi": "second-order blind identification",
    "imported_eeglab": "an ICA computed in EEGLAB",
}


def methods_text(model: Any, selector: Any) -> tuple[str, list[str]]:
    """Return the paragraph, and the references that it cites."""
    head, name = model._head, model._method_name()
    separation = _SEPARATIONS.get(name, name)
    head_model = "the forward model that was supplied"
    if model.forward is None:
        head_model = (
            "a boundary-element model of the fsaverage template, with an approximated outer skull"
        )
    elif head.subject == TEMPLATE_SUBJECT:
        head_model = "a forward model of the fsaverage template"
    sentences = [
        f"The recording ({describe_channels(model.info_)} channels, {model.info_['highpass']:g} "
        f"to {model.info_['lowpass']:g} Hz) was decomposed into {model.n_components_} components "
        f"with mne-srcica {__version__} and MNE-Python (Gramfort et al. 2014), using {separation}.",
        f"Lead fields came from {head_model}, at {len(head.positions):,} {head.src.kind} points.",
    ]
    dipoles = (
        "Each was located by the dipole, or symmetric pair of dipoles, that best explained its "
        "pattern in the metric of the regularised data covariance."
    )
    if isinstance(model, SourceSpaceICA):
        sentences += [
            "Components were mapped by source-space ICA (Jonmohamadi et al. 2014a; Jonmohamadi and "
            f"Jones 2016) with the {model.beamformer.upper()} beamformer and a regularisation of "
            f"{model.reg:g}.",
            dipoles,
        ]
    elif isinstance(model, ICACorticalMapper):
        sentences += [
            f"Their patterns were mapped with the {model.inverse} inverse, following Chan et al. "
            f"2012, after {len(model.rejected_patterns_)} component(s) of outlying kurtosis had "
            "been dropped.",
            dipoles,
        ]
    else:
        sentences.append(
            f"The outputs of a vector beamformer (regularisation {model.reg:g}) were separated at "
            f"{len(model.positions_)} position(s) by voxel-ICA (Jonmohamadi et al. 2014b)."
        )
    if model.n_init > 1:
        sentences.append(
            f"Stability was measured in {model.n_init} refits on random halves of the data."
        )
    if head.mri_to_mni is not None:
        sentences.append("Positions were named with the AAL atlas (Tzourio-Mazoyer et al. 2002).")
    if selector is not None:
        sentences.append(
            f"Components were selected by their activity in {len(selector.activity_)} regions "
            f"(Chan et al. 2012), with a dominant share of {selector.dominant_share:.0%} and an "
            f"extended share of {selector.extended_share:.0%}."
        )
    paragraph = " ".join(sentences)
    return paragraph, [text for key, text in _REFERENCES.items() if key in paragraph]
