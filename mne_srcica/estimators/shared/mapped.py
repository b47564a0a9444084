"""Components with a map over the source space: source estimates and images."""

from pathlib import Path
from typing import Any, ClassVar

import mne
import nibabel as nib
import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ...anatomy.head import AnyEstimate
from ...core.lead_field import with_length
from ...inputs.channels import Instance
from ...inputs.mne_ica import to_mne_ica
from ...inputs.model.problem import Problem
from ...inputs.signal.instances import stcs_like
from ...inputs.signal.recording import Recording
from .peaks import locate_dipoles, locate_map_peaks
from .positioned import PositionedComponents


class MappedComponents(PositionedComponents):
    """Base of the estimators that give each component a map and a position."""

    _stored: ClassVar[tuple[str, ...]] = (
        "_maps",
        "_to_moment",
        "map_units_",
        "rank_",
        "explained_variance_ratio_",
        "stability_",
    )

    method: str

    def _store_maps(
        self, problem: Problem, maps: np.ndarray, to_moment: np.ndarray, units: str
    ) -> None:
        """Keep ``maps`` (points, rows, components), which are linear in the patterns.

        ``to_moment`` (points, 3, rows) turns a point's rows into a direction in the head frame.
        """
        self._head, self._maps, self._to_moment = problem.head, maps, np.array(to_moment)
        self.map_units_ = units
        self.rank_ = problem.unbridged.rank

    def _store_peaks(
        self,
        recording: Recording,
        problem: Problem,
        patterns: np.ndarray,
        variance: np.ndarray,
        stability: np.ndarray,
        located: pd.DataFrame | None = None,
    ) -> None:
        """Keep the tables of peaks, for the whitened ``patterns`` of unit-variance sources."""
        self.explained_variance_ratio_ = variance
        self.stability_ = stability
        by_dipole = locate_dipoles(problem, patterns) if located is None else located
        by_map = locate_map_peaks(problem, patterns, self._vectors(self._maps))
        tables = {"dipole": by_dipole, "map": by_map}
        shared = {"variance": variance, "stability": stability}
        self._store_positions(recording, problem, patterns, tables, shared)

    def _vectors(self, rows: np.ndarray) -> np.ndarray:
        return with_length(self._to_moment @ rows, rows)

    def _summary(self) -> dict[str, str]:
        head = self._head
        return super()._summary() | {
            "Method": self._method_name(),
            "Head": f"{head.subject or 'unnamed'} ({len(head.positions):,} {head.src.kind} points)",
            "Brain sources": str(int(np.sum(~self._peaks["dipole"]["artifact"]))),
        }

    def _method_name(self) -> str:
        return self.method

    @property
    def src_(self) -> mne.SourceSpaces:
        """The source space, which MNE's viewers and label functions take beside a map."""
        check_is_fitted(self)
        return self._head.src

    def get_maps(self, vector: bool = False) -> AnyEstimate:
        """Return each component's map over the source space.

        Parameters
        ----------
        vector : bool
            Whether to return vectors in the head frame. Each has the length of the map's value
            and the direction of the dipole there.

        Returns
        -------
        maps : source estimate
            Of the class that fits the forward. Column ``k``, at "time" ``k`` s, is component
            ``k``. The unit is in ``map_units_``.
        """
        check_is_fitted(self)
        maps = self._vectors(self._maps) if vector else np.linalg.norm(self._maps, axis=1)
        return self._head.make_stc(maps)

    def get_stc(
        self, inst: Instance, include: Any = None, *, vector: bool = False
    ) -> AnyEstimate | list[AnyEstimate]:
        """Return the chosen components' activity in source space over time.

        Parameters
        ----------
        inst : Raw | Epochs | Evoked
            A recording with the fitted channels. The result holds points × samples, so crop a
            long one first.
        include : list of int | None
            The components. By default, all but those in the attribute ``exclude``.
        vector : bool
            Whether to return vectors in the head frame. Otherwise the values are magnitudes, or
            signed if the orientations are fixed.

        Returns
        -------
        stc : source estimate | list
            One for each epoch, if ``inst`` is Epochs.
        """
        kept = self._indices("include", include)
        if include is None:
            kept = np.setdiff1d(kept, self._indices("exclude", self.exclude))
        maps = self._maps[..., kept]

        def to_values(sources: np.ndarray) -> np.ndarray:
            rows = np.tensordot(maps, sources, axes=1)
            if vector:
                return self._vectors(rows)
            return rows[:, 0] if rows.shape[1] == 1 else np.linalg.norm(rows, axis=1)

        sources = self.transform(inst)[..., kept, :]
        return stcs_like(inst, self._head, sources, to_values, vector)

    def to_mne_ica(self) -> mne.preprocessing.ICA:
        """Return an MNE ICA with the same sources and the same ``apply``.

        Returns
        -------
        ica : mne.preprocessing.ICA
            For MNE's plots, its ``find_bads_*`` methods and mne-icalabel.
        """
        check_is_fitted(self)
        ica = to_mne_ica(self.info_, self.filters_, self.patterns_, self.mean_, self._method_name())
        ica.n_samples_, ica.n_iter_ = self.n_samples_, self.n_iter_
        ica.exclude = self._indices("exclude", self.exclude).tolist()
        return ica

    def to_nifti(
        self,
        space: str = "auto",
        *,
        subject: str | None = None,
        subjects_dir: str | Path | None = None,
    ) -> nib.Nifti1Image:
        """Return the maps as a 4-D image, with one volume for each component.

        Parameters
        ----------
        space : "auto" | "mni"
            With ``"auto"``, a volume grid that was set up on an MRI keeps its own voxels, in
            that MRI's scanner frame; for the template this is MNI305. Other source spaces fill
            3 mm voxels around their points: in MNI305 if that is known, and otherwise in
            FreeSurfer's surface RAS. ``"mni"`` always gives MNI305.
        subject, subjects_dir : str | path-like | None
            As in :meth:`get_peaks`.

        Returns
        -------
        image : nibabel.Nifti1Image
            In millimetres.
        """
        return self._registered(subject, subjects_dir).to_nifti(self.get_maps().data, space)
