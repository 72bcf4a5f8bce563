"""The robust test's p-values: a moderated F-test of effects whose shared noise is taken out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy import stats
from scipy.linalg import null_space
from scipy.special import chdtrc, fdtrc, stdtrit

from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.robust.centre import FEWEST_GENES, Mode, find_mode
from netfdr._differential.robust.ebayes import fit_prior
from netfdr._differential.robust.expression import Expression
from netfdr._differential.robust.linear_model import Effects, LinearModel, span
from netfdr._differential.robust.mixed_model import MixedModel
from netfdr._differential.robust.shared_noise import Denoised, SharedNoise
from netfdr._model.evidence import z_scores
from netfdr._model.null_studies import P_GRID, STUDIES

CENTRINGS = 2  # the noise hides the centre, and a wrong centre keeps the noise from being taken out
MOST_SHOT_NOISE = 0.25  # as a log ratio. With fewer reads, null effects have their mode off 0.
UNSURE = 0.15  # the share of its shift by which faint one-way effects may still hold a centre off


@dataclass(frozen=True)
class ModeratedTest:
    """One hypothesis."""

    pvalue: np.ndarray
    plain_pvalue: np.ndarray  # against no change, even under a threshold
    fitted: Effects
    denoised: Denoised  # the signed effects that were tested, with their variance
    retained: np.ndarray  # the share of each effect that is left after denoising
    null_studies: np.ndarray  # genes x studies: p-values, as indices of `P_GRID`
    centre: Mode | None  # of the effects, as log ratios between the extreme samples
    offset: np.ndarray  # what that added to each sample's log level

    @property
    def z(self) -> np.ndarray:
        """Return normal scores, signed as the first effect. Past a float's range, F orders them."""
        f = (self.denoised.effects**2).sum(1) / self.denoised.s2_post
        size = z_scores(self.pvalue) + np.log1p(f) * (self.pvalue < 1e-300)
        return np.copysign(size, self.denoised.effects[:, 0])

    @property
    def error(self) -> np.ndarray:
        """Return the error with which a t-test would give a lone effect its p-value."""
        t = -stdtrit(self.denoised.df_total, self.plain_pvalue.clip(min=1e-100) / 2)
        is_clear = (t > 0.01) & (self.plain_pvalue > 1e-100)
        implied = abs(self.denoised.effects[:, 0]) / t.clip(min=0.01) * is_clear
        return np.maximum(implied, np.sqrt(self.denoised.s2_post))


class RobustFit:
    """Every gene's linear model, and a test of each hypothesis. Arrays have a row for each gene.

    Attributes
    ----------
    residuals
        Signed, as genes x columns of `model.residual_basis`. A null gene's effect is one more.
    """

    def __init__(
        self,
        expression: Expression,
        model: LinearModel | MixedModel,
        hypotheses: Sequence[Hypothesis],
        influence: bool = False,
    ) -> None:
        self.expression, self.model, self.hypotheses = expression, model, hypotheses
        contrasts = [one.contrasts for one in hypotheses]
        self.residuals, effects = model.fit(expression, contrasts, influence)
        self.noise = SharedNoise(self.residuals, expression.average)
        self.tests = list(map(self._test, hypotheses, effects))

    def _test(self, hypothesis: Hypothesis, fitted: Effects) -> ModeratedTest:
        # Equal means are equal on any scale, but the lack of an interaction is a claim about logs.
        origin = np.zeros_like(fitted.values)
        if hypothesis.is_interaction and self.expression.expected:
            origin = self._null_effects(hypothesis, np.arange(len(origin)), 0.0)
            # A fit of very few reads can be far out, so it may only shrink an effect.
            origin *= (origin * (2 * fitted.values - origin)).sum(1, keepdims=True) > 0
        observed, centre, offset = self._centred(fitted.values - origin, fitted, hypothesis)
        denoised = self._with_other_errors(self.noise.denoise(observed), fitted, centre)
        pvalue = plain = self._pvalues((denoised.effects**2).sum(1), fitted, denoised)
        if hypothesis.threshold:
            pvalue = self._treat(hypothesis, fitted, denoised, origin)
        retained = (denoised.effects * observed).sum(1) / (observed**2).sum(1).clip(min=1e-300)
        studies = self._null_studies(denoised)
        return ModeratedTest(pvalue, plain, fitted, denoised, retained, studies, centre, offset)

    def _centred(
        self, effects: np.ndarray, fitted: Effects, hypothesis: Hypothesis
    ) -> tuple[np.ndarray, Mode | None, np.ndarray]:
        """Shift the samples' levels along the hypothesis, until the effects' mode is at 0."""
        patterns, unit = self.model.patterns(hypothesis.contrasts), fitted.unit[:, None]
        usable = np.sqrt(fitted.shot_s2) * fitted.unit <= MOST_SHOT_NOISE
        if not self.expression.is_relative or usable.sum() < FEWEST_GENES:
            return effects, None, np.zeros(patterns.shape[1])
        patterns, shift = patterns / float(span(torch.tensor(patterns))), np.zeros(len(patterns))
        for _ in range(CENTRINGS):
            denoised = self.noise.denoise(effects)
            errors = np.sqrt(denoised.s2_post) * fitted.unit
            mode = find_mode((denoised.effects * unit)[usable], errors[usable])
            shift += mode.location
            if hypothesis.has_direction:
                effects = effects - mode.location / unit
            else:  # each coefficient has a unit of its own
                step = self.expression.weighing((mode.location @ patterns)[:, None])
                effects = effects - self.model.effects(step, hypothesis.contrasts)
        variance = mode.variance + UNSURE**2 * np.mean(shift**2)
        return effects, replace(mode, location=shift, variance=variance), shift @ patterns

    def _with_other_errors(
        self, denoised: Denoised, fitted: Effects, centre: Mode | None
    ) -> Denoised:
        """Allow for the centre's error, and for the part of an effect that another stratum holds.

        That part keeps its shared noise. It can only lower the df, to Satterthwaite's.
        """
        share, df = fitted.share, denoised.df_total
        s2_post = share * denoised.s2_post + (1 - share) * self.noise.plain.s2_post
        if centre:
            s2_post += centre.variance / fitted.unit**2
        df_both = 1 / (share**2 / df + (1 - share) ** 2 / self.expression.df_within)
        return replace(denoised, s2_post=s2_post, df_total=np.minimum(df, df_both))

    def _pvalues(self, ss_effect: np.ndarray, fitted: Effects, denoised: Denoised) -> np.ndarray:
        """Test squared effects by the largest of three p-values, each against another variance."""
        df_effect = denoised.effects.shape[1]
        direction = np.sign((denoised.effects * fitted.values).sum(1))
        excess = np.sqrt(ss_effect / denoised.s2_post) * fitted.shot_cumulant * direction
        ss_effect = ss_effect * _skewness_correction(excess)
        f = ss_effect / df_effect / denoised.s2_post

        by_all_samples = fdtrc(df_effect, denoised.df_total, f)
        pvalues = np.maximum(by_all_samples, self._sandwich_pvalues(f, df_effect, fitted))
        if self.expression.shot_noise is None:
            return pvalues
        # The residuals of a faint signal can all be 0, which hides its shot noise.
        return np.maximum(pvalues, chdtrc(df_effect, ss_effect / fitted.shot_s2))

    def _sandwich_pvalues(self, f: np.ndarray, df_effect: int, fitted: Effects) -> np.ndarray:
        """Test against the variance of the compared samples, which may exceed the others'.

        The others give only a prior, which counts as far as it holds across genes.
        """
        pooled, df_residual = self.noise.plain, self.noise.df
        df = fitted.sandwich_df.clip(0.5, df_residual)
        ss = df * fitted.sandwich_s2
        s2_others = pooled.prior.s2_post((pooled.ss - ss).clip(min=0), df_residual - df)
        prior = fit_prior(ss, df, self.expression.average, s2_others)
        return prior.mixture_pvalues(f * pooled.s2_post, df_effect, ss, df)

    def _treat(
        self, hypothesis: Hypothesis, fitted: Effects, denoised: Denoised, origin: np.ndarray
    ) -> np.ndarray:
        """Return `P(T > |e| - t) + P(T > |e| + t)` for an effect e and a threshold t.

        That is limma's treat (McCarthy and Smyth 2009), here with the tails of `_pvalues`, and
        with t on the scale of the values.
        """
        effect, threshold = denoised.effects[:, 0], np.zeros_like(origin)
        for sign in (-1, 1):
            genes = np.flatnonzero(np.sign(effect) == sign)
            shift = sign * hypothesis.threshold * np.log(2)
            threshold[genes] = self._null_effects(hypothesis, genes, shift)
        size, edge = abs(effect), abs(threshold - origin)[:, 0]
        near = self._pvalues((size - edge) ** 2, fitted, denoised) / 2
        far = self._pvalues((size + edge) ** 2, fitted, denoised) / 2
        return (np.where(size > edge, near, 1 - near) + far).clip(max=1)

    def _null_effects(self, hypothesis: Hypothesis, genes: np.ndarray, shift: float) -> np.ndarray:
        """Return the effects that these genes would show if `C b = shift` held for their logs."""
        contrasts, matrix = hypothesis.contrasts, self.model.matrix
        estimator = self.model.estimator(contrasts)[0]
        offset = shift * estimator / (estimator @ estimator)  # the least change that does it
        if self.expression.expected:
            tested = contrasts.any(0)  # the other columns stay as they are, and so do their blocks
            free = matrix[:, tested] @ null_space(contrasts[:, tested])
            values = self.expression.expected(genes, np.c_[matrix[:, ~tested], free], offset)
        else:
            values = offset[:, None]
        return self.model.effects(self.expression.weighing(values, genes), contrasts)

    def _null_studies(self, denoised: Denoised) -> np.ndarray:
        n_genes, df_effect = denoised.effects.shape
        if self.noise.df <= df_effect:
            return np.zeros((n_genes, 0), np.uint8)
        f, df = self.noise.null_studies(STUDIES, df_effect, denoised.removed)
        # A table over the statistic's root, in fine steps, is far quicker than a search for each.
        steps, last = 1024, 2**16 - 1
        edges = steps * np.sqrt(stats.f.isf(P_GRID[1:], df_effect, df))
        table = np.searchsorted(edges, np.arange(last + 1) + 0.5).astype(np.uint8)
        return table[(steps * np.sqrt(f)).clip(max=last).astype(np.uint16)].T


def _skewness_correction(excess: np.ndarray) -> np.ndarray:
    """Return the deviance over Pearson's chi-square, for shot noise at `1 + excess` of its mean.

    The upper tail of a skewed statistic is far heavier than its z-score says.
    """
    excess = excess.clip(min=1e-4)
    return 2 * ((1 + excess) * np.log1p(excess) - excess) / excess**2
