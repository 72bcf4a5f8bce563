"""Does a set move more than genes at large? Sets are the rows of a sparse matrix of weights.

A set's score is the mean z of its genes, less that of genes of like expression. It varies for two
reasons: the samples' noise, which the same mean of the residuals shows with all its correlation (as
in limma's fry); and the draw of its genes from those that truly change (Efron and Tibshirani 2007).
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, fdtrc, softmax

from netfdr._differential.robust.ebayes import Prior, fit_prior, trend
from netfdr._records.tested import Scores

SETS_PER_DF = 10  # sets overlap, so it takes several to lend a prior one degree of freedom
TINY = 1e-12


@dataclass(frozen=True)
class SetTest:
    pvalue: np.ndarray
    effect: np.ndarray  # the genes' log2 fold change, weighted as in the score; NaN for an F-test
    sign: np.ndarray  # 0 for an F-test
    parts: sparse.csr_array  # each gene's part in its set's score


class Background:
    """One contrast's tested genes, in the order of `genes`, which is that of their expression."""

    def __init__(self, scores: Scores) -> None:
        rank = scores.residuals.rank
        self.genes = genes = np.argsort(rank)[: np.count_nonzero(~np.isnan(rank))]
        self._rank, self._unit = rank[genes].astype(float), scores.unit[genes]
        self._z = scores.z[genes].astype(float)
        if self._z.shape[1] > 1:  # onto uncorrelated axes, which no coding of the design changes
            self._z = self._z @ np.linalg.eigh(np.cov(self._z.T)).eigenvectors
        self._excess = self._z - self._trend(self._z)
        self._spread = self._trend(self._excess**2).clip(min=TINY)
        standardised = self._excess / np.sqrt(self._spread)
        self._tails = [_cramer_transform(column) for column in standardised.T]

        residuals = scores.residuals.values[genes] * scores.damping.astype(np.float32)
        residuals /= scores.error[genes, None]
        self._residuals = residuals - self._trend(residuals)
        self._noise = self._trend((self._residuals**2).mean(1, keepdims=True)).clip(min=TINY)
        self._sandwich, self._sandwich_df = _sandwich(scores.residuals.basis, scores.shares)

    def _trend(self, columns: np.ndarray) -> np.ndarray:
        return np.stack([trend(self._rank, x) for x in columns.T], 1, dtype=columns.dtype)

    def test(self, members: sparse.csr_array) -> SetTest:
        """Take one collection, as sets x `genes`. No set may be empty."""
        weights = sparse.diags_array(1 / abs(members).sum(1)) @ members
        squares, df_effect = weights.power(2), self._z.shape[1]
        own, score = weights @ self._z, weights @ self._excess
        s2, df = self._variance(weights, squares)
        of_draw = (squares @ (self._spread - self._noise)).clip(min=0)
        beyond_others = _tail(self._as_if_normal(score, weights, squares), s2, df, of_draw)
        # Where most genes rise, an unchanged set only seems to fall. It must also move by itself.
        moves = fdtrc(df_effect, df, (own**2).mean(1) / s2)
        agrees = (own * score).sum(1) > 0
        pvalue = np.where(agrees, np.maximum(beyond_others, moves), 1)

        genes = weights.tocoo()
        along = np.einsum("ij,ij->i", self._excess[genes.col], score[genes.row])
        along /= np.linalg.norm(score, axis=1).clip(min=TINY)[genes.row]
        parts = sparse.csr_array((genes.data * along, genes.coords), weights.shape)
        effect = own[:, 0] / (abs(weights) @ (1 / self._unit))
        return SetTest(pvalue, effect, np.sign(np.nan_to_num(effect)), parts)

    def _variance(
        self, weights: sparse.csr_array, squares: sparse.csr_array
    ) -> tuple[np.ndarray, float]:
        """Return the variance of each score from the compared samples, moderated, and its df.

        The other samples give a prior, and the other sets give one for that. Neither ever lowers a
        variance: a set whose genes move together is unlike the rest of its collection.
        """
        residuals = (weights.astype(np.float32) @ self._residuals).astype(float)
        size, df_all, df = 1 / squares.sum(1), residuals.shape[1], self._sandwich_df
        ss_all, ss = (residuals**2).sum(1), df * ((residuals @ self._sandwich) ** 2).sum(1)
        of_size = _prior(ss_all, df_all, size, (squares @ self._noise)[:, 0])
        df_others = df_all - df
        s2_others = ((ss_all - ss).clip(min=0) + (of_size.df + TINY) * of_size.s2) / (
            df_others + of_size.df + TINY
        )
        prior = _prior(ss, df, size, s2_others)
        prior = Prior(np.maximum(prior.s2, s2_others), min(prior.df, df_others + of_size.df))
        # As for genes, a prior from correlated sets is known less well than it seems.
        df_total = df + max(prior.df - 1, 0)
        return np.maximum(prior.s2_post(ss, df), ss / df).clip(min=TINY), df_total

    def _as_if_normal(
        self, score: np.ndarray, weights: sparse.csr_array, squares: sparse.csr_array
    ) -> np.ndarray:
        """Shrink each score to what would be as rare in random sets, if z were normal.

        Else one gene with a huge effect would carry any set. Unequal weights count as the number
        of equal ones that have the same skewness. Signed ones meet the heavier of the two tails.
        """
        variance = squares @ self._spread
        size = variance**3 / (abs(weights).power(3) @ self._spread**1.5) ** 2
        mean, is_signed = score / np.sqrt(variance * size), (weights < 0).sum(1) > 0
        roots = []
        for x, table in zip(mean.T, self._tails, strict=True):
            root, mirrored = abs(np.interp(x, *table)), abs(np.interp(-x, *table))
            roots.append(np.where(is_signed, np.minimum(root, mirrored), root))
        return np.minimum(abs(score), np.stack(roots, 1) * np.sqrt(variance * size))


def _cramer_transform(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Tabulate means m against `sign(m) sqrt(2 I(m))`, for the rate function I of these values.

    By the saddlepoint approximation, a mean of n draws has `sqrt(n)` times that as its z-score.
    """
    slopes = 0.02 * np.sinh(np.linspace(-6, 6, 81))
    tilted = softmax(slopes[:, None] * (values - values.mean()), axis=1)
    rate = (tilted * np.log(len(values) * tilted + 1e-300)).sum(1)
    return tilted @ (values - values.mean()), np.sign(slopes) * np.sqrt(2 * rate.clip(min=0))


def _sandwich(basis: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the matrix that takes residuals to the roots of the HC2 variance's terms, and its df.

    Where the compared samples have no residuals of their own, all samples count alike.
    """
    free = (basis.astype(float) ** 2).sum(1)
    shares = (shares + 1e-9 * free) * (free > 1e-6)
    matrix = basis.T * np.sqrt(shares / shares.sum() / free.clip(min=1e-6))
    return matrix, min(float(1 / ((matrix @ matrix.T) ** 2).sum()), len(matrix))


def _prior(ss: np.ndarray, df: float, size: np.ndarray, scale: np.ndarray) -> Prior:
    """Fit a trend in the sets' sizes. It never counts for more than a set's own residuals."""
    order = np.argsort(size, kind="stable")
    found = fit_prior(ss[order].clip(min=TINY), df, np.log(size[order]), scale[order])
    return Prior(found.s2[np.argsort(order)], min(found.df, df, (len(ss) - 1) / SETS_PER_DF))


def _tail(score: np.ndarray, s2: np.ndarray, df: float, known: np.ndarray) -> np.ndarray:
    """Test scores whose variance is `known`, plus one of which s2 is an estimate.

    The chi-square tail is averaged over that variance's posterior, as for Behrens and Fisher's
    problem. With nothing known, this is the F-test.
    """
    logs = np.linspace(-24, 6, 41) / np.sqrt(max(df, 1))  # of s2 over the true variance
    chances = softmax(df / 2 * (logs - np.exp(logs)))
    total = np.zeros(len(score))
    for log, chance in zip(logs, chances, strict=True):
        chi2 = (score**2 / (s2[:, None] * np.exp(-log) + known)).sum(1)
        total += chance * chdtrc(score.shape[1], chi2)
    return total.clip(max=1)
