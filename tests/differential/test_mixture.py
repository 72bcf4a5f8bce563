"""The model of the variances, against exact tests."""

import numpy as np
import pytest
from scipy import stats

from netfdr._differential.robust.mixture import CommonFactor, Scatter, VarianceMixture
from netfdr._model.null_studies import P_GRID

GENES = 20_000


def mixture(variances, df, shot=0.0):
    rng, ones = np.random.default_rng(df), np.ones(GENES)
    ss = variances * rng.chisquare(df, GENES)
    scatter = Scatter(ss, df * ones, ones, shot * ones, ones)
    return VarianceMixture(scatter, CommonFactor(0, 0)), ss


@pytest.mark.parametrize(("df", "df_effect"), [(2, 1), (4, 1), (4, 3), (300, 1)])
def test_under_limmas_prior_it_gives_limmas_pvalues(df, df_effect):
    variances = 8 / np.random.default_rng(0).chisquare(8, GENES)
    found, ss = mixture(variances, df)
    s2_post = (8 + ss) / (8 + df)
    for p in (0.3, 0.001):
        ss_effect = df_effect * s2_post * stats.f.isf(p, df_effect, 8 + df)
        errors = abs(found.log_pvalues(ss_effect, df_effect) / np.log(p) - 1)
        assert np.quantile(errors, 0.9) < 0.12
    s2, df_total = found.moderated()
    assert np.median(abs(np.log(s2 / s2_post))) < 0.05
    assert np.median(df_total) == pytest.approx(8 + df, rel=0.2)


def test_a_few_wild_genes_get_valid_pvalues_and_cost_the_rest_little():
    wild = np.arange(GENES) % 25 == 0
    variances = np.where(wild, 60.0, 1.0)
    found, _ = mixture(variances, 4)
    null = variances * np.random.default_rng(1).normal(size=GENES) ** 2
    assert (found.log_pvalues(null, 1)[wild] < np.log(0.01)).mean() < 0.025
    assert np.median(found.log_pvalues(np.full(GENES, 4.0**2), 1)[~wild]) < np.log(0.002)


def test_a_common_factor_widens_a_usual_genes_variance_and_hardly_a_wild_ones():
    grid = np.arange(-4, 12, 0.25)
    usual, wild = (CommonFactor(-0.1, 0.2).chances(grid)[np.searchsorted(grid, x)] for x in (0, 6))
    assert usual @ np.exp(grid) == pytest.approx(1, rel=0.01)
    assert usual @ (grid + 0.1) ** 2 == pytest.approx(0.2, rel=0.01)
    assert wild @ (grid - 6) ** 2 < 0.01


def test_no_gene_varies_less_than_its_shot_noise():
    found, _ = mixture(np.zeros(GENES), 6, shot=0.8)
    assert (found.log_pvalues(np.full(GENES, 9.0), 1) >= stats.chi2.logsf(9 / 0.8, 1)).all()


def test_pvalues_beyond_a_floats_range_still_have_an_order():
    found, _ = mixture(np.ones(GENES), 1000)
    logs = [found.log_pvalues(np.full(GENES, x), 1) for x in (1e2, 1e4, 1e5, 1e6)]
    assert np.isfinite(logs).all()
    assert (np.diff(logs, axis=0) < 0).all()


def test_the_null_studies_table_agrees_with_the_test_itself():
    rng = np.random.default_rng(0)
    variances = rng.lognormal(0, 1, GENES)
    found, ss = mixture(variances, 5)
    ss_effect = ss * rng.beta(1 / 2, 4 / 2, (10, GENES))
    p = P_GRID[found.binned_pvalues(ss_effect, 1, ss - ss_effect)]
    for level in (2**-4, 2**-9):
        assert (p <= level).mean() == pytest.approx(level, rel=0.2)
