"""Components with a place in the brain: maps, peaks, images and figures."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import nibabel as nib
import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ..._logging import log_level
from ...anatomy.head import AnyEstimate
from ...core.lead_field import with_length
from ...inputs.channels import Instance
from ...inputs.instances import filtered, stcs_like
from ...inputs.mne_ica import to_mne_ica
from ...inputs.problem import Problem
from ...inputs.recording import Recording, loaded
from ...inputs.segments import find_segments
from .naming import with_anatomy
from .peaks import locate_dipoles, locate_map_peaks
from .positioned import PositionedComponents

if TYPE_CHECKING:
    from collections.abc import Iterator

    from matplotlib.figure import Figure

    from ...viz.view import ComponentView

_BY_DEFAULT = 5  # components that plot_properties shows, as in MNE


class LocatedComponents(PositionedComponents):
    """Base of the estimators that give each component a map and a position."""

    method: str

    def _store_maps(
        self, problem: Problem, maps: np.ndarray, to_moment: np.ndarray, units: str
    ) -> None:
        """Keep ``maps`` (points, rows, components), which are linear in the patterns.

        ``to_moment`` (points, 3, rows) turns a point's rows into a direction in the head frame.
        """
        self._head, self._maps, self._to_moment = problem.head, maps, np.array(to_moment)
        self.map_units_ = units
        self.rank_ = problem.space.rank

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

    def _view(self, subject: str | None, subjects_dir: str | Path | None) -> "ComponentView":
        from ...viz.view import ComponentView

        head = self._registered(subject, subjects_dir)
        with log_level("error"):
            peaks = with_anatomy(self._peaks["dipole"], head, "AAL")
        return ComponentView(head, self.get_maps().data, peaks, self.map_units_)

    def plot_maps(
        self,
        picks: Any = None,
        *,
        threshold: float = 0.7,
        subject: str | None = None,
        subjects_dir: str | Path | None = None,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Plot a labelled sheet of maps, or one map on MRI slices.

        Parameters
        ----------
        picks : int | list of int | None
            The components; all by default. A single number, not in a list, gives slices
            through that component's position, if its MNI coordinates are known.
        threshold : float
            The share of its peak from which a map is drawn.
        subject, subjects_dir : str | path-like | None
            As in :meth:`get_peaks`.
        axes : Axes | list of Axes | None
            One for each component.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        from ...viz.maps import plot_sheet, plot_slices

        indices, view = self._indices("picks", picks), self._view(subject, subjects_dir)
        if isinstance(picks, int | np.integer) and view.head.mri_to_mni is not None:
            return plot_slices(view, int(picks), threshold, axes, show)
        return plot_sheet(view, indices, threshold, axes, show)

    def plot_properties(
        self,
        inst: Instance,
        picks: Any = None,
        *,
        threshold: float = 0.7,
        subject: str | None = None,
        subjects_dir: str | Path | None = None,
        axes: Any = None,
        show: bool = True,
    ) -> "list[Figure]":
        """Plot each component's brain map, scalp map, spectrum and time course or trial image.

        Parameters
        ----------
        inst : Raw | Epochs | Evoked
            A recording with the fitted channels.
        picks : int | list of int | None
            The components; the first five by default.
        threshold : float
            The share of its peak from which a map is drawn.
        subject, subjects_dir : str | path-like | None
            As in :meth:`get_peaks`.
        axes : list of Axes | None
            Four axes, for a single component.
        show : bool
            Whether to show the figures.

        Returns
        -------
        figures : list of matplotlib.figure.Figure
            One for each component.
        """
        indices = self._indices("picks", picks)[: _BY_DEFAULT if picks is None else None]
        if axes is not None and len(indices) != 1:
            raise ValueError("axes can be given for one component only. Pass a single pick.")
        view = self._view(subject, subjects_dir)
        return list(self._properties(inst, view, indices, threshold, axes, show))

    def _properties(
        self,
        inst: Instance,
        view: "ComponentView",
        indices: np.ndarray,
        threshold: float = 0.7,
        axes: Any = None,
        show: bool = False,
    ) -> "Iterator[Figure]":
        """Yield the figures one at a time, so that a report can close each before the next."""
        from ...viz.properties import Activity, plot_properties

        inst = loaded(inst)
        good = [(s.trial, slice(s.start, s.stop)) for s in find_segments(inst, None, None, True)]
        sources = filtered(inst, self.info_, self.filters_[indices], self.mean_)
        for row, index in enumerate(indices):
            activity = Activity(sources[..., row, :], inst.times, good, inst.info)
            yield plot_properties(
                view, index, self.info_, self.patterns_[index], activity, threshold, axes, show
            )
