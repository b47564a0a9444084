"""Which scan belongs to a recording, and the forward that it gives."""

from collections.abc import Sequence
from pathlib import Path

import mne

from .._logging import warn
from ..anatomy.mri.forward import make_mri_forward
from ..anatomy.mri.landmarks import sidecar_of
from ..anatomy.template import make_template_forward
from ..anatomy.template_files import SKULL_CONDUCTIVITY
from ..core.checks import list_names
from ..inputs.files.bids import bids_root
from .settings import Settings
from .sources import Source

NO_SCAN = "none"
_SUBJECT = "{subject}"


def check_scans(sources: Sequence[Source], settings: Settings) -> None:
    """Refuse a setting ``mri`` that cannot be right for these recordings."""
    if not _is_named(settings):
        return
    if settings.forward is not None:
        raise ValueError("Give either a forward or an MRI, from which a forward is made; not both.")
    people = {source.entities.subject for source in sources}
    if _SUBJECT in str(settings.mri):
        if None in people:
            raise ValueError(
                f"To fill {_SUBJECT} in the MRI's path, it must be known whose each recording is. "
                "Give --name-pattern, such as '{subject}_{task}'."
            )
    elif len(people - {None}) > 1:
        raise ValueError(
            f"One MRI was given for the recordings of several people "
            f"({list_names(sorted(filter(None, people)))}). Put {_SUBJECT} in its path, as in "
            f"'anat/{_SUBJECT}_T1.nii.gz', or run each person on their own."
        )
    elif not Path(str(settings.mri)).is_file():
        raise FileNotFoundError(f"There is no MRI at {settings.mri}. Give a NIfTI or MGZ file.")


def scan_of(source: Source, settings: Settings) -> Path | None:
    """Return the scan that the user named, or else the person's T1w in a BIDS dataset."""
    if _is_named(settings):
        return Path(str(settings.mri).replace(_SUBJECT, source.entities.subject or ""))
    recording = source.files[0]
    root = bids_root(recording)
    if root is None or settings.mri is not None or settings.forward is not None:
        return None
    person = root / recording.relative_to(root).parts[0]
    found = [*person.glob("anat/sub-*_T1w.nii*"), *person.glob("ses-*/anat/sub-*_T1w.nii*")]

    def rank(path: Path) -> tuple[bool, bool, bool, int, str]:
        """Put a scan that is there first, then the recording's session, then the plainest name."""
        is_elsewhere = path.parent.parent != recording.parent.parent
        return "part-phase" in path.name, not path.exists(), is_elsewhere, len(path.name), path.name

    return min(found, key=rank, default=None)


def scan_files(source: Source, settings: Settings) -> list[Path]:
    """Return the files of the scan, on which a recording's results depend."""
    scan = scan_of(source, settings)
    return [] if scan is None else [scan, sidecar_of(scan)]


def forward_for(
    info: mne.Info, source: Source, settings: Settings
) -> tuple[mne.Forward | None, list[str]]:
    """Return the forward that the settings call for, if the fit's own will not do, and the steps.

    A scan that the user named must serve. One that was only found gives way to the template.
    """
    skull = settings.skull_conductivity
    if (scan := scan_of(source, settings)) is not None:
        try:
            forward = make_mri_forward(info, scan, skull_conductivity=skull or SKULL_CONDUCTIVITY)
        except (ValueError, FileNotFoundError) as error:
            if _is_named(settings):
                raise
            warn(f"{scan.name} was not used, so positions are the template head's. {error}")
        else:
            return forward, [f"Made the head model from {scan.name}."]
    return None if skull is None else make_template_forward(info, skull_conductivity=skull), []


def _is_named(settings: Settings) -> bool:
    return settings.mri is not None and str(settings.mri).lower() != NO_SCAN
