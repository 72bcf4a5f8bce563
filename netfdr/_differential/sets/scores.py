"""What a test of sets needs of the genes' tests, in a form that can be stored."""

from collections.abc import Iterator

import numpy as np

from netfdr._differential.robust.moderated import RobustFit
from netfdr._records.tested import Residuals, Scores
from netfdr._utils.matrices import filled_out


def gene_scores(fit: RobustFit, genes: np.ndarray, n_genes: int) -> Iterator[Scores]:
    """Yield them for each test. The fit is of these among so many genes."""

    def for_all(values: np.ndarray) -> np.ndarray:
        return filled_out(values.astype(np.float32, copy=False), genes, n_genes, np.nan)

    axes = fit.noise.principal_axes
    residuals = Residuals(
        values=for_all(fit.residuals @ axes.astype(np.float32)),
        basis=(fit.model.residual_basis @ axes).astype(np.float32),
        rank=for_all(np.arange(len(genes))),
    )
    for test, hypothesis in zip(fit.tests, fit.hypotheses, strict=True):
        error = np.sqrt(test.denoised.s2_post)
        span = fit.model.span_of(hypothesis.contrasts) if hypothesis.has_direction else np.nan
        # The part of an effect that lies in another stratum keeps its shared noise.
        share = float(np.mean(test.fitted.share))
        kept = share * fit.noise.kept(test.denoised.removed) + 1 - share
        yield Scores(
            z=for_all(test.denoised.effects / error[:, None]),
            error=for_all(error),
            unit=for_all(error * test.fitted.unit / span / np.log(2)),
            residuals=residuals,
            damping=np.sqrt(kept),
            influence=fit.model.influence(hypothesis.contrasts),
        )
