"""A position for each EEG channel: from a montage, from the file, or by its name."""

from collections import Counter

import mne
import numpy as np
from mne.transforms import apply_trans
from scipy.linalg import orthogonal_procrustes

from ..._logging import warn
from ...anatomy.electrodes import sensor_positions, standard_montage
from ...core.checks import list_names
from ..channels import Instance
from .names import in_series, match_names

_FEWEST = 8  # electrodes; among more channels without a position, fewer than these are in doubt
_FEWEST_ON_HEADSETS = 4
_NETS = {
    32: "GSN-HydroCel-32",
    64: "GSN-HydroCel-65_1.0",
    128: "GSN-HydroCel-129",
    256: "GSN-HydroCel-257",
}


def place(
    inst: Instance, names: list[str], montage: mne.channels.DigMontage | None, required: bool
) -> tuple[list[str], list[str]]:
    """Name and place the channels ``names``. Returns the steps, and the channels left unplaced.

    If no cap can be made out, that is an error if one is ``required``; otherwise nothing changes.
    """
    source, placed = "the montage's", _own_positions(inst.info, names)
    standard = standard_montage()
    by_name = match_names(names, standard.ch_names)
    if montage is None and len(placed) < min(4, len(names)):
        montage, source = standard, "standard 10-05"
    matched = {} if montage is None else match_names(names, montage.ch_names)
    if montage is not None:
        sites = montage.get_positions()["ch_pos"]
        placed = [name for name, site in matched.items() if np.isfinite(sites[site]).all()]
    added = {
        name: site
        for name, site in by_name.items()
        if placed and name not in placed and site not in {matched.get(n, n) for n in placed}
        if site == name or site not in inst.ch_names
    }
    lacking = [name for name in names if name not in placed and name not in added]
    good = [name for name in names if name not in inst.info["bads"]]
    is_anchored = len(added) <= len(placed) or bool(set(placed) & set(by_name))
    # A few leads add nothing to MEG but the error of their guessed positions.
    are_few_leads = montage is standard and len(placed) < _FEWEST and not required
    if are_few_leads or not (is_anchored and _is_cap(good, lacking)):
        if required:
            raise ValueError(_refusal(good, lacking, source if montage else None))
        own = _own_positions(inst.info, names)
        return [], [name for name in names if name not in own]

    steps = []
    if required and len(unplaced := set(in_series(good)) & set(lacking)) > len(placed):
        warn(
            f"Only {len(placed) + len(added)} electrodes have a position, and {len(unplaced)} "
            f"numbered channels have none ({list_names(sorted(unplaced), 3)}). If those are "
            "electrodes, give the cap's montage (--montage)."
        )
    elif required and (count := len(placed) + len(added)) < min(_FEWEST, len(lacking)):
        warn(
            f"Only {count} electrodes have a position. If {list_names(lacking, 3)} are electrodes "
            "too, give the cap's montage (--montage)."
        )
    if montage is not None:
        _warn_of_another_cap(list(matched.values()), lacking, montage.ch_names)
        inst.rename_channels(matched := {name: matched[name] for name in placed}, verbose="error")
        _set_montage(inst, montage, list(matched.values()))
        steps.append(f"Matched {len(matched)} channels to {source} positions: {_arrows(matched)}.")
    if added:
        inst.rename_channels(added, verbose="error")
        _add_by_name(inst.info, [matched.get(name, name) for name in placed], [*added.values()])
        steps.append(f"Placed by name, among the {len(placed)} with a position: {_arrows(added)}.")
    return steps, lacking


def _arrows(renamed: dict[str, str]) -> str:
    return ", ".join(old if old == new else f"{old} → {new}" for old, new in renamed.items())


def _positions(info: mne.Info, names: list[str]) -> np.ndarray:
    return sensor_positions(info, np.array([info["ch_names"].index(name) for name in names], int))


def _own_positions(info: mne.Info, names: list[str]) -> list[str]:
    """Return the channels with a position. One that several share is a placeholder."""
    points = dict(zip(names, map(tuple, _positions(info, names)), strict=True))
    counts = Counter(points.values())
    return [name for name in names if np.isfinite(points[name]).all() and counts[points[name]] < 3]


def _is_cap(names: list[str], lacking: list[str]) -> bool:
    """Tell whether enough channels are placed, and not by a chance likeness of their names."""
    placed, series = [name for name in names if name not in lacking], in_series(names)
    fewest = _FEWEST if series else _FEWEST_ON_HEADSETS
    if len(placed) < min(fewest, len(names) / 2):
        return False
    n_numbered = sum(name in series for name in placed)
    return not 0 < n_numbered < len(series) / 2


def _refusal(names: list[str], lacking: list[str], source: str | None) -> str:
    lacking = [name for name in lacking if name in names]
    found = f"only {len(names) - len(lacking)} of {len(names)} EEG channel"
    found += f" names match {source} names" if source else "s have one"
    remedy = "Give the cap's montage by name or as a file (--montage)"
    series = list(in_series(names).values())
    if source == "the montage's":
        remedy = "Check that --montage is this cap's, or rename the channels as it does"
    elif ("a", 1) in series and len(series) in (16, 32, 64, 128, 160, 256):
        remedy += f", such as biosemi{len(series)} for BioSemi's"
    elif ("", 1) in series and (net := _NETS.get(len(series) // 2 * 2)):
        remedy += f", such as {net} for EGI's HydroCel net"
    return (
        f"There are no sensor positions: {found} (not {list_names(lacking)}). {remedy}. If those "
        "are not electrodes, choose the others with --picks."
    )


def _warn_of_another_cap(matched: list[str], lacking: list[str], sites: list[str]) -> None:
    """Caps of different sizes share their numbers, but not their places."""
    used, series = set(matched), list(in_series(sites))
    count = len(used & set(series))
    is_larger = 0 < count < 0.85 * len(series) and used >= set(series[:count])
    is_smaller = count == len(series) > 0 and len(in_series([*matched, *lacking])) > 1.2 * count
    if is_larger or is_smaller:
        warn(
            f"The montage numbers {len(series)} electrodes, and the recording "
            f"{len(in_series([*matched, *lacking]))}. If it is the montage of a cap of another "
            "size, every position is wrong: check --montage."
        )


def _in_head(montage: mne.channels.DigMontage) -> dict[str, np.ndarray]:
    to_head = mne.channels.compute_native_head_t(montage, on_missing="ignore", verbose="error")
    return {name: apply_trans(to_head, x) for name, x in montage.get_positions()["ch_pos"].items()}


def _set_positions(info: mne.Info, positions: dict[str, np.ndarray]) -> None:
    for name, position in positions.items():
        info["chs"][info["ch_names"].index(name)]["loc"][:6] = [*position, 0, 0, 0]


def _set_montage(inst: Instance, montage: mne.channels.DigMontage, names: list[str]) -> None:
    if inst.info["dig"] and len(mne.pick_types(inst.info, meg=True)):
        # set_montage would discard the digitised head, which places the MEG sensors.
        sites = _in_head(montage)
        _set_positions(inst.info, {name: sites[name] for name in names})
    else:
        inst.set_montage(montage, on_missing="ignore", verbose="error")


def _add_by_name(info: mne.Info, placed: list[str], added: list[str]) -> None:
    """Give ``added`` their standard sites, turned and scaled to fit the electrodes ``placed``."""
    sites = _in_head(standard_montage())
    anchors = match_names(placed, list(sites))
    new = np.array([sites[name] for name in added])
    ideal = np.array([sites[site] for site in anchors.values()]).reshape(-1, 3)
    # Sites along one arc leave open on which side of it the others lie.
    if len(ideal) > 3 and np.linalg.svd(ideal - ideal.mean(axis=0))[1][2] > 0.02:
        real, middle = _positions(info, list(anchors)), ideal.mean(axis=0)
        turn, size = orthogonal_procrustes(ideal - middle, real - real.mean(axis=0))
        new = (new - middle) @ turn * size / np.sum((ideal - middle) ** 2) + real.mean(axis=0)
    else:
        real = _positions(info, list(anchors) or placed)
        ideal = ideal if anchors else np.array(list(sites.values()))
        new *= np.linalg.norm(real, axis=1).mean() / np.linalg.norm(ideal, axis=1).mean()
    _set_positions(info, dict(zip(added, new, strict=True)))
