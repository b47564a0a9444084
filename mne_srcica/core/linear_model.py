"""One linear model for every test across people, with its permutations.

Values are (people, conditions, tests, times). What the nuisance explains is taken out, and the
residuals are relabelled (Freedman and Lane; Winkler et al. 2014). A *score* is the statistic that
is relabelled: t, or the root of F, with a steadier variance. Among the many variances of a few
people some are tiny by chance, and their t would set the threshold. So a test's variance is pooled
over its times (Nichols and Holmes 2002), and can be drawn towards a prior one (Smyth 2004).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special, stats

from .permutation import TIE, Relabellings

LEVEL = 0.95
_PRIOR_PEOPLE = 10  # the prior variance weighs as much as this many degrees of freedom
_FEWEST_TO_WEIGH, _EVENNESS = 10, 0.2  # values of a person; a share of the mean variance
_BLOCK_VALUES = 2**18  # stays in the cache


@dataclass(frozen=True)
class LinearModel:
    """The columns (people, n) that are tested, and those that are only allowed for.

    With ``welch``, the one tested column marks the first of two groups, whose variances may differ.
    """

    tested: np.ndarray
    nuisance: np.ndarray
    welch: bool = False

    def among(self, kept: np.ndarray) -> "LinearModel | None":
        """Return the model of some of the people, or None if they cannot determine it."""
        model = LinearModel(self.tested[kept], self.nuisance[kept], self.welch)
        design = np.hstack([model.tested, model.nuisance])
        enough = model.df >= 2 and np.linalg.matrix_rank(design) == design.shape[1]
        if self.welch:
            enough = enough and 2 <= model.tested.sum() <= len(design) - 2
        return model if enough else None

    @property
    def df(self) -> int:
        """The degrees of freedom of the residuals."""
        return len(self.tested) - self.tested.shape[1] - self.nuisance.shape[1]

    @property
    def is_within(self) -> bool:
        """Whether the people's mean is tested, so that only their signs can be relabelled."""
        return bool(np.all(self.tested == 1))

    def is_signed(self, values: np.ndarray) -> bool:
        """Tell whether the effect on these values is one number, which has a t and not an F."""
        return self.tested.shape[1] == values.shape[1] == 1

    @cached_property
    def _qr(self) -> tuple[np.ndarray, float]:
        """An orthonormal basis with the tested columns last, and the last one's own length."""
        basis, triangle = np.linalg.qr(np.hstack([self.nuisance, self.tested]))
        return basis * np.sign(np.diag(triangle)), abs(triangle[-1, -1])

    def relabellings(self, count: int, rng: np.random.Generator, both: bool) -> list[Relabellings]:
        """Return one set of relabellings or, between people and with ``both``, two.

        Dealing people out supposes that all vary alike, and changing signs that their errors are
        symmetric. A p that holds under both needs only one of the two to be true.
        """
        if self.is_within:
            return [Relabellings.of_signs(len(self.tested), count, rng)]
        ways = [Relabellings.of_people(np.hstack([self.tested, self.nuisance]), count, rng)]
        return [*ways, Relabellings.of_signs(len(self.tested), count, rng)] if both else ways

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """Return the values without what the nuisance explains."""
        basis, values = self._qr[0][:, : self.nuisance.shape[1]], np.asarray(values, float)
        return values - np.tensordot(basis, np.tensordot(basis.T, values, 1), 1)

    def _to_relabel(self, ways: Relabellings, values: np.ndarray) -> np.ndarray:
        """Return the residuals. For signs between people, noisy people weigh less in the nuisance.

        Otherwise their noise would enter everyone's residuals, and favour the true labels.
        """
        residuals = self.residuals(values)
        if self.is_within or ways.signs.min() > 0 or values[0].size < _FEWEST_TO_WEIGH:
            return residuals
        variances = np.mean(residuals**2, axis=(1, 2, 3))
        weights = 1 / np.sqrt(variances / (variances.mean() or 1) + _EVENNESS)
        fit = self.nuisance @ np.linalg.pinv(self.nuisance * weights[:, None]) * weights
        return residuals - np.tensordot(fit, residuals, 1)

    def null_variance(self, values: np.ndarray) -> np.ndarray:
        """Return each test's variance if there is no effect, which no relabelling changes."""
        squares = np.mean(self.residuals(values) ** 2, axis=(1, 3)).sum(axis=0)
        return squares / (self.df + self.tested.shape[1])

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """Return the effect along orthonormal tested columns, as (columns, conditions, ...)."""
        return np.tensordot(self._qr[0][:, self.nuisance.shape[1] :].T, values, 1)

    def effect(self, values: np.ndarray) -> np.ndarray:
        """Return (tests, times): the tested column's slope, or the SD of the fitted means."""
        found = self.coefficients(self.residuals(values))
        if self.is_signed(values):
            return found[0, 0] / self._qr[1]
        return np.sqrt(np.mean(found**2, axis=1).sum(axis=0) / len(values))

    def statistic(self, values: np.ndarray) -> np.ndarray:
        """Return (tests, times): Student's or Welch's t, or F, each with its own variance."""
        apart = values.reshape(*values.shape[:2], -1, 1)
        scores = self.observed(apart).reshape(values.shape[2:])
        return scores if self.is_signed(values) else scores**2

    def observed(self, values: np.ndarray, prior: np.ndarray | None = None) -> np.ndarray:
        """Return the scores (tests, times) of the true labels."""
        true = Relabellings(np.arange(len(values))[None], np.ones((1, len(values))), False, 1.0)
        return self.scores(true, values, prior)[0]

    def scores(
        self, ways: Relabellings, values: np.ndarray, prior: np.ndarray | None = None
    ) -> np.ndarray:
        """Return (relabellings, tests, times), given any ``prior`` variance of each test."""
        sizes, errors = self._parts(self._relabelled(ways), self._to_relabel(ways, values), prior)
        return sizes / errors[..., None]

    def largest(
        self, ways: Relabellings, values: np.ndarray, prior: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the largest absolute score of these tests, for each relabelling."""
        bases, residuals = self._relabelled(ways), self._to_relabel(ways, values)
        width = max(_BLOCK_VALUES // (len(ways) * values.shape[3]), 1)
        largest = np.zeros(len(ways))
        for start in range(0, values.shape[2], width):
            part = slice(start, start + width)
            own = None if prior is None else prior[part]
            sizes, errors = self._parts(bases, residuals[:, :, part], own)
            largest = np.maximum(largest, (np.abs(sizes).max(axis=2) / errors).max(axis=1))
        return largest

    def _relabelled(self, ways: Relabellings) -> np.ndarray:
        """Return the basis as (columns, relabellings, people); for Welch, one of the groups."""
        basis = self._qr[0]
        if self.welch:
            basis = np.hstack([self.tested, 1 - self.tested])
            basis = basis / np.linalg.norm(basis, axis=0)
        return basis.T[:, ways.orders] * ways.signs

    def _parts(
        self, bases: np.ndarray, residuals: np.ndarray, prior: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the effects (relabellings, tests, times), and the SDs that make them scores."""
        sums = np.tensordot(bases, residuals, 1)
        squares = np.mean(residuals**2, axis=(1, 3))
        explained = np.einsum("krcxt,krcxt->krx", sums, sums) / (sums.shape[2] * sums.shape[4])
        if self.welch:
            counts = np.array([self.tested.sum(), len(self.tested) - self.tested.sum()])
            shares = (1 / counts) / np.sum(1 / counts)
            sums = np.tensordot(np.sqrt(shares) * (1, -1), sums, 1)[None]
            variances = np.tensordot(shares / (counts - 1), (bases != 0) @ squares - explained, 1)
        else:
            sums = sums[self.nuisance.shape[1] :]
            variances = (squares.sum(axis=0) - explained.sum(axis=0)) / self.df
        if prior is not None:
            variances = (self.df * variances + _PRIOR_PEOPLE * prior) / (self.df + _PRIOR_PEOPLE)
        errors = np.sqrt(np.maximum(variances, TIE * squares.mean(axis=0) + np.finfo(float).tiny))
        if self.is_signed(residuals):
            return sums[0, :, 0], errors
        return np.sqrt(np.mean(sums**2, axis=(0, 2))), errors

    def resampled(self, values: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return effects (count, tests, times) of this study and of others like it, up to scale.

        It is a wild bootstrap: each person's residuals are added to the fit with a random sign.
        """
        residuals, basis = self.residuals(values), self._qr[0][:, self.nuisance.shape[1] :]
        found = self.coefficients(residuals)
        errors = (residuals - np.tensordot(basis, found, 1)) * np.sqrt(len(values) / self.df)
        signs = rng.choice((1.0, -1.0), (count, 1, len(values)))
        signs[0] = 0
        drawn = found + np.tensordot(signs * basis.T, errors, 1)
        return drawn[:, 0, 0] if self.is_signed(values) else np.sqrt(np.sum(drawn**2, axis=(1, 2)))

    def intervals(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Return the effect's 95 % interval, and its size in SDs of the residuals with its own.

        ``values`` are (people, conditions, tests). The size is Cohen's d, for a slope that of a
        step of one SD in the predictor, and for an F Cohen's f. Its interval inverts the
        noncentral distribution. Several conditions are taken to be centred on their mean.
        """
        values, tails = values[..., None], np.array([[1 + LEVEL], [1 - LEVEL]]) / 2
        effect, statistic = self.effect(values)[:, 0], self.statistic(values)[:, 0]
        if self.is_signed(values):
            df = self._welch_df(values[:, 0, :, 0]) if self.welch else self.df
            error = np.divide(effect, statistic, np.zeros(len(effect)), where=statistic != 0)
            ends = effect - stats.t.ppf(tails, df) * error
            is_score = len(np.unique(self.tested)) > 2
            scale = (self.tested.std(ddof=1) if is_score else 1) / self._qr[1]
            size, sizes = scale * statistic, scale * _noncentral_t(statistic, df, tails)
        else:
            contrasts = max(values.shape[1] - 1, 1)
            above, below = self.tested.shape[1] * contrasts, self.df * contrasts
            central = special.fdtr(above, below, statistic) <= tails
            shifts = np.where(central, 0, special.ncfdtrinc(above, below, tails, statistic))
            scale = contrasts * len(values)
            size, sizes = np.sqrt(above * statistic / scale), np.sqrt(shifts / scale)
            ends = sizes * np.divide(effect, size, np.zeros(len(effect)), where=size > 0)
        names = ("ci_low", "ci_high", "effect_size", "effect_size_low", "effect_size_high")
        return dict(zip(names, (*ends, size, *sizes), strict=True))

    def _welch_df(self, values: np.ndarray) -> np.ndarray:
        groups = [values[self.tested[:, 0] == side] for side in (0, 1)]
        errors = np.array([x.var(axis=0, ddof=1, dtype=float) / len(x) for x in groups])
        shares = np.divide(errors, errors.sum(axis=0), 0.5 + 0 * errors, where=errors.any(axis=0))
        return 1 / (np.array([1 / (len(x) - 1) for x in groups]) @ shares**2)


def _noncentral_t(t: np.ndarray, df: np.ndarray | int, tails: np.ndarray) -> np.ndarray:
    """Return the noncentralities at which ``t`` has these lower tails.

    Where SciPy's search fails, as for a very large t, a normal approximation stands in.
    """
    rough = t - special.ndtri(tails) * np.sqrt(1 + t**2 / (2 * df))
    found = special.nctdtrinc(df, tails, np.clip(t, -50, 50))
    return np.where((np.abs(t) < 50) & (np.abs(found - rough) < 1 + np.abs(t)), found, rough)
