"""The robust test's p-values: moderated tests of effects whose shared noise is taken out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.linalg import null_space
from scipy.special import ndtri_exp

from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.robust.centre import FEWEST_GENES, Mode, find_mode
from netfdr._differential.robust.ebayes import ByGene, fit_prior
from netfdr._differential.robust.expression import Expression
from netfdr._differential.robust.linear_model import Effects, LinearModel, span
from netfdr._differential.robust.mixed_model import MixedModel
from netfdr._differential.robust.mixture import CommonFactor, Scatter, VarianceMixture
from netfdr._differential.robust.shared_noise import Denoised, SharedNoise
from netfdr._model.null_studies import STUDIES

CENTRINGS = 2  # the noise hides the centre, and a wrong centre keeps the noise from being taken out
MOST_SHOT_NOISE = 0.25  # as a log ratio. With fewer reads, null effects have their mode off 0.
UNSURE = 0.15  # the share of its shift by which faint one-way effects may still hold a centre off


@dataclass(frozen=True)
class ModeratedTest:
    """One hypothesis."""

    log_pvalue: np.ndarray
    error: np.ndarray  # of each effect, in the t-test that comes nearest
    df: np.ndarray  # likewise
    fitted: Effects
    denoised: Denoised  # the signed effects that were tested, with their variance
    retained: np.ndarray  # the share of each effect that is left after denoising
    null_studies: np.ndarray  # genes x studies: p-values, as indices of `P_GRID`
    centre: Mode | None  # of the effects, as log ratios between the extreme samples
    offset: np.ndarray  # what that added to each sample's log level

    @property
    def pvalue(self) -> np.ndarray:
        return np.exp(self.log_pvalue)

    @property
    def z(self) -> np.ndarray:
        """Return the normal score of each p-value, with the sign of the first effect."""
        return np.copysign(ndtri_exp(self.log_pvalue - np.log(2)), self.denoised.effects[:, 0])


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
        df: ByGene = self.residuals.shape[1]
        if expression.df is not None:  # so that a residual varies as a null effect does
            self.residuals *= np.sqrt(df / expression.df)[:, None]
            df = expression.df
        self.noise = SharedNoise(self.residuals, expression.average, df)
        self.tests = list(map(self._test, hypotheses, effects))

    def _test(self, hypothesis: Hypothesis, fitted: Effects) -> ModeratedTest:
        fitted = self._with_local_noise(fitted, hypothesis)
        # Equal means are equal on any scale, but the lack of an interaction is a claim about logs.
        origin = np.zeros_like(fitted.values)
        if hypothesis.is_interaction and self.expression.expected:
            origin = self._null_effects(hypothesis, np.arange(len(origin)), 0.0)
            # A fit of very few reads can be far out, so it may only shrink an effect.
            origin *= (origin * (2 * fitted.values - origin)).sum(1, keepdims=True) > 0
        observed, centre, offset = self._centred(fitted.values - origin, fitted, hypothesis)
        of_centre = (centre.variance if centre else 0) / fitted.unit**2
        denoised = self.noise.denoise(observed)
        # The part of an effect that another stratum holds keeps its shared noise.
        s2_post = fitted.share * denoised.s2_post + (1 - fitted.share) * self.noise.plain.s2_post
        denoised = replace(denoised, s2_post=s2_post + of_centre)
        variances = self._variances(fitted, denoised.removed, of_centre)

        def log_tail(ss_effect: np.ndarray) -> np.ndarray:
            ss_effect = ss_effect * _skewness_correction(ss_effect, fitted, denoised)
            return variances.log_pvalues(ss_effect, observed.shape[1])

        if hypothesis.threshold:
            log_p = self._treat(hypothesis, denoised.effects[:, 0], origin, log_tail)
        else:
            log_p = log_tail((denoised.effects**2).sum(1))
        retained = (denoised.effects * observed).sum(1) / (observed**2).sum(1).clip(min=1e-300)
        s2, df = variances.moderated()
        error = np.sqrt(s2 / _skewness_correction((denoised.effects**2).sum(1), fitted, denoised))
        studies = self._null_studies(fitted, denoised)
        return ModeratedTest(log_p, error, df, fitted, denoised, retained, studies, centre, offset)

    def _with_local_noise(self, fitted: Effects, hypothesis: Hypothesis) -> Effects:
        if self.expression.local_noise is None:
            return fitted
        times = self.expression.local_noise(self.model.patterns(hypothesis.contrasts))
        # The weights make the usual variance about 1, and so the cumulant a skewness.
        variance = 1 + (times - 1) * fitted.shot_s2
        cumulant = fitted.shot_cumulant * times**2 / variance**1.5
        return replace(fitted, shot_s2=times * fitted.shot_s2, shot_cumulant=cumulant)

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

    def _variances(self, fitted: Effects, removed: float, added: np.ndarray) -> VarianceMixture:
        """Take the variance of the compared samples, which may differ from the others'.

        The others only say what is usual for the gene. That counts as far as it holds across genes.
        """
        noise, share = self.noise, float(fitted.share.mean())
        total, df = noise.ss_left(removed * share), fitted.sandwich_df.clip(0.5, noise.plain.df)
        ratio = fitted.sandwich_s2 * noise.df / noise.plain.ss.clip(min=1e-30)
        ss = df * (fitted.share * ratio + 1 - fitted.share) * total / noise.df
        total = total * (noise.plain.df / noise.df)
        prior = fit_prior(total, noise.plain.df, self.expression.average)
        usual = prior.s2_post((total - ss).clip(min=0), noise.plain.df - df)
        doubt = noise.variance_of_log(removed * share, float(np.median(df)))
        doubt += 2 * (1 - share) ** 2 / self.expression.df_within  # for another stratum's part
        # The factor has the mean 1. But little is removed where the noise is large, just as where
        # the effect is broad. So in such a study it is not counted on to be small: its median is 1.
        common = CommonFactor(-removed * share * doubt / 2, doubt)
        scatter = Scatter(ss, df, usual, fitted.shot_s2, fitted.unit**-2)
        return VarianceMixture(scatter, common, added)

    def _treat(
        self,
        hypothesis: Hypothesis,
        effect: np.ndarray,
        origin: np.ndarray,
        log_tail: Callable[[np.ndarray], np.ndarray],
    ) -> np.ndarray:
        """Return the log of `P(T > |e| - t) + P(T > |e| + t)` for an effect e and a threshold t.

        That is limma's treat (McCarthy and Smyth 2009), with t on the scale of the values.
        """
        threshold = np.zeros_like(origin)
        for sign in (-1, 1):
            genes = np.flatnonzero(np.sign(effect) == sign)
            shift = sign * hypothesis.threshold * np.log(2)
            threshold[genes] = self._null_effects(hypothesis, genes, shift)
        size, edge = abs(effect), abs(threshold - origin)[:, 0]
        near, far = (log_tail((size + x) ** 2) - np.log(2) for x in (-edge, edge))
        return np.logaddexp(np.where(size > edge, near, np.log1p(-np.exp(near))), far).clip(max=0)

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

    def _null_studies(self, fitted: Effects, denoised: Denoised) -> np.ndarray:
        (n_genes, df_effect), noise = denoised.effects.shape, self.noise
        if noise.df <= df_effect:
            return np.zeros((n_genes, 0), np.uint8)
        total, df = noise.ss_left(denoised.removed), np.full(n_genes, noise.df)
        usual = fit_prior(total, noise.df, self.expression.average).s2
        scatter = Scatter(total, df, usual, fitted.shot_s2, fitted.unit**-2)
        doubt = noise.variance_of_log(denoised.removed, noise.df)
        variances = VarianceMixture(scatter, CommonFactor(-doubt / 2, doubt))
        ss_effect, left = noise.null_studies(STUDIES, df_effect, denoised.removed)
        return variances.binned_pvalues(ss_effect, df_effect, left * total.astype(np.float32)).T


def _skewness_correction(ss_effect: np.ndarray, fitted: Effects, denoised: Denoised) -> np.ndarray:
    """Return the deviance of shot noise over the chi-square, where a few samples make the effect.

    Both tails are heavier than a z-score says: the upper one as for a count at `1 + x` of its mean,
    and the lower as for the logarithm of a count at `exp(-x)` of it.
    """
    skewness = fitted.shot_cumulant * np.sign((denoised.effects * fitted.values).sum(1))
    x = (np.sqrt(ss_effect / denoised.s2_post) * abs(skewness)).clip(min=1e-4)
    upper, lower = (1 + x) * np.log1p(x) - x, -np.expm1(-x) - x * np.exp(-x)
    return 2 * np.where(skewness > 0, upper, lower) / x**2
