"""Tests across people, corrected for every place by the largest |t| (Nichols and Holmes 2002).

Values are (people, tests). A family of tests may come in several blocks, which are tested with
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
        return (_paired_t if self.paired else _welch_t)(self.rows[:1], values)[0]

    def largest(self, values: np.ndarray) -> np.ndarray:
        """Return the largest |t| of these tests, for each relabelling."""
        width = max(_BLOCK_VALUES // len(self.rows), 1)
        largest_of = _largest_paired_t if self.paired else _largest_welch_t
        blocks = (values[:, start : start + width] for start in range(0, values.shape[1], width))
        return np.max([np.zeros(len(self.rows)), *(largest_of(self.rows, b) for b in blocks)], 0)


def corrected_p(t: np.ndarray, largest: np.ndarray) -> np.ndarray:
    """Return the share of the relabellings whose ``largest`` |t| reaches each two-sided ``t``."""
    smaller = np.searchsorted(np.sort(largest), np.abs(t) * (1 - _TIE))
    return np.maximum(len(largest) - smaller, 1) / len(largest)


def _to_unit(values: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(values, axis=0)
    return values / np.where(norms > 0, norms, 1)


def _t_of_sum(total: np.ndarray, n_people: int) -> np.ndarray:
    """Return t for values of unit norm, whose sum of squares no change of sign alters."""
    return total * np.sqrt((n_people - 1) / np.maximum(n_people - total**2, _TIE))


def _paired_t(signs: np.ndarray, values: np.ndarray) -> np.ndarray:
    return _t_of_sum(signs @ _to_unit(values), len(values))


def _largest_paired_t(signs: np.ndarray, values: np.ndarray) -> np.ndarray:
    totals = signs @ _to_unit(values)
    return _t_of_sum(np.maximum(totals.max(axis=1), -totals.min(axis=1)), len(values))


def _welch_t(first: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return Welch's t. Centred values of unit norm give one group's sums from the other's."""
    values = _to_unit(values - values.mean(axis=0))
    n, m = first[0].sum(), len(values) - first[0].sum()
    total, squares = first @ values, first @ values**2
    variance = (squares - total**2 / n) / (n * (n - 1))
    variance += (1 - squares - total**2 / m) / (m * (m - 1))
    return total * (1 / n + 1 / m) / np.sqrt(np.maximum(variance, _TIE**2))


def _largest_welch_t(first: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.abs(_welch_t(first, values)).max(axis=1)
