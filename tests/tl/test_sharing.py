"""Sharing among contrasts, against known truth."""

import anndata
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import netfdr as nf
from netfdr._stored.study import StudyRecord

CONTRAST, GENES, TYPES = ("group", "b", "a"), 2000, ["B", "T/NK", "Mono"]
BY_TYPE = {"contrast": CONTRAST, "groupby": "cell_type"}


def cell_types(effects, seed=0, donors=12, factors=0):
    """Sums whose noise is mostly the donor's, for some genes far more so. Some sums are missing."""
    rng, group = np.random.default_rng(seed), np.arange(donors) % 2
    of_donor = rng.normal(size=(donors, GENES)) * rng.lognormal(-1.6, 0.6, GENES)
    logs = rng.normal(5, 1, GENES) + of_donor + rng.normal(0, 0.15, (3, donors, GENES))
    if factors:  # two hidden ones, drawn once for all types or once for each
        logs += rng.normal(0, 0.4, (factors, donors, 2)) @ rng.normal(size=(factors, 2, GENES))
    counts = rng.poisson(np.exp(logs + effects[:, None] * group[:, None])).reshape(-1, GENES)
    obs = pd.DataFrame(
        {
            "donor": [f"d{i}" for i in range(donors)] * 3,
            "group": np.tile(np.where(group, "b", "a"), 3),
            "cell_type": np.repeat(TYPES, donors),
        }
    ).rename(index=str)
    kept = rng.permutation(np.delete(np.arange(len(obs)), [0, donors + 3, donors + 4]))
    obs["library"] = obs["donor"] + np.where(obs["cell_type"] == "B", ", sorted", ", rest")
    return anndata.AnnData(counts[kept], obs.iloc[kept])


def treatments(seed=0):
    rng = np.random.default_rng(seed)
    logs = rng.normal(5, 1, GENES) + rng.normal(size=(16, GENES)) * rng.lognormal(-1.4, 0.4, GENES)
    obs = pd.DataFrame({"group": list("abcd") * 4}).rename(index=str)
    return anndata.AnnData(rng.poisson(np.exp(logs)), obs)


@pytest.mark.parametrize(
    ("study", "options", "other"),
    [
        (cell_types(np.zeros((3, GENES))), BY_TYPE | {"sample": "donor"}, "Mono"),
        (cell_types(np.zeros((3, GENES))), BY_TYPE, "Mono"),
        (cell_types(np.zeros((3, GENES))), BY_TYPE | {"sample": "library"}, "Mono"),
        (treatments(), {"reference": ("group", "a")}, "c_vs_a"),
    ],
    ids=["donors", "unnamed donors", "donors under two names", "one control group"],
)
def test_what_is_lent_does_not_echo_a_null_genes_own_noise(study, options, other, all_lend):
    nf.tl.deseq2(study, **options)
    own = study.varm["stat"].columns[0]
    assert np.corrcoef(study.varm["stat"][[own, other]].T)[0, 1] > 0.35
    lent, p = (
        StudyRecord.of_pvalues(study).noise(own).cross_evidence,
        study.varm["pvalue_robust"][own].to_numpy(),
    )
    z = lent.sign * stats.norm.isf(p / 2)
    assert abs(np.corrcoef(z, lent.common_z)[0, 1]) < 0.07
    assert abs((lent.sign * lent.common_z)[p < 0.05].mean()) < 0.3
    assert abs(stats.spearmanr(p, lent.heterogeneity_p).statistic) < 0.07
    nf.tl.netfdr(study)
    assert not study.uns["netfdr"]["contrasts"][own]["sharing"]["used"]


@pytest.mark.parametrize("factors", [1, 3], ids=["in common", "of each type"])
@pytest.mark.parametrize("seed", [0, 1])
def test_nor_does_it_with_hidden_factors(factors, seed, all_lend):
    study = cell_types(np.zeros((3, GENES)), seed, 20, factors)
    nf.tl.deseq2(study, sample="donor", **BY_TYPE)
    for own, p in study.varm["pvalue_robust"].items():
        lent = StudyRecord.of_pvalues(study).noise(own).cross_evidence
        assert abs(np.corrcoef(lent.sign * stats.norm.isf(p / 2), lent.common_z)[0, 1]) < 0.1


@pytest.fixture(scope="module")
def planted():
    """B and T/NK share 400 changes. Ten genes change in B alone, and ten the other way in B.

    Mono has twenty of its own.
    """
    effects = np.zeros((3, GENES))
    effects[:2, :400] = np.resize([0.45, -0.45], 400)
    effects[0, 400:420], effects[1, 410:420] = 1.5, -1.5
    effects[2, -20:] = 1.5
    adata = cell_types(effects, seed=1)
    nf.tl.deseq2(adata, sample="donor", **BY_TYPE)
    nf.tl.netfdr(adata, share=False, key_added="alone")
    nf.tl.netfdr(adata, pvalues="pvalue_robust")
    return adata, effects != 0


def test_sharing_finds_more_and_keeps_the_exceptions(planted):
    adata, truth = planted
    alone, shared = (adata.varm[f"{x}_significant"]["B"].to_numpy() for x in ("alone", "netfdr"))
    assert (shared & truth[0]).sum() > 1.15 * (alone & truth[0]).sum()
    assert (shared & ~truth[0]).sum() < 0.13 * shared.sum()
    assert shared[400:420].sum() >= max(17, alone[400:420].sum() - 1)


def test_its_part_and_the_lenders_are_told_and_kept(planted, tmp_path):
    planted[0].write_h5ad(tmp_path / "kept.h5ad")
    adata = anndata.read_h5ad(tmp_path / "kept.h5ad")
    info, alone = (adata.uns[key]["contrasts"]["B"] for key in ("netfdr", "alone"))
    assert info["sharing"]["lenders"][0] == "T/NK"
    assert info["sharing"]["shares"][0] > 0.8
    assert "sharing" not in alone
    steps = nf.get.explain(adata, "0", group="B").steps
    assert steps["covariates"] <= adata.varm["alone_qvalue"]["B"].iloc[0] + 1e-9
    assert info["gains"]["sharing"] > 20
    lenders = nf.get.explain(adata, "0", group="B").lenders
    assert lenders.loc["T/NK", "pvalue"] == adata.varm["pvalue_robust"]["T|NK"].iloc[0]
    backwards = adata[:, ::-1].copy()
    nf.tl.netfdr(backwards, pvalues="pvalue_robust", groups=["B"])
    np.testing.assert_allclose(
        backwards.varm["netfdr_qvalue"]["B"][::-1], adata.varm["netfdr_qvalue"]["B"]
    )


@pytest.mark.filterwarnings("ignore:.*More genes rise than fall")
def test_a_threshold_test_borrows_no_directions():
    effects = np.zeros((3, GENES))
    effects[:, :600] = np.resize([0.35, 0.9], 600)
    adata = cell_types(effects)
    nf.tl.deseq2(adata, sample="donor", min_lfc=0.5, **BY_TYPE)
    nf.tl.netfdr(adata, key_added="first")
    adata.varm["deseq2_lent"][:, 0] *= -1
    nf.tl.netfdr(adata, pvalues="pvalue_robust")
    assert adata.uns["netfdr"]["contrasts"]["B"]["sharing"]["used"]
    pd.testing.assert_frame_equal(adata.varm["first_qvalue"], adata.varm["netfdr_qvalue"])


def test_the_dot_plot_shows_each_gene_in_each_contrast(planted):
    adata, genes = planted[0], ["410", "0", "1999"]
    ax = nf.pl.dotplot(adata, genes, groups=TYPES, ax=Figure().add_subplot())
    assert [label.get_text() for label in ax.get_yticklabels()] == TYPES
    (dots,), stored = ax.collections, [name.replace("/", "|") for name in TYPES]
    q, effect = (
        adata.varm[x].loc[genes, stored].to_numpy() for x in ("netfdr_qvalue", "log2FoldChange")
    )
    np.testing.assert_allclose(dots.get_array(), effect.ravel())
    assert (np.diff(dots.get_sizes()[np.argsort(q.ravel())]) <= 0).all()
    assert list(dots.get_edgecolors()[:, 0] == 0) == list(q.ravel() <= 0.1)
    with pytest.raises(nf.InputError, match="no gene 'NOPE'"):
        nf.pl.dotplot(adata, "NOPE")


def test_the_command_shares_among_sums_unless_told_not_to(planted, cli, tmp_path):
    adata = planted[0]
    adata.to_df().T.rename(columns="s{}".format, index="g{}".format).to_csv(tmp_path / "sums.csv")
    adata.obs.rename(index="s{}".format).to_csv(tmp_path / "samples.csv", index_label="sample")
    options = ["--samples", tmp_path / "samples.csv", "--groupby", "cell_type", "--network", "none"]
    command = (
        "run",
        tmp_path / "sums.csv",
        *options,
        "--sample-column",
        "donor",
        "-o",
        tmp_path / "o",
    )
    printed = cli(*command).out
    page = (tmp_path / "o/report.html").read_text()
    assert "lent most to its weights" in page
    assert "from the other contrasts" in page
    assert "their overlap is no evidence" in page
    assert "their overlap is no evidence" in printed
    assert "were summed" not in printed
    assert "lent each other" not in cli(*command, "--no-share").out


def test_strangers_with_a_hidden_factor_in_common_are_not_paired(all_lend):
    obs = pd.DataFrame({"group": ["a", "b"] * 16, "cell_type": np.repeat(["x", "y"], 16)})
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(8, 2, 2)) * [[0.2, 0.15]]
    factors = np.vstack([factors - factors.mean(0)] * 2).reshape(32, 2)  # even in each group
    logs = rng.normal(5, 1, GENES) + factors @ rng.normal(size=(2, GENES))
    adata = anndata.AnnData(rng.poisson(rng.gamma(30, np.exp(logs) / 30)), obs.rename(index=str))
    nf.tl.deseq2(adata, **BY_TYPE)
    lent = StudyRecord.of_pvalues(adata).noise("x").cross_evidence
    assert abs(np.corrcoef(adata.varm["stat"]["x"], lent.common_z)[0, 1]) < 0.07
