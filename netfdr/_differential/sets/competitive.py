"""Does a set move more than genes at large? Sets are the rows of a sparse matrix of weights.

A set's score is the mean z of its genes, less that of genes of like expression. It varies for two
reasons: the samples' noise, which the same mean of the residuals shows with all its correlation (as
in limma's fry); and the draw of its genes from those that truly change (Efron and Tibshirani 2007).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, fdtrc, logsumexp, softmax

from netfdr._differential.robust.ebayes import Prior, fit_prior, n_bins, trend
from netfdr._records.tested import Scores

SETS_PER_DF = 10  # sets overlap, so it takes several to lend a prior one degree of freedom
FEW_DF = 4  # that prior counts for no more than a set's own residuals, or else this
TINY = 1e-12


@dataclass(frozen=True)
class SetTest:
    pvalue: np.ndarray
    effect: np.ndarray  # the genes' log2 fold change, weighted as in the score; NaN for an F-test
    sign: np.ndarray  # 0 for an F-test
    parts: sparse.csr_array  # each gene's part in its set's score
    enrichment: np.ndarray  # the squared score, over its variance among random sets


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
        stratum = np.arange(len(genes)) * n_bins(len(genes)) // len(genes)
        self._strata = sparse.csr_array((np.ones_like(stratum), (np.arange(len(genes)), stratum)))
        self._tails = [_cumulants(column, self._strata) for column in self._excess.T]

        residuals = scores.residuals.values[genes] * scores.damping.astype(np.float32)
        residuals /= scores.error[genes, None]
        self._residuals = residuals - self._trend(residuals)
        self._noise = self._trend((self._residuals**2).mean(1, keepdims=True)).clip(min=TINY)
        shares = (scores.influence**2).sum(1)
        self._sandwich, self._sandwich_df = _sandwich(
            scores.residuals.basis, shares, scores.damping
        )
        self._directions = scores.influence / np.sqrt(shares + TINY)[:, None]

    def _trend(self, columns: np.ndarray) -> np.ndarray:
        return np.stack([trend(self._rank, x) for x in columns.T], 1, dtype=columns.dtype)

    def test(self, members: sparse.csr_array) -> SetTest:
        """Take one collection, as sets x `genes`. No set may be empty."""
        weights = sparse.diags_array(1 / abs(members).sum(1)) @ members
        squares = weights.power(2)
        own, score = weights @ self._z, weights @ self._excess
        s2, df_effect, df = self._variance(weights, squares)
        of_draw = (squares @ (self._spread - self._noise)).clip(min=0)
        normal = self._as_if_normal(score, weights, squares)
        beyond_others = _tail(normal, s2, df_effect, df, of_draw)
        # Where most genes rise, an unchanged set only seems to fall. It must also move by itself.
        moves = fdtrc(df_effect, df, (own**2).mean(1) / s2)
        agrees = (own * score).sum(1) > 0
        pvalue = np.where(agrees, np.maximum(beyond_others, moves), 1)

        genes = weights.tocoo()
        along = np.einsum("ij,ij->i", self._excess[genes.col], score[genes.row])
        along /= np.linalg.norm(score, axis=1).clip(min=TINY)[genes.row]
        parts = sparse.csr_array((genes.data * along, genes.coords), weights.shape)
        effect = own[:, 0] / (abs(weights) @ (1 / self._unit))
        enrichment = (normal**2 / (squares @ self._spread)).sum(1)
        return SetTest(pvalue, effect, np.sign(np.nan_to_num(effect)), parts, enrichment)

    def _variance(
        self, weights: sparse.csr_array, squares: sparse.csr_array
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each score's moderated variance from the compared samples, and an F-test's df.

        The other samples give a prior, and the other sets give one for that. Neither ever lowers a
        variance: a set whose genes move together is unlike the rest of its collection.
        """
        residuals = (weights.astype(np.float32) @ self._residuals).astype(float)
        terms, df_all, df = (residuals @ self._sandwich) ** 2, residuals.shape[1], self._sandwich_df
        ss_all, ss = (residuals**2).sum(1), df * terms.sum(1)
        # Sets of one size are put in an order that only their genes decide.
        size = -np.log(squares.sum(1)) + 1e-6 * (abs(weights) @ np.sin(self._rank))
        of_size = _prior(ss_all, df_all, size, (squares @ self._noise)[:, 0])
        of_size = replace(of_size, df=min(of_size.df, max(df_all, FEW_DF)))
        s2_others = of_size.s2_post((ss_all - ss).clip(min=0), df_all - df)
        prior = _prior(ss, df, size, s2_others)
        prior = Prior(np.maximum(prior.s2, s2_others), min(prior.df, of_size.df + df_all - df))
        # As for genes, a prior from correlated sets is known less well than it seems.
        df_total = df + max(prior.df - 1, 0)
        s2, df_effect = np.maximum(prior.s2_post(ss, df), ss / df), self._box_df(terms)
        return s2.clip(min=TINY), df_effect, df_total * df_effect / self._z.shape[1]

    def _box_df(self, terms: np.ndarray) -> np.ndarray:
        """Return `tr(V)^2 / tr(V^2)` for each score's sandwich covariance V (Box 1954).

        If one of several groups is the noisy one, the variance lies along one axis. An F-test then
        has fewer degrees of freedom, and its variance rests on as many fewer samples. One set can
        hide that by chance, so none gets more than its collection's mean V would.
        """
        if (width := self._z.shape[1]) == 1:
            return np.ones(len(terms))
        overlap = (self._directions @ self._directions.T) ** 2
        shares = terms / terms.sum(1, keepdims=True).clip(min=TINY)
        usual = shares.mean(0)
        squared = np.maximum(((shares @ overlap) * shares).sum(1), usual @ overlap @ usual)
        return 1 / squared.clip(1 / width, 1)

    def _as_if_normal(
        self, score: np.ndarray, weights: sparse.csr_array, squares: sparse.csr_array
    ) -> np.ndarray:
        """Shrink each score to what would be as rare in random sets, if z were normal.

        Those have as many genes from each stratum of expression. Without this, one gene with a
        huge effect would carry any set. Unequal weights count as the number of equal ones that have
        the same skewness. Signed ones meet the heavier of the two tails.
        """
        total = squares.sum(1)[:, None]
        size = total**3 / abs(weights).power(3).sum(1)[:, None] ** 2
        counts = (squares @ self._strata).toarray() * size / total
        is_signed, rates = (weights < 0).sum(1) > 0, []
        as_sums = score * np.sqrt(size / total)
        for sums, (slopes, cumulants) in zip(as_sums.T, self._tails, strict=True):
            up, down = ((abs(sums)[:, None] * slopes - counts @ x).max(1) for x in cumulants)
            rates.append(np.where(is_signed, np.minimum(up, down), np.where(sums > 0, up, down)))
        z = np.sqrt(2 * np.stack(rates, 1).clip(min=0))
        return np.minimum(abs(score), z * np.sqrt(squares @ self._spread))


def _cumulants(values: np.ndarray, strata: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Tabulate each stratum's `K(t) = log mean exp(t x)` over some t, for the values and for -x.

    By the saddlepoint approximation, a sum s of draws has `z^2 / 2 = max(t s - sum of K(t))`.
    """
    slopes = np.geomspace(1e-3, 8, 64) / (values.std() or 1)
    parts = np.split(values, np.cumsum(strata.sum(0))[:-1])
    table = [
        [logsumexp(np.outer(x, sign * slopes), 0) - np.log(len(x)) for x in parts]
        for sign in (1, -1)
    ]
    return slopes, np.array(table)


def _sandwich(
    basis: np.ndarray, shares: np.ndarray, damping: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the matrix that takes residuals to the roots of the HC2 variance's terms, and its df.

    Where the compared samples have no residuals of their own, all samples count alike. Damping
    takes a noisy sample's own noise for shared, but no denoising removes it, so it is restored.
    """
    free = (basis.astype(float) ** 2).sum(1)
    shares = (shares + 1e-9 * free) * (free > 1e-6)
    matrix = basis.T * np.sqrt(shares / shares.sum() / free.clip(min=1e-6))
    kept = (basis**2 @ damping / free.clip(min=1e-6) / damping.mean()).clip(min=1e-6)
    return matrix / kept, min(float(1 / ((matrix @ matrix.T) ** 2).sum()), len(matrix))


def _prior(ss: np.ndarray, df: float, size: np.ndarray, scale: np.ndarray) -> Prior:
    """Fit the variances over `scale`, with a trend in the sets' log sizes."""
    order = np.argsort(size, kind="stable")
    found = fit_prior(ss[order].clip(min=TINY), df, size[order], scale[order])
    return Prior(found.s2[np.argsort(order)], min(found.df, len(ss) / SETS_PER_DF))


def _tail(
    score: np.ndarray, s2: np.ndarray, df_effect: np.ndarray, df: np.ndarray, known: np.ndarray
) -> np.ndarray:
    """Test scores whose variance is `known`, plus one of which s2 is an estimate.

    The chi-square tail is averaged over that variance's posterior, as for Behrens and Fisher's
    problem. With nothing known, this is the F-test.
    """
    logs = np.linspace(-24, 6, 41)[:, None] / np.sqrt(df.clip(min=1))  # of s2 over the variance
    chances = softmax(df / 2 * (logs - np.exp(logs)), axis=0)
    total = np.zeros(len(score))
    for log, chance in zip(logs, chances, strict=True):
        f = (score**2 / ((s2 * np.exp(-log))[:, None] + known)).mean(1)
        total += chance * chdtrc(df_effect, df_effect * f)
    return total.clip(max=1)
