"""Give EEG channels, as they come in EDF and similar files, their types and positions."""

import re
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .._logging import Verbose, log_level
from ..anatomy.electrodes import STANDARD_MONTAGE, lacking_positions, name_key
from ..core.checks import list_names
from .channels import Instance, check_instance, check_not_bipolar
from .montages import read_montage

_NOT_EEG = {
    "eog": r"eog|^(eeg.?)?[lr]oc\b",
    "ecg": r"e[ck]g",
    "emg": r"emg",
    "stim": r"trig|status|stim|marker|event|^sti\W*\d",
    "misc": r"resp|photic|spo2|pulse|gsr",
}


def standardize_channels(inst: Instance, montage: Any = None, *, verbose: Verbose = None) -> Any:
    """Match EEG channel names to positions, in place, as the command line does.

    EOG, ECG, EMG and trigger channels that are typed as EEG get their proper type. Names such as
    ``Fc5.``, ``FP1``, ``EEG Fp1-REF`` or ``T3`` get the montage's spelling and position. Channels
    that are left without a position are marked as bad.

    Parameters
    ----------
    inst : Raw | Epochs | Evoked
        The recording.
    montage : str | path-like | mne.channels.DigMontage | None
        One of MNE's montages, or a file of positions. None keeps the recording's positions, or
        uses the standard 10-05 set if it has none.
    verbose : bool | str | int | None
        The level of MNE's logger, which gets a line for each change.

    Returns
    -------
    inst : Raw | Epochs | Evoked
        The same object.
    """
    with log_level(verbose):
        for step in standardize(check_instance(inst), montage):
            logger.info(step)
    return inst


def standardize(inst: Instance, montage: Any, forward: mne.Forward | None = None) -> list[str]:
    """Do the work of ``standardize_channels``, and return a sentence for each change.

    A ``forward`` gives the spelling, and makes positions unnecessary.
    """
    montage = None if montage is None else read_montage(montage)
    kinds = {name: kind for name in _eeg_names(inst) if (kind := _kind_by_name(name))}
    names = [name for name in _eeg_names(inst) if name not in kinds]
    check_not_bipolar(inst.info, [name for name in names if name not in inst.info["bads"]])
    lacking = lacking_positions(inst.info, np.array([inst.ch_names.index(n) for n in names], int))
    source = "the montage's"
    if montage is None and len(lacking) > len(names) / 2:
        montage, source = read_montage(STANDARD_MONTAGE), "standard 10-05"
    matched = {} if montage is None else match_names(names, montage.ch_names)
    if names and montage is not None and len(matched) < len(names) / 2:
        # A few names match by chance: BioSemi's C3, for one, is not the C3 of the 10-20 system.
        if forward is None:
            unknown = list_names([name for name in names if name not in matched])
            raise ValueError(
                f"There are no sensor positions: only {len(matched)} of {len(names)} EEG channel "
                f"names match {source} names (not {unknown}). Give the cap's montage by name or "
                "as a file (--montage)."
            )
        montage = None

    steps = []
    if kinds:
        inst.set_channel_types(kinds, on_unit_change="ignore", verbose="error")
        listed = ", ".join(f"{name} ({kind})" for name, kind in kinds.items())
        steps.append(f"Recognised by name as not EEG, and left out: {listed}.")
    if names and montage is not None:
        lacking = [name for name in names if name not in matched]
        inst.rename_channels(matched, verbose="error")
        inst.set_montage(montage, on_missing="ignore", verbose="error")
        listed = ", ".join(old if old == new else f"{old} → {new}" for old, new in matched.items())
        steps.append(f"Matched {len(matched)} channels to {source} positions: {listed}.")
    if forward is not None:
        steps += respell(inst, forward.ch_names, "forward")
    elif lacking:
        inst.info["bads"] = list(dict.fromkeys([*inst.info["bads"], *lacking]))
        steps.append(f"Left out for want of a position: {', '.join(lacking)}.")
    return steps


def respell(inst: Instance, known: list[str], label: str) -> list[str]:
    """Rename the EEG channels that ``known`` spells in another way."""
    changed = {old: new for old, new in match_names(_eeg_names(inst), known).items() if old != new}
    inst.rename_channels(changed, verbose="error")
    return [f"Spelt {len(changed)} channel names as the {label} does."] if changed else []


def match_names(names: list[str], known: list[str]) -> dict[str, str]:
    """Map each name to the one of ``known`` for the same electrode; none is taken twice."""
    matched = {name: name for name in names if name in known}
    free = {name_key(name): name for name in known if name not in matched}
    for name in names:
        if name not in matched and name_key(name) in free:
            matched[name] = free.pop(name_key(name))
    return {name: matched[name] for name in names if name in matched}


def _eeg_names(inst: Instance) -> list[str]:
    return [inst.ch_names[pick] for pick in mne.pick_types(inst.info, eeg=True, exclude=())]


def _kind_by_name(name: str) -> str | None:
    return next((kind for kind, rule in _NOT_EEG.items() if re.search(rule, name, re.I)), None)
