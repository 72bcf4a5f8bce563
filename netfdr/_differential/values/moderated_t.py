"""The baseline: a plain moderated t- or F-test on the observed values, as limma-trend's."""

import numpy as np
import pandas as pd
from scipy import stats
from torch import Tensor

from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.robust.ebayes import fit_prior
from netfdr._differential.robust.expression import MISSING
from netfdr._differential.robust.linear_model import LinearModel, WeightedFit
from netfdr._rules.classic import bh_qvalues
from netfdr._utils.gaps import centred, feature_means, varies


def moderated_t(
    logs: np.ndarray, model: LinearModel, hypothesis: Hypothesis, df: np.ndarray, rank: np.ndarray
) -> pd.DataFrame:
    """Take samples x proteins of log2 values, and return the columns under DESeq2's names.

    `df` and `rank` are each protein's `Coverage`.
    """
    seen, contrasts = ~np.isnan(logs), hypothesis.contrasts
    average = feature_means(logs)
    table = pd.DataFrame({"baseMean": 2**average})
    rows = np.flatnonzero((df > 0) & (rank > 0) & varies(logs))
    if not len(rows):
        return table
    rows = rows[np.argsort(average[rows], kind="stable")]
    patterns = model.batches.tensor(model.patterns(contrasts))

    def fit_batch(fit: WeightedFit) -> list[Tensor]:
        axes, variance = fit.axes(patterns)
        return [fit.along(axes), variance, (fit.residuals**2).sum(1)]

    weights = np.where(seen[:, rows], 1, MISSING)
    effects, variance, ss = model.map(fit_batch, centred(logs[:, rows]), weights)
    prior = fit_prior(ss, df := df[rows], average[rows])
    s2, df = prior.s2_post(ss, df), df + prior.df
    if hypothesis.has_direction:
        unit = np.sqrt(variance) * np.linalg.norm(model.estimator(contrasts))
        change, error = effects[:, 0] * unit, np.sqrt(s2) * unit
        edges = (-hypothesis.threshold, hypothesis.threshold)
        p = sum(stats.t.sf((abs(change) + edge) / error, df) for edge in edges)
        found = {"log2FoldChange": change, "lfcSE": error, "stat": change / error, "pvalue": p}
    else:
        f = (effects**2).sum(1) / rank[rows] / s2
        found = {"stat": f, "pvalue": stats.f.sf(f, rank[rows], df)}
    table = table.join(pd.DataFrame(found, rows))
    return table.assign(padj=bh_qvalues(table["pvalue"].to_numpy()))
