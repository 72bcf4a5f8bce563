"""The robust test's parts, which know nothing of counts, against limma and dense algebra."""

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from netfdr._differential.design.hypotheses import Hypothesis
from netfdr._differential.numerics import batches, blocks
from netfdr._differential.numerics.regression import BlockRegression, regression_on
from netfdr._differential.robust import ebayes
from netfdr._differential.robust.expression import Expression
from netfdr._differential.robust.linear_model import LinearModel, WeightedFit
from netfdr._differential.robust.moderated import RobustFit

CPU = batches.Batches(torch.device("cpu"))


def three_levels(rng):
    return np.c_[np.ones(11), np.eye(3)[np.arange(11) % 3][:, 1:], rng.normal(size=11)]


def patients(rng):
    """25 of them with one to four samples each, between a treatment and a quantity."""
    patient = rng.permutation(np.repeat(np.arange(25), np.resize([2, 4, 1, 3], 25)))
    size = len(patient)
    return np.c_[np.ones(size), np.arange(size) % 2, np.eye(25)[patient, 1:], rng.normal(size=size)]


def weighted_problem(seed, genes=600, design=three_levels):
    rng = np.random.default_rng(seed)
    matrix = design(rng)
    weights = 1 / (0.1 + rng.lognormal(-2, 1.5, (len(matrix), genes)))
    values = rng.normal(size=weights.shape) * np.sqrt(5 / rng.chisquare(5, genes) / weights)
    return matrix, Expression(values, weights, np.zeros(genes))


def test_moderated_t_and_f_are_limmas(rscript, tmp_path, monkeypatch):
    matrix, given = weighted_problem(0)
    for name, array in {"x": matrix, "w": given.weights.T, "y": given.values.T}.items():
        np.savetxt(tmp_path / name, array)
    rscript(
        """
        library(limma); r <- function(name) as.matrix(read.table(name))
        x <- r("x"); fit <- eBayes(lmFit(r("y"), x, weights = r("w")))
        null <- lmFit(r("y"), x[, c(1, 4)], weights = r("w"))
        f <- (null$sigma^2 * null$df.residual - fit$sigma^2 * fit$df.residual) / 2 / fit$s2.post
        write.csv(data.frame(t = fit$t[, 4], f, sigma = fit$sigma, d0 = fit$df.prior), "out.csv")
        """,
        tmp_path,
    )
    theirs = pd.read_csv(tmp_path / "out.csv")
    residuals, (slope, levels) = LinearModel(matrix, CPU).fit(given, [np.eye(4)[3], np.eye(4)[1:3]])
    ss = (residuals**2).sum(1)
    monkeypatch.setattr(ebayes, "MOST_BINS", 1)
    prior = ebayes.fit_prior(ss, 7, given.average)
    s2_post = prior.s2_post(ss, 7)
    np.testing.assert_allclose(np.sqrt(ss / 7), theirs["sigma"], rtol=1e-5)
    np.testing.assert_allclose(prior.df, theirs["d0"], rtol=1e-3)
    np.testing.assert_allclose(slope.values[:, 0] / np.sqrt(s2_post), theirs["t"], rtol=1e-3)
    np.testing.assert_allclose((levels.values**2).mean(1) / s2_post, theirs["f"], rtol=1e-3)


@given(st.integers(0, 999), st.sampled_from([three_levels, patients]))
def test_any_contrast_matches_a_dense_solve_in_batches_of_any_size(seed, design):
    matrix, given = weighted_problem(seed, 20, design)
    contrast = np.random.default_rng(seed).normal(size=matrix.shape[1])
    if design is patients:  # one who has a single sample leaves no residual for the sandwich
        contrast[2:-1] *= matrix[:, 2:-1].sum(0) > 1
        contrast[0] = 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(batches.BATCH, "cpu", 1 + seed)
        residuals, (found,) = LinearModel(matrix, CPU).fit(given, [contrast])
    for gene, (y, w) in enumerate(zip(given.values.T, given.weights.T, strict=True)):
        solve = np.linalg.pinv(x := np.sqrt(w)[:, None] * matrix)
        maker = np.eye(len(x)) - x @ solve
        influence, rest = contrast @ solve, maker @ (np.sqrt(w) * y)
        influence /= np.linalg.norm(influence)
        hc2 = influence**2 / maker.diagonal().clip(min=1e-6)
        spectrum = np.linalg.eigvalsh(maker @ np.diag(hc2) @ maker)
        assert found.values[gene, 0] == pytest.approx(influence @ (np.sqrt(w) * y))
        assert residuals[gene] @ residuals[gene] == pytest.approx(rest @ rest, 1e-5)
        assert found.sandwich_s2[gene] == pytest.approx(hc2 @ rest**2)
        assert found.sandwich_df[gene] == pytest.approx(spectrum.sum() ** 2 / (spectrum**2).sum())


@given(st.integers(0, 999), st.sampled_from([0, 1e-6, 0.5]))
def test_absorbed_blocks_solve_the_dense_normal_equations(seed, ridge):
    matrix, given = weighted_problem(seed, 3, patients)
    regression, (y, w) = regression_on(matrix, CPU), (given.values.T, given.weights.T)
    assert isinstance(regression, BlockRegression)
    inverse = np.linalg.inv((matrix.T * w[:, None]) @ matrix + ridge * np.eye(matrix.shape[1]))
    expected = (inverse @ ((w * y) @ matrix)[..., None])[..., 0]
    found = regression.solve(CPU.tensor(w), regression.crossprod(CPU.tensor(w * y)), ridge)
    np.testing.assert_allclose(found, expected, atol=1e-9)
    np.testing.assert_allclose(regression.predict(found), expected @ matrix.T, atol=1e-9)
    leverage = w * ((matrix @ inverse) * matrix).sum(2)
    np.testing.assert_allclose(regression.leverage(CPU.tensor(w), ridge), leverage, atol=1e-9)
    plain = np.linalg.lstsq(matrix, y.T)[0].T
    np.testing.assert_allclose(regression.least_squares(CPU.tensor(y)), plain, atol=1e-9)


def test_absorbed_blocks_give_the_residuals_of_the_dense_reflection(monkeypatch):
    matrix, given = weighted_problem(0, 20, patients)
    matrix = matrix[:, [*range(2, 26), 0, 1, 26]]  # the order in which blocks are taken

    def residuals():
        model = LinearModel(matrix, CPU)
        return model.fit(given, [])[0] @ model.residual_basis.T

    absorbed = residuals()
    monkeypatch.setattr(blocks, "FEWEST_BLOCKS", 100)
    np.testing.assert_allclose(absorbed, residuals(), atol=1e-5)


@pytest.mark.parametrize("design", [three_levels, patients])
def test_a_fit_stays_on_its_device(design):
    """The "meta" device computes nothing, and refuses any tensor that was left on the CPU."""
    matrix, meta = design(np.random.default_rng(0)), torch.device("meta")
    split = blocks.Blocks(matrix, meta)
    others, values, patterns = (torch.ones(n, len(matrix), device=meta) for n in (3, 20, 2))
    fit = WeightedFit(split, others, values, values)
    assert all(x.is_meta for x in (fit.aligned_residuals(), *fit.effects(patterns, values, True)))


@pytest.mark.parametrize("threshold", [0, 1])
def test_measured_values_need_no_counts(threshold):
    """Normal values: a third of the genes sit at the null's edge, and 200 lie beyond it."""
    rng, later = np.random.default_rng(0), np.arange(12) >= 6
    change = np.repeat([0, threshold, threshold + 1.5], [4000, 2000, 200]) * np.log(2)
    change *= rng.choice([-1, 1], len(change))
    values = rng.normal(np.outer(later, change), 0.2)
    expression = Expression(values, np.ones_like(values), np.linspace(0, 1, len(change)))
    model = LinearModel(np.c_[np.ones(12), later], CPU)
    fit = RobustFit(expression, model, [Hypothesis(np.array([[0, 1]]), threshold)])
    (test,) = fit.tests
    assert 0.025 < np.mean(test.pvalue[4000:6000] < 0.05) < 0.06
    assert np.mean(test.pvalue[6000:] < 0.001) > 0.95
    np.testing.assert_array_equal(np.sign(test.denoised.effects[6000:, 0]), np.sign(change[6000:]))
    plain = stats.zscore(values[later]) * values[later].std(0)
    np.testing.assert_allclose((model.residual_basis @ fit.residuals.T)[later], plain, atol=1e-5)
