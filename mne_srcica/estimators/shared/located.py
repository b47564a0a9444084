"""The figures of components that have maps and positions."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._logging import log_level
from ...anatomy.cortex import own_cortex
from ...anatomy.frames import METRES_TO_MM
from ...anatomy.head import Head
from ...inputs.channels import Instance
from ...inputs.signal.instances import filtered
from ...inputs.signal.samples import loaded
from ...inputs.signal.segments import find_segments
from .mapped import MappedComponents
from .naming import with_anatomy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ...viz.view import ComponentView, CortexView

_BY_DEFAULT = 5  # components that plot_properties shows, as in MNE


class LocatedComponents(MappedComponents):
    """Base of the estimators that give each component a map and a position, and draw them."""

    def _view(
        self, subject: str | None, subjects_dir: str | Path | None, n_cells: int | None = None
    ) -> "ComponentView":
        """Return what the figures draw; with ``n_cells``, also the cortex, fine enough for them."""
        from ...viz.view import ComponentView

        head = self._registered(subject, subjects_dir)
        with log_level("error"):
            peaks = with_anatomy(self._peaks[self._leading], head, "AAL", self._posterior)
        cortex = None if n_cells is None else self._cortex_view(head, 0.5 if n_cells <= 6 else 1.0)
        maps, dipoles = self.get_maps().data, self._peaks["dipole"]
        return ComponentView(head, maps, self.map_units_, peaks, dipoles, cortex)

    def _cortex_view(self, head: Head, pixel: float) -> "CortexView | None":
        from ...viz.surface import Surface, template_surface
        from ...viz.view import CortexView

        if self._posterior is None or self._leading != "cortex":
            return None
        if head.mri_to_mni is not None:
            on_template = self._posterior.on_template(head)
            return CortexView(template_surface(pixel), on_template, head.head_to_mni)
        cortex = own_cortex(head)
        if cortex is None or len(cortex.triangles) < len(cortex.positions):
            return None
        probabilities = self._posterior.probabilities[: len(cortex.positions)]
        return CortexView(Surface(cortex, pixel), probabilities, METRES_TO_MM @ head.head_to_mri)

    def plot_sources(
        self,
        picks: Any = None,
        *,
        subject: str | None = None,
        subjects_dir: str | Path | None = None,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Plot sources on the cortex, each with the area in which its centre lies.

        A dot marks the position of ``get_peaks("cortex")``. The title gives the region with its
        probability, and the position with its 95 % radius. A subject's own cortex is drawn on the
        template if its MNI coordinates are known. With no cortex, this is :meth:`plot_maps`.

        Parameters
        ----------
        picks : int | list of int | None
            The components; by default the brain sources, largest first.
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
        from ...viz.maps import plot_sheet
        from ...viz.sources import plot_sources

        indices = self._indices("picks", picks)
        if picks is None:
            indices = np.flatnonzero(self._peaks["dipole"]["origin"] == "brain")
        elif not len(indices):
            raise ValueError("picks is empty. Name at least one component.")
        view = self._view(subject, subjects_dir, len(indices))
        if view.cortex is None and len(indices):
            return plot_sheet(view, indices, 0.7, axes, show)
        return plot_sources(view, indices, axes, show)

    def plot_sensors(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot the sensors on the head model, where the forward has them.

        Parameters
        ----------
        axes : Axes | None
            One axes, for all three views.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        from ...viz.sensors import plot_sensors

        check_is_fitted(self)
        return plot_sensors(self.registration_, self._head, list(self.bad_sensors_), axes, show)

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
            through that component's dipole, if its MNI coordinates are known.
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
        threshold: float | None = None,
        subject: str | None = None,
        subjects_dir: str | Path | None = None,
        axes: Any = None,
        show: bool = True,
    ) -> "list[Figure]":
        """Plot each component's place, scalp map, spectrum and time course or trial image.

        Parameters
        ----------
        inst : Raw | Epochs | Evoked
            A recording with the fitted channels.
        picks : int | list of int | None
            The components; the first five by default.
        threshold : float | None
            The share of its peak from which the map is drawn. None draws a brain source on the
            cortex, as :meth:`plot_sources` does, and any other map from 0.7.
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
        from ...viz.properties import Activity, plot_properties

        indices = self._indices("picks", picks)[: _BY_DEFAULT if picks is None else None]
        if axes is not None and len(indices) != 1:
            raise ValueError("axes can be given for one component only. Pass a single pick.")
        view, inst = self._view(subject, subjects_dir, 1), loaded(inst)
        good = [(s.trial, slice(s.start, s.stop)) for s in find_segments(inst, None, None, True)]
        sources = filtered(inst, self.info_, self.filters_[indices], self.mean_)
        return [
            plot_properties(
                view,
                index,
                self.info_,
                self.patterns_[index],
                Activity(sources[..., row, :], inst.times, good, inst.info),
                threshold,
                axes,
                show,
            )
            for row, index in enumerate(indices)
        ]
