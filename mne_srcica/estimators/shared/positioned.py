"""Components with a position in the brain, and the uncertainty of that position."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import mne
import numpy as np
import pandas as pd
from mne.transforms import apply_trans
from mne.utils import logger
from sklearn.utils.validation import check_is_fitted

from ..._logging import log_level
from ...anatomy.head import Head
from ...anatomy.posterior import Posterior
from ...anatomy.registration import Registration, describe_registration
from ...core.checks import check_option
from ...core.lead_field import unit_rows
from ...inputs.model.problem import Problem
from ...inputs.signal.recording import Recording
from ...io.files import read_without
from .classified import ClassifiedComponents
from .cortical import locate_on_cortex, radii_around
from .naming import with_anatomy
from .peaks import ORIENTATION, POSITION

_LOCATE = ("dipole", "cortex", "map")
_NO_POSTERIOR = "This model was fitted by a release that did not scan the cortex. Refit it"
_NO_CORTEX = (
    "No cortex is known for this forward: it is a subject's own volume, or a grid that is too "
    "coarse or too small. Pass a surface forward, from mne.setup_source_space, or forward=None "
    "for the template head; or use locate='dipole'."
)


@dataclass(frozen=True)
class OnTemplate:
    """A model's sources in the template, where people can be compared."""

    posterior: np.ndarray  # (5124, components), on the template's cortex
    peaks: pd.DataFrame  # on the cortex if one is known, and otherwise the dipoles
    orientations: np.ndarray  # (components, 3): unit moments in MNI space


class PositionedComponents(ClassifiedComponents):
    """Base of the estimators that give each component a position."""

    _stored: ClassVar[tuple[str, ...]] = ("_head", "_peaks", "_posterior", "_registration")

    _head: Head
    # Models that were saved without them have none.
    _posterior: Posterior | None = None
    _registration: Registration | None = None

    def _store_positions(
        self,
        recording: Recording,
        problem: Problem,
        patterns: np.ndarray,
        tables: dict[str, pd.DataFrame],
        shared: dict[str, np.ndarray],
    ) -> None:
        """Keep the ``tables`` and the cortex's, for the whitened patterns of unit sources."""
        names = problem.space.ch_names
        registration = describe_registration(recording.samples.inst.info, names, problem.forward)
        by_cortex, posterior = locate_on_cortex(problem, patterns, registration)
        tables = tables if by_cortex is None else tables | {"cortex": by_cortex}
        origins = self._classify(recording, problem, patterns, tables)
        self._peaks: dict[str, pd.DataFrame] = {}
        for locate, table in tables.items():
            if locate != "map":  # here the origin has always stood before the stability
                table = table.assign(origin=origins["origin"])
            radii = np.maximum(
                radii_around(table, posterior, problem), 2 * registration.error.min()
            )
            self._peaks[locate] = table.assign(**shared, **dict(origins.items()), radius=radii)
        self._posterior, self._registration = posterior, registration

    @property
    def registration_(self) -> Registration:
        """How the head model was put under the sensors, and the error that this adds."""
        check_is_fitted(self)
        if self._registration is None:
            raise _Missing(f"{_NO_POSTERIOR} to get its registration.")
        return self._registration

    @property
    def _leading(self) -> str:
        """The best value of ``locate`` that this model has."""
        return "cortex" if "cortex" in self._peaks else "dipole"

    def _registered(self, subject: str | None, subjects_dir: str | Path | None) -> Head:
        check_is_fitted(self)
        return self._head.registered(subject, subjects_dir)

    def _scanned(self, what: str, *, cortex: bool) -> Posterior:
        check_is_fitted(self)
        if self._posterior is None:
            raise ValueError(f"{_NO_POSTERIOR} to get {what}.")
        if cortex and not self._posterior.n_cortical:
            raise ValueError(_NO_CORTEX)
        return self._posterior

    def _table(self, locate: str) -> pd.DataFrame:
        check_option("locate", locate, _LOCATE)
        check_is_fitted(self)
        if locate == "cortex":
            self._scanned("positions on the cortex", cortex=True)
        return self._peaks[locate]

    def get_peaks(
        self,
        locate: str = "dipole",
        *,
        atlas: Any = "AAL",
        subject: str | None = None,
        subjects_dir: str | Path | None = None,
    ) -> pd.DataFrame:
        """Return where each component is, and how sure that is.

        Parameters
        ----------
        locate : "dipole" | "cortex" | "map"
            The best-fitting dipole, refined between the points of a volume grid; the centre of a
            patch of cortex, which is the most accurate in real heads (see :ref:`positions`); or
            the peak of the map, as in the papers, which is the least.
        atlas : "AAL" | "AAL3" | image | path-like | list of mne.Label
            The atlas that names the regions.
        subject : str | None
            The FreeSurfer subject, if the forward does not name it.
        subjects_dir : path-like | None
            The FreeSurfer folder. With a subject's own forward, MNI coordinates and regions are
            empty unless it is given here or to the estimator.

        Returns
        -------
        peaks : pandas.DataFrame
            A row for each component. :ref:`peak-columns` describes the columns.
        """
        table, head = self._table(locate), self._registered(subject, subjects_dir)
        with log_level(self.verbose):
            if self._posterior is None:
                logger.warning(f"{_NO_POSTERIOR} to fill the radius and the region's probability.")
                table = table.assign(radius=np.nan)
            return with_anatomy(table, head, atlas, self._posterior)

    def get_brain_sources(
        self,
        *,
        atlas: Any = "AAL",
        subject: str | None = None,
        subjects_dir: str | Path | None = None,
    ) -> pd.DataFrame:
        """Return the components whose origin is the brain, with their best positions.

        Parameters
        ----------
        atlas, subject, subjects_dir
            As in :meth:`get_peaks`.

        Returns
        -------
        sources : pandas.DataFrame
            Those rows of ``get_peaks("cortex")``; where no cortex is known, of the dipoles.
        """
        check_is_fitted(self)
        peaks = self.get_peaks(
            self._leading, atlas=atlas, subject=subject, subjects_dir=subjects_dir
        )
        return peaks[peaks["origin"] == "brain"].copy()

    def get_posterior(self) -> mne.SourceEstimate:
        """Return the probability that each component's centre is at each point of the cortex.

        Returns
        -------
        posterior : mne.SourceEstimate
            On fsaverage, or on the forward's own surface. Column ``k``, at "time" ``k`` s, is
            component ``k``, and sums to 1. The sides of a pair have half each. For a source that
            is marked ``deep``, it says only where the source would be if it were cortical.
        """
        return self._scanned("a posterior", cortex=True).make_stc(self._head)

    def get_region_probabilities(
        self,
        atlas: Any = "AAL",
        *,
        subject: str | None = None,
        subjects_dir: str | Path | None = None,
    ) -> pd.DataFrame:
        """Return the probability that each component's centre lies in each region.

        Parameters
        ----------
        atlas, subject, subjects_dir
            As in :meth:`get_peaks`.

        Returns
        -------
        probabilities : pandas.DataFrame
            Components by regions. With AAL, each row sums to 1. For a mirrored pair, they
            are those of its stronger side.
        """
        posterior = self._scanned("the regions' probabilities", cortex=False)
        head = self._registered(subject, subjects_dir)
        return posterior.by_region(posterior.regions(head, atlas))

    def get_dipoles(self, locate: str = "dipole") -> mne.Dipole:
        """Return the peaks as MNE's dipoles.

        Parameters
        ----------
        locate : "dipole" | "cortex" | "map"
            As in :meth:`get_peaks`.

        Returns
        -------
        dipoles : mne.Dipole
            Component ``k`` is at "time" ``k`` s; of a symmetric pair, the stronger side. The
            goodness of fit is in percent, as MNE has it.
        """
        table = self._table(locate)
        columns = (POSITION, "amplitude", ORIENTATION, "gof")
        pos, amplitude, ori, gof = (table[column].to_numpy(copy=True) for column in columns)
        return mne.Dipole(np.arange(len(table), dtype=float), pos, amplitude, ori, 100 * gof)

    def _on_template(
        self, subject: str | None = None, subjects_dir: str | Path | None = None
    ) -> OnTemplate:
        """Return the sources in the template; an error if MNI coordinates are unknown."""
        head = self._registered(subject, subjects_dir)
        posterior = self._scanned("its sources on the cortex", cortex=False)
        probabilities = posterior.on_template(head)
        table = self._peaks[self._leading]  # with an extent, it is named from the posterior alone
        peaks = with_anatomy(table.assign(extent=table.get("extent", 0.0)), head, "AAL", posterior)
        moments = apply_trans(head.head_to_mni, peaks[ORIENTATION].to_numpy(), move=False)
        peaks["deep"] = peaks.get("deep", False)
        return OnTemplate(probabilities, peaks, unit_rows(moments))


def read_for_template(path: str | Path) -> Any:
    """Read a model quickly, without its maps: enough for ``_on_template`` and the filters."""
    return read_without(path, ("forward", "ica", "maps", "to_moment", "src"))


class _Missing(ValueError, AttributeError):
    """A fitted attribute that an older model lacks, for which ``hasattr`` is then false."""
