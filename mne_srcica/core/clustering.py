"""Clusters of sources across people, with at most one source from each recording.

A recording has a source of cluster ``c`` with the probability ``share[c]``. That source lies
around the cluster's centre, by the differences between people and its own uncertainty, and may
have the cluster's kind of spectrum. The other sources are strays, which lie anywhere. So the odds
that source ``s`` is the member, and not a stray, are

    share / (1 − share) · N(position | centre) · likeness of spectra / density of strays.

Clusters are added while they raise the log-likelihood by more than a penalty for finding their
place. One that mirrors an earlier cluster was expected there, and pays none. Each person counts
once, and the work grows in proportion to the number of sources.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

FEWEST_PEOPLE = 3
RETURN_DISTANCE = 20.0  # mm
_BETWEEN_PEOPLE = 8.0  # mm along each axis
_FARTHEST, _MOST_SDS = 30.0, 2.3  # from the centre, in mm and in a source's standard deviations
_VOLUME = 1.2e6  # mm³ in which sources are found
_SPECTRUM_SD = 2.0  # dB in each band
_LEAST_SHARE = 0.25  # of the people
_MIRRORED = 15.0  # mm from a cluster's mirror image
_MOST_SEEDS = 300
_N_SHIFTS, _N_ROUNDS = 4, 10


@dataclass(frozen=True)
class Sources:
    """Sources in the order of their recordings.

    ``positions`` (sources, 3) and ``sd``, their uncertainty along an axis, are in mm. ``shapes``
    (sources, bands) are spectra in dB. ``recordings`` and ``people`` are numbers.
    """

    positions: np.ndarray
    sd: np.ndarray
    shapes: np.ndarray
    recordings: np.ndarray
    people: np.ndarray

    def of_people(self, people: np.ndarray) -> "Sources":
        """Return the sources of these people."""
        rows = np.isin(self.people, people)
        parts = (self.positions, self.sd, self.shapes, self.recordings, self.people)
        return Sources(*(part[rows] for part in parts))

    @cached_property
    def starts(self) -> np.ndarray:
        """Each recording's first source."""
        return np.flatnonzero(np.diff(self.recordings, prepend=-1))

    @cached_property
    def counts(self) -> np.ndarray:
        """Each recording's number of sources."""
        return np.diff(self.starts, append=len(self.recordings))

    @cached_property
    def votes(self) -> np.ndarray:
        """Each recording's share of its person."""
        owners = self.people[self.starts]
        return 1 / np.bincount(owners)[owners]

    @cached_property
    def variances(self) -> np.ndarray:
        """Each source's variance around its cluster's centre, along an axis."""
        return _BETWEEN_PEOPLE**2 + self.sd**2

    @cached_property
    def commonness(self) -> np.ndarray:
        """How many of all sources have a spectrum like each one's, as a share."""
        sample = self.shapes[:: len(self.shapes) // _MOST_SEEDS + 1]
        return _likeness(sample, self.shapes).mean(axis=0) + 1 / len(sample)

    def odds(self, centres: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """Return the likelihood ratios (clusters, sources) of a member to a lone stray."""
        squares = cdist(centres, self.positions, "sqeuclidean")
        near = np.nonzero(squares < np.minimum(_FARTHEST**2, _MOST_SDS**2 * self.variances))
        variances, odds = self.variances[near[1]], np.zeros_like(squares)
        density = np.exp(-squares[near] / (2 * variances)) / (2 * np.pi * variances) ** 1.5
        unlike = np.sum((shapes[near[0]] - self.shapes[near[1]]) ** 2, axis=1)
        # Half of the members may have any spectrum, so it helps a match and hardly hinders one.
        alike = (1 + np.exp(-unlike / (2 * _SPECTRUM_SD**2)) / self.commonness[near[1]]) / 2
        odds[near] = density * alike * _VOLUME
        return odds

    def among(self, odds: np.ndarray, strays: np.ndarray) -> np.ndarray:
        """Return the odds, if these sources are strays. The more there are, the likelier is one."""
        counts = np.add.reduceat(strays, self.starts, dtype=int)
        return odds / np.repeat(np.minimum(counts + 1, self.counts), self.counts)

    def totals(self, odds: np.ndarray) -> np.ndarray:
        """Sum (clusters, sources) over each recording."""
        return np.add.reduceat(odds, self.starts, axis=1)

    def means(self, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the centres and spectra for memberships (clusters, sources)."""
        weights = members * np.repeat(self.votes, self.counts) / self.variances
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        return weights @ self.positions, weights @ self.shapes


def _likeness(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.exp(-cdist(first, second, "sqeuclidean") / (2 * _SPECTRUM_SD**2))


def find_clusters(
    sources: Sources, rng: np.random.Generator, n_clusters: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each source's cluster, or −1, and the centres. The most widely shared comes first."""
    n_people = len(np.unique(sources.people))
    if n_people < FEWEST_PEOPLE:
        return np.full(len(sources.people), -1), np.zeros((0, 3))
    fewest = FEWEST_PEOPLE if n_clusters else max(FEWEST_PEOPLE, _LEAST_SHARE * n_people)
    centres, shapes, labels = _choose(sources, *_seeds(sources, rng), fewest, n_clusters)
    shares = np.full(len(centres), 0.5)
    for _ in range(_N_ROUNDS):
        before, odds = labels, sources.among(sources.odds(centres, shapes), labels < 0)
        labels = _assign(sources, odds * (shares / (1 - shares))[:, None])
        members = labels == np.arange(len(centres))[:, None]
        sizes = np.array([len(np.unique(sources.people[row])) for row in members], dtype=int)
        order = np.argsort(-sizes, kind="stable")[: np.sum(sizes >= fewest)]
        members = members[order]
        labels = np.vstack([np.zeros(len(labels)), members]).argmax(axis=0) - 1
        centres, shapes = sources.means(members)
        shares = (sources.totals(members.astype(float)) @ sources.votes + 1) / (n_people + 2)
        if np.array_equal(labels, before):
            break
    return labels, centres


def _seeds(sources: Sources, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Start from single sources, and move each to the mean of its likely members."""
    count = len(sources.people)
    rows = np.sort(rng.permutation(count)[:_MOST_SEEDS])
    centres, shapes = sources.positions[rows], sources.shapes[rows]
    for _ in range(_N_SHIFTS):
        odds = sources.among(sources.odds(centres, shapes), np.ones(count, bool))
        centres, shapes = sources.means(
            odds / np.repeat(1 + sources.totals(odds), sources.counts, axis=1)
        )
    return centres, shapes


def _choose(
    sources: Sources, centres: np.ndarray, shapes: np.ndarray, fewest: float, most: int | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take the seed that raises the likelihood most, set its members aside, and so on."""
    odds, chosen = sources.odds(centres, shapes), list[int]()
    labels, owners = np.full(odds.shape[1], -1), sources.people[sources.starts]
    # It grows with the people as Schwarz's does, for a centre and a share.
    penalties = np.full(len(centres), 2 * max(np.log(sources.votes.sum() / FEWEST_PEOPLE), 1))
    totals, strays = sources.totals(odds), sources.counts.copy()
    while len(chosen) != most:
        ratios = totals / np.minimum(strays + 1, sources.counts)
        gains = np.max(
            [np.log1p(share * (ratios - 1)) @ sources.votes for share in (0.3, 0.6, 0.9)], axis=0
        )
        gains -= penalties
        for best in np.argsort(-gains, kind="stable")[: None if most else np.sum(gains > 0)]:
            if len(np.unique(owners[ratios[best] > 1])) >= fewest:
                break
        else:
            break
        for recording in np.flatnonzero(ratios[best] > 1):
            start = sources.starts[recording]
            own = odds[:, start : start + sources.counts[recording]]
            member = own[best].argmax()
            labels[start + member], own[:, member] = len(chosen), 0
            totals[:, recording] = own.sum(axis=1)
            strays[recording] -= 1
        chosen.append(best)
        odds[best], totals[best] = 0, 0
        if abs(centres[best, 0]) > _MIRRORED:
            image = centres[best] * (-1, 1, 1)
            penalties[np.linalg.norm(centres - image, axis=1) < _MIRRORED] = 0
    return centres[chosen], shapes[chosen], labels


def _assign(sources: Sources, odds: np.ndarray) -> np.ndarray:
    """Match each recording's sources to the clusters, one to one, where the odds are above 1."""
    gains, labels = np.log(np.maximum(odds, 1)), np.full(odds.shape[1], -1)
    for start, count in zip(sources.starts, sources.counts, strict=True):
        clusters, own = linear_sum_assignment(gains[:, start : start + count], maximize=True)
        likely = gains[clusters, start + own] > 0
        labels[start + own[likely]] = clusters[likely]
    return labels


def reproducibility(
    sources: Sources,
    centres: np.ndarray,
    n_splits: int,
    rng: np.random.Generator,
    n_clusters: int | None = None,
) -> np.ndarray:
    """Return the share of random halves of the people in which each cluster is found again.

    It is NaN if a half is too small to have a cluster.
    """
    people = np.unique(sources.people)
    if len(people) < 2 * FEWEST_PEOPLE or not n_splits or not len(centres):
        return np.full(len(centres), np.nan)
    found = np.zeros(len(centres))
    for _ in range(n_splits):
        for half in np.array_split(rng.permutation(people), 2):
            others = find_clusters(sources.of_people(half), rng, n_clusters)[1]
            near = cdist(centres, others) <= RETURN_DISTANCE
            ours, theirs = linear_sum_assignment(near, maximize=True)
            found[ours] += near[ours, theirs]
    return found / (2 * n_splits)
