"""A gene's effect and its own noise, sample by sample, as sharing among contrasts needs them.

The noise that genes share is taken out in full. It is one draw for the whole study, so it does not
average out over genes: left in, it would make two contrasts agree far more, or far less, than a
gene's residuals predict.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netfdr._differential.robust.ebayes import fit_prior
from netfdr._differential.robust.moderated import RobustFit
from netfdr._rules.classic import bh_qvalues
from netfdr._utils.matrices import filled_out

CLEAR = 0.1  # the FDR of the genes that show how far another contrast follows


@dataclass(frozen=True)
class Estimate:
    """One effect and its noise, in units of the prior's standard deviation."""

    effect: np.ndarray
    contributions: np.ndarray  # genes x samples: influence times residual
    df: np.ndarray  # of `variance`
    df_prior: float
    unit: np.ndarray  # as the natural log of a fold change
    average: np.ndarray
    sign: np.ndarray  # of the effect that was tested
    pvalue: np.ndarray
    residual_maker: np.ndarray  # samples x samples, in unit rows: what each residual is made of

    @cached_property
    def variance(self) -> np.ndarray:
        """Return the effect's sandwich variance."""
        return np.einsum("ij,ij->i", self.contributions, self.contributions)

    @cached_property
    def sample_shares(self) -> np.ndarray:
        """Return each sample's usual share of that variance."""
        shares = (1 / (1 + self.variance)) @ self.contributions**2
        return shares / (shares.sum() or 1)

    @cached_property
    def is_clear(self) -> np.ndarray:
        return bh_qvalues(self.pvalue) <= CLEAR

    @property
    def can_lend(self) -> bool:
        """A contrast in which nothing is found must not change the others' lists."""
        return bool(self.is_clear.any())


def estimates(fit: RobustFit, genes: np.ndarray, n_genes: int) -> Iterator[Estimate | None]:
    """Yield one for each test that has a direction. The fit is of these among so many genes."""
    basis, average = fit.model.residual_basis, fit.expression.average
    unshared, df = fit.noise.unshared(basis)
    residuals = fit.residuals @ unshared.T.astype(np.float32)  # genes x samples
    s2 = np.einsum("ij,ij->i", residuals, residuals) / (unshared**2).sum()
    prior = fit_prior(df * s2, df, average)

    def for_all(values: np.ndarray, missing: float) -> np.ndarray:
        return filled_out(values, genes, n_genes, missing)

    for test in fit.tests:
        if test.denoised.effects.shape[1] > 1:
            yield None
            continue
        removed = basis @ test.denoised.loadings[:, 0]  # from each sample's influence
        unit = np.sqrt(prior.s2 * (1 + removed @ removed))
        contributions = (test.fitted.influence - removed.astype(np.float32)) * residuals
        contributions /= unit[:, None]
        yield Estimate(
            effect=for_all(test.denoised.fully_denoised[:, 0] / unit, 0),
            contributions=for_all(contributions, 0),
            df=for_all((test.fitted.sandwich_df * df / fit.noise.df).clip(0.5, df), 1),
            df_prior=prior.df,
            unit=for_all(test.fitted.unit * unit, np.inf),
            average=for_all(average, 0),
            sign=for_all(np.sign(test.denoised.effects[:, 0]), 0),
            pvalue=for_all(test.pvalue, np.nan),
            residual_maker=unshared @ basis.T,
        )
