"""The test of links between regions across people."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._logging import warn
from ..activity.connectivity import LABELS, as_connectivity, count_courses, pair_table
from ..activity.regions import Parcels
from ..activity.stretches import Band
from ..core.checks import check_count, list_names
from ..core.interaction import Pairwise
from ..estimators.shared.base import make_rng
from .cohort import Cohort
from .design import N_PERMUTATIONS, Design, Sides
from .inference import Inference
from .measure import Measure
from .people import require_people
from .person_links import LinkTask, PersonLinks

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mne_connectivity import SpectralConnectivity

_SHARED = 0.25  # of the people must have a source in a region for it to count as having one


@dataclass(frozen=True, eq=False, repr=False)
class LinkComparison:
    """A test of all pairs of regions across people; see :ref:`group-links`.

    Attributes
    ----------
    title : str
        What was compared.
    pairs : pandas.DataFrame
        A row for each pair, the surest first: ``from_region``, ``to_region``, the ``effect``, its
        ``t`` (or ``F``), the ``p`` that is corrected for all pairs, and the regions' centres.
        ``has_source`` is false if either region holds mostly leakage. For ``"granger"``, a
        positive effect is more flow from the first region to the second.
    connectivity : mne_connectivity.SpectralConnectivity
        The effect as a matrix, with the ``attrs`` of one person's.
    values : pandas.DataFrame
        People by the index of ``pairs``: what was tested. With more than two conditions, it has a
        row for each person and condition.
    subjects : pandas.DataFrame
        Each person's number of segments in every condition, group, predictor and covariates.
    left_out : dict
        Why anyone was left out.
    """

    title: str
    pairs: pd.DataFrame
    connectivity: "SpectralConnectivity"
    values: pd.DataFrame
    subjects: pd.DataFrame
    left_out: dict[str, str]

    def __repr__(self) -> str:
        found = f"{np.sum(self.pairs['p'] <= 0.05)} of {len(self.pairs)} pairs at p ≤ 0.05"
        return f"<LinkComparison | {self.title}: {found}, {len(self.subjects)} people>"

    def plot(
        self, *, n_links: int = 6, alpha: float = 0.05, axes: Any = None, show: bool = True
    ) -> "Figure":
        """Plot the surest pairs of regions that have sources, as :func:`plot_links` does.

        Parameters
        ----------
        n_links, alpha, axes, show
            As in :func:`plot_links`. For the matrix, pass ``connectivity`` to
            :func:`plot_connectivity`.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        from ..activity.link_figures import plot_links

        shown = self.pairs[self.pairs["has_source"]].rename(columns={"effect": "value"})
        return plot_links(shown, n_links=n_links, alpha=alpha, axes=axes, show=show)


class LinkContrast:
    """Collects each person's links for a design, and then tests them."""

    def __init__(
        self,
        cohort: Cohort,
        sides: Sides,
        *,
        fmin: float,
        fmax: float,
        method: str = "mim",
        tmin: float | None = None,
        tmax: float | None = None,
        n_permutations: int = N_PERMUTATIONS,
        atlas: Any = "AAL",
    ) -> None:
        count_courses(method, None)
        check_count("n_permutations", n_permutations, 20)
        require_cleaned(cohort)
        self.cohort, self.sides, self.method = cohort, sides, method
        self.measure, self.n_permutations = Measure("power", fmin, fmax, tmin, tmax), n_permutations
        self.parcels = Parcels.of(atlas, fewest=2)
        self.measured: dict[str, PersonLinks] = {}
        self.left_out: dict[str, str] = {}

    def people_of(self, names: list[str]) -> dict[str, list[str]]:
        """Sort the names of data by person, and refuse a design that those cannot determine."""
        cohort, question = self.cohort, self.sides.question
        people: dict[str, list[str]] = {}
        for name in (name for name in names if name not in cohort.left_out):
            people.setdefault(cohort.owner(name), []).append(name)
        for person in cohort.people:
            if question.labels is not None and person not in question.labels:
                self.left_out[person] = "The person has no group."
            elif question.includes(person) and person not in people:
                self.left_out[person] = "No data were given for the person."
        people = {person: own for person, own in people.items() if question.includes(person)}
        require_people(list(people), self.left_out)
        question.model(list(people))
        return people

    def task(self, person: str, names: list[str]) -> LinkTask:
        """Return what is to be measured in a person's data of these names."""
        own = self.cohort.people[person]
        models = {
            name: self.cohort.models[name] for name in own if name in names or person in names
        }
        sides = self.sides
        return LinkTask(
            self.method, self.measure, sides.conditions, sides.events, self.parcels, models
        )

    def test(self, random_state: Any) -> LinkComparison:
        """Test what was measured."""
        people, sides = [x for x in self.cohort.people if x in self.measured], self.sides
        require_people(people, self.left_out)
        found = [self.measured[person] for person in people]
        self._check(found)
        values = np.array([sides.weights @ own.values for own in found])
        model = sides.question.model(people)
        inference = Inference.of(model, self.n_permutations, make_rng(random_state))
        tested = inference.of_features(values[..., None, None])
        effect, statistic, p = (x.ravel() for x in (tested.effect, tested.statistic, tested.p))
        is_signed, band = model.is_signed(values), Band(*self.measure.band)
        result = Pairwise(effect, np.zeros_like(effect), p)
        con = as_connectivity(
            self.method, band, self.parcels, result, self._shared(people), is_signed
        )
        title = Design(sides, Measure("evoked")).title
        con.attrs["label"] = f"{LABELS[self.method]}: {title}"
        pairs = pair_table(con).drop(columns="bias").rename(columns={"value": "effect"})
        pairs.insert(3, "t" if is_signed else "F", statistic)
        pairs = pairs.iloc[np.lexsort([-tested.score.ravel(), p])].rename_axis("pair")
        index = pd.Index(people, name="subject")
        if values.shape[1] > 1:
            names = [" + ".join(condition) for condition in sides.conditions]
            index = pd.MultiIndex.from_product([people, names], names=["subject", "condition"])
        subjects = sides.question.table(people).rename_axis("subject")
        subjects.insert(0, "n_segments", [own.count for own in found])
        table = pd.DataFrame(values.reshape(len(index), -1), index).rename_axis(columns="pair")
        return LinkComparison(title, pairs, con, table, subjects, self.left_out)

    def _check(self, found: list[PersonLinks]) -> None:
        lengths = [own.seconds for own in found]
        if max(lengths) > 1.1 * min(lengths):
            raise ValueError(
                f"People's trials differ in length, from {min(lengths):.3g} to {max(lengths):.3g} "
                "s, which alone would change their links. Give tmin and tmax."
            )
        matched = set().union(*(own.matched for own in found))
        terms = self.sides.events or [x for condition in self.sides.conditions for x in condition]
        if unknown := [repr(term) for term in terms if term not in matched]:
            raise ValueError(f"Nobody has the condition {list_names(unknown)}. Check its spelling.")
        for text in dict.fromkeys(text for own in found for text in own.warnings):
            warn(text)

    def _shared(self, people: list[str]) -> np.ndarray:
        """Tell in which regions enough of the people have a brain source."""
        cohort = self.cohort
        rows = [np.concatenate([cohort.rows[x] for x in cohort.people[own]]) for own in people]
        held = [self.parcels.holding(cohort.posteriors[own].toarray().T) for own in rows]
        return np.mean(held, axis=0) >= _SHARED


def require_cleaned(cohort: Cohort) -> None:
    """Refuse a group that cannot image its cleaned signal."""
    if any(model.cleaning is None for model in cohort.models.values()):
        raise ValueError(
            "This group was saved in format 2, which holds only its brain sources. For links and "
            "networks, fit the group again from its models."
        )
