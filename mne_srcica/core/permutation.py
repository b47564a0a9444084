"""Tests across people, corrected for every place by the largest |t| (Nichols and Holmes 2002).

Values are (people, tests) or (people, tests, times). A test's variance is pooled over its times,
as in their pseudo-t: among many variances of a few people, some are tiny by chance, and the t of
those would set the threshold. A family of tests may come in several blocks, which are tested with
the same relabellings, so that the whole family need never be in memory.
"""

from dataclasses import dataclass
from itertools import combinations, product
from math import comb

import numpy as np

_BLOCK_VALUES = 2**18  # stays in the cache
_TIE = 1e-9  # relabellings that give the observed t must count, whatever the rounding


@dataclass(frozen=True)
class Relabellings:
    """The ways to relabel people under the null hypothesis; the first row is the true one.

    ``rows`` (relabellings, people) holds signs if ``paired``, and otherwise 1 for the members of
    the first group and 0 for the others. ``exact`` says that no distinct one is left out.
    """

    rows: np.ndarray
    paired: bool
    exact: bool

    @classmethod
    def of_signs(cls, n_people: int, count: int, rng: np.random.Generator) -> "Relabellings":
        """Swap each person's two conditions. Swapping everyone's leaves |t| as it is."""
        if exact := 2 ** (n_people - 1) <= count:
            rows = np.array([(1, *signs) for signs in product((1, -1), repeat=n_people - 1)])
        else:
            rows = np.vstack([np.ones(n_people), rng.choice((1, -1), (count - 1, n_people))])
        return cls(rows.astype(float), True, exact)

    @classmethod
    def of_groups(cls, first: np.ndarray, count: int, rng: np.random.Generator) -> "Relabellings":
        """Deal the people into groups of the same sizes; ``first`` marks the first group."""
        order, size = np.argsort(~first, kind="stable"), int(first.sum())
        if exact := comb(len(first), size) <= count:
            rows = np.zeros((comb(len(first), size), len(first)))
            np.put_along_axis(rows, np.array(list(combinations(order, size))), 1, axis=1)
        else:
            rows = np.vstack([first, rng.permuted(np.tile(first, (count - 1, 1)), axis=1)])
        return cls(rows.astype(float), False, exact)

    @property
    def least_p(self) -> float:
        """The smallest p that any data can give."""
        mirrored = self.exact and not self.paired and self.rows[0].mean() == 0.5
        return (2 if mirrored else 1) / len(self.rows)

    def effect(self, values: np.ndarray) -> np.ndarray:
        """Return the people's mean, or the first group's minus the second's."""
        if self.paired:
            return values.mean(axis=0)
        first = self.rows[0] == 1
        return values[first].mean(axis=0) - values[~first].mean(axis=0)

    def t(self, values: np.ndarray) -> np.ndarray:
        """Return Student's t of the mean, or Welch's t between the groups."""
        totals, scales = self._parts(self.rows[:1], np.atleast_3d(values))
        return (totals * scales[..., None]).reshape(values.shape[1:])

    def largest(self, values: np.ndarray) -> np.ndarray:
        """Return the largest |t| of these tests, for each relabelling."""
        values, largest = np.atleast_3d(values), np.zeros(len(self.rows))
        width = max(_BLOCK_VALUES // (len(self.rows) * values.shape[2]), 1)
        for start in range(0, values.shape[1], width):
            totals, scales = self._parts(self.rows, values[:, start : start + width])
            largest = np.maximum(largest, (np.abs(totals).max(axis=2) * scales).max(axis=1))
        return largest

    def _parts(self, rows: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return sums (relabellings, tests, times), and the factors that make them t.

        No relabelling alters the sum of squares, which is made 1 at the mean time. Centred
        values give one group's sums from the other's.
        """
        count, _, n_times = values.shape
        values = values if self.paired else values - values.mean(axis=0)
        norms = np.sqrt(np.mean(values**2, axis=2).sum(axis=0))
        values = values / np.where(norms > 0, norms, 1)[:, None]
        totals = np.tensordot(rows, values, 1)
        squared = np.einsum("rxt,rxt->rx", totals, totals) / n_times
        if self.paired:
            return totals, np.sqrt((count - 1) / np.maximum(count - squared, _TIE))
        n, m = rows[0].sum(), count - rows[0].sum()
        squares = rows @ np.mean(values**2, axis=2)
        variance = (squares - squared / n) / (n * (n - 1))
        variance += (1 - squares - squared / m) / (m * (m - 1))
        return totals, (1 / n + 1 / m) / np.sqrt(np.maximum(variance, _TIE**2))


def corrected_p(t: np.ndarray, largest: np.ndarray) -> np.ndarray:
    """Return the share of the relabellings whose ``largest`` |t| reaches each two-sided ``t``."""
    smaller = np.searchsorted(np.sort(largest), np.abs(t) * (1 - _TIE))
    return np.maximum(len(largest) - smaller, 1) / len(largest)
