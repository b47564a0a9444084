"""The methods of ``GroupSources`` that ask which places work together."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from mne.utils import ProgressBar

from .._logging import Verbose, log_level
from ..estimators.shared.base import make_rng
from .cohort import Cohort
from .design import Sides, sides_of_anova, sides_of_compare, sides_of_regress
from .links import LinkComparison, LinkContrast, require_cleaned
from .networks import EnvelopeNetworks, check_counts, measure_envelopes, separate_networks
from .people import by_name, warn_of
from .person_links import measure_person


class Group(Protocol):
    """What these methods ask of their group."""

    verbose: Verbose
    random_state: Any

    def describe_people(self) -> Cohort:
        """Return the fitted group's tables and models."""


def compare_links(
    self: Group,
    epochs: Any,
    a: Any = None,
    b: Any = None,
    *,
    fmin: float,
    fmax: float,
    groups: Any = None,
    condition: Any = None,
    minus: Any = None,
    covariates: Any = None,
    **options: Any,
) -> LinkComparison:
    """Test ``a`` minus ``b`` for the link between every two regions; see :ref:`group-links`.

    Parameters
    ----------
    epochs, a, b, groups, condition, minus, covariates
        As in :meth:`compare`. One condition alone, or by default all the data, is tested against
        what independent sources would give.
    fmin, fmax : float
        The band (Hz).
    **options
        ``method`` is ``"mim"`` (the default), ``"envelope"`` or ``"granger"``, as in
        :meth:`SourceSpaceICA.get_connectivity`. ``tmin``, ``tmax``, ``n_permutations`` and
        ``atlas`` are as in :meth:`compare`.

    Returns
    -------
    result : LinkComparison
    """
    cohort = self.describe_people()
    sides = sides_of_compare(cohort.recordings, a, b, groups, condition, minus, covariates)
    return _test(self, cohort, epochs, sides, fmin=fmin, fmax=fmax, **options)


def regress_links(
    self: Group,
    epochs: Any,
    predictor: Any,
    a: Any = None,
    b: Any = None,
    *,
    fmin: float,
    fmax: float,
    covariates: Any = None,
    **options: Any,
) -> LinkComparison:
    """Test for every two regions whether people's link rises or falls with a score.

    Parameters
    ----------
    epochs, predictor, a, b, covariates
        As in :meth:`regress`.
    fmin, fmax, **options
        As in :meth:`compare_links`.

    Returns
    -------
    result : LinkComparison
        Its ``effect`` is the slope, for one unit of the score.
    """
    cohort = self.describe_people()
    sides = sides_of_regress(cohort.recordings, predictor, a, b, covariates)
    return _test(self, cohort, epochs, sides, fmin=fmin, fmax=fmax, **options)


def anova_links(
    self: Group,
    epochs: Any,
    conditions: Any = None,
    *,
    fmin: float,
    fmax: float,
    groups: Any = None,
    term: str | None = None,
    covariates: Any = None,
    **options: Any,
) -> LinkComparison:
    """Test for every two regions whether several conditions or groups differ, or interact.

    Parameters
    ----------
    epochs, conditions, groups, term, covariates
        As in :meth:`anova`.
    fmin, fmax, **options
        As in :meth:`compare_links`.

    Returns
    -------
    result : LinkComparison
        It has ``F`` in place of ``t``, unless the term compares only two sides.
    """
    cohort = self.describe_people()
    sides = sides_of_anova(cohort.recordings, conditions, groups, term, covariates)
    return _test(self, cohort, epochs, sides, fmin=fmin, fmax=fmax, **options)


def _test(group: Group, cohort: Cohort, data: Any, sides: Sides, **options: Any) -> LinkComparison:
    with log_level(group.verbose):
        contrast = LinkContrast(cohort, sides, **options)
        keys = by_name("epochs must be a dict of name to Epochs", data)
        people = contrast.people_of(list(keys))
        for person in ProgressBar(list(people), mesg="Measuring links"):
            with _naming(person):
                own = {name: data[keys[name]] for name in people[person]}
                contrast.measured[person] = measure_person(own, contrast.task(person, list(own)))
        warn_of(contrast.left_out)
        return contrast.test(group.random_state)


def get_networks(
    self: Group, insts: Any, *, fmin: float, fmax: float, n_networks: int = 10, n_splits: int = 10
) -> EnvelopeNetworks:
    """Find networks whose power in a band rises and falls together; see :ref:`networks`.

    Parameters
    ----------
    insts : dict
        Each recording's name, with its Raw or Epochs, or with a function that returns them.
    fmin, fmax : float
        The band (Hz).
    n_networks : int
        How many to separate.
    n_splits : int
        The number of random splits into halves that give ``reproducibility``; 0 for none.

    Returns
    -------
    networks : EnvelopeNetworks
    """
    cohort, rng = self.describe_people(), make_rng(self.random_state)
    require_cleaned(cohort)
    check_counts(n_networks, n_splits)
    keys, envelopes = by_name("insts must be a dict of name to recording", insts), {}
    owners = {name: cohort.owner(name) for name in keys if name not in cohort.left_out}
    with log_level(self.verbose):
        for name in ProgressBar(list(owners), mesg="Measuring envelopes"):
            fits = [name] if name in cohort.models else cohort.people[name]
            first, *others = (cohort.models[fit] for fit in fits)
            with _naming(name):
                inst = own() if callable(own := insts[keys[name]]) else own
                envelopes[name] = measure_envelopes(
                    inst, first.with_artefacts_of(others), fmin, fmax
                )
        options = (fmin, fmax), n_networks, n_splits, rng
        return separate_networks(envelopes, owners, *options, cohort.left_out)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Say whose data an error is about."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise (TypeError if isinstance(error, TypeError) else ValueError)(
            f"{name}: {error}"
        ) from error
