"""From people's values to corrected p-values. Nothing here knows what the tests stand for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._logging import warn
from ..core import tfce
from ..core.linear_model import LinearModel
from ..core.memory import require_memory
from ..core.permutation import Relabellings, corrected_p

ALPHA = 0.05
CORRECTIONS = ("max", "tfce")
_BLOCK_VALUES, _TFCE_VALUES = 2**23, 2**18

# Gives (people, conditions, rows, frequencies, times) for some rows.
Reader = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Inference:
    """A model with its relabellings. If ``moderated``, variances are drawn towards their median."""

    model: LinearModel
    ways: list[Relabellings]
    moderated: bool = True

    @classmethod
    def of(
        cls, model: LinearModel, count: int, rng: np.random.Generator, plain: bool = False
    ) -> "Inference":
        """Draw the relabellings. A ``plain`` test uses one kind, and each test's own variance."""
        ways = model.relabellings(count, rng, both=not (plain and model.welch))
        if (least := max(way.least_p for way in ways)) >= ALPHA:
            warn(
                f"Too few people for a significant result: with these {len(model.tested)}, no p "
                f"can be below {least:.2g}. The effect and t are still estimates."
            )
        return cls(model, ways, not plain)

    def p(self, scores: np.ndarray, largest: list[np.ndarray]) -> np.ndarray:
        """Return the p of scores that holds under every kind of relabelling."""
        return np.max([corrected_p(scores, own) for own in largest], axis=0)

    def estimate(self, read: Reader, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the effect, and t or F, as (rows, frequencies, times)."""
        parts = [
            [
                f(_as_tests(x)).reshape(x.shape[2:])
                for f in (self.model.effect, self.model.statistic)
            ]
            for x in map(read, _blocks(read, rows))
        ]
        effect, statistic = np.concatenate(parts, axis=1)
        return effect, statistic

    def by_maximum(self, read: Reader, family: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the scores of the rows ``family``, and each relabelling's largest."""
        prior, scores = self._prior(read, family), []
        largest = [np.zeros(len(way)) for way in self.ways]
        for values in map(read, _blocks(read, family)):
            tests = _as_tests(values)
            own = None if prior is None else np.tile(prior, values.shape[2])
            scores.append(np.abs(self.model.observed(tests, own)).reshape(values.shape[2:]))
            for way, most in zip(self.ways, largest, strict=True):
                np.maximum(most, self.model.largest(way, tests, own), out=most)
        return np.concatenate(scores), largest

    def by_tfce(
        self, read: Reader, family: np.ndarray, edges: np.ndarray, spectral: bool, signed: bool
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the same for TFCE. ``edges`` join rows of the family, as times are joined.

        Frequencies are joined if ``spectral``, and opposite signs unless ``signed``.
        """
        require_memory(
            32.0 * read(family[:1]).size * len(family),
            "TFCE over all places and times",
            "Shorten the window, test its average, or use correction='max'.",
        )
        values, prior = read(family), self._prior(read, family)
        tests, shape = _as_tests(values), values.shape[2:]
        own = None if prior is None else np.tile(prior, len(family))
        edges = tfce.lattice_edges(edges, shape, (1, 2) if spectral else (2,))

        def enhanced(ways: Relabellings) -> np.ndarray:
            maps = self.model.scores(ways, tests, own).reshape(len(ways), -1)
            return tfce.enhance(maps if signed else np.abs(maps), edges)

        step = max(_TFCE_VALUES // int(np.prod(shape)), 1)
        largest = [
            np.concatenate([enhanced(x[k : k + step]).max(axis=1) for k in range(0, len(x), step)])
            for x in self.ways
        ]
        return enhanced(self.ways[0][:1]).reshape(shape), largest

    def _prior(self, read: Reader, family: np.ndarray) -> np.ndarray | None:
        """Return the median variance at each frequency."""
        if not self.moderated:
            return None
        variances = [
            self.model.null_variance(_as_tests(values)).reshape(values.shape[2:4])
            for values in map(read, _blocks(read, family))
        ]
        return np.median(np.concatenate(variances), axis=0)

    def of_features(self, values: np.ndarray, kinds: Any = None) -> "Tested":
        """Test (people, conditions, features, frequencies, times) by the largest score.

        NaN marks a feature that a person lacks. Features of one of the ``kinds`` share a unit.
        """
        present, shape = ~np.isnan(values).any(axis=(1, 3, 4)), values.shape[2:]
        patterns, which = np.unique(present, axis=1, return_inverse=True)
        parts = [
            (model, kept, rows, _as_tests(values[kept][:, :, rows]))
            for kept, rows in ((x, which.ravel() == k) for k, x in enumerate(patterns.T))
            if 2 * kept.sum() >= len(kept) and (model := self.model.among(kept)) is not None
        ]
        (effect, statistic), scores = np.full((2, *shape), np.nan), np.zeros(shape)
        variances = pd.DataFrame(np.full(shape[:2], np.nan))
        for model, _, rows, tests in parts:
            variances[rows] = model.null_variance(tests).reshape(-1, shape[1])
        by_kind = variances.groupby(np.zeros(shape[0]) if kinds is None else np.asarray(kinds))
        priors = by_kind.transform("median").to_numpy()
        largest = [np.zeros(len(way)) for way in self.ways]
        for model, kept, rows, tests in parts:
            prior = priors[rows].ravel() if self.moderated else None
            found = model.effect(tests), model.statistic(tests), model.observed(tests, prior)
            effect[rows], statistic[rows], scores[rows] = np.reshape(found, (3, -1, *shape[1:]))
            for way, most in zip(self.ways, largest, strict=True):
                np.maximum(most, model.largest(way.among(kept), tests, prior), out=most)
        return Tested(effect, statistic, np.abs(scores), self.p(scores, largest))


@dataclass(frozen=True)
class Tested:
    """The effect, its t or F, the score that was relabelled, and its corrected p.

    Each is (rows, frequencies, times).
    """

    effect: np.ndarray
    statistic: np.ndarray
    score: np.ndarray
    p: np.ndarray


def _as_tests(values: np.ndarray) -> np.ndarray:
    """Make every frequency of a row a test of its own."""
    return values.reshape(*values.shape[:2], -1, values.shape[-1])


def _blocks(read: Reader, rows: np.ndarray) -> list[np.ndarray]:
    """Split rows so that the whole family need never be in memory."""
    count = len(rows) * read(rows[:1]).size // _BLOCK_VALUES + 1
    return np.array_split(rows, min(count, len(rows)))
