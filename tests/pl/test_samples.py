"""The plots of samples and of two contrasts, and saving any plot."""

from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from sklearn.decomposition import PCA

import netfdr as nf
from tests.studies import factorial_study, pathway_study, quietly

DRUG, BOTH = "drug_vs_mock", "genotype:treatment"


@pytest.fixture(scope="module")
def adata():
    adata = factorial_study()
    adata.var["symbol"], adata.obs["$lane$"] = adata.var_names.str.upper(), ["_a", "b", "c"] * 8
    questions = {"contrast": ("treatment", "drug", "mock"), "term": [BOTH, "age"]}
    quietly(nf.tl.deseq2, adata, design="~time + age + genotype * treatment", **questions)
    quietly(nf.tl.netfdr, adata)
    return adata


def drawn(plot, *arguments, **options):
    return plot(*arguments, ax=Figure().add_subplot(), **options)


def words(artists):
    return [artist.get_text() for artist in artists]


def points(ax, count=None):
    return np.vstack(
        [dots.get_offsets() for dots in ax.collections[:count] if dots.get_sizes().size]
    )


def test_the_heatmap_has_the_expression_of_the_strongest_genes(adata):
    ax = drawn(nf.pl.heatmap, adata, group=DRUG, n_genes=10, adjusted=True)
    genes, samples = [x.lower() for x in words(ax.get_yticklabels())], words(ax.get_xticklabels())
    assert set(genes) == set(nf.get.results(adata, DRUG)["pvalue"].nsmallest(10).index)
    values = nf.get.expression(adata, adjusted=True).loc[genes, samples]
    np.testing.assert_allclose(ax.images[0].get_array(), values.sub(values.mean(axis=1), axis=0))
    assert list(adata.obs.loc[samples, "treatment"]) == ["mock"] * 12 + ["drug"] * 12


def test_the_heatmap_of_a_set():
    adata, sets = pathway_study(shift=1, genes=600)
    for step in (nf.tl.deseq2, nf.tl.netfdr):
        quietly(step, adata, **({"design": "~group"} if step is nf.tl.deseq2 else {}))
    quietly(nf.tl.gene_sets, adata, sets=sets)
    ax = drawn(nf.pl.heatmap, adata, gene_set="block 1")
    assert set(words(ax.get_yticklabels())) == set(sets["block 1"])
    with pytest.raises(nf.InputError, match="not among the called gene sets: 'block 0'"):
        nf.pl.heatmap(adata, gene_set="block 7")


def test_counts_follow_the_design(adata):
    ax = drawn(nf.pl.counts, adata, "G5", group=DRUG)
    assert words(ax.get_xticklabels()) == ["WT", "KO"]
    assert words(ax.get_legend().texts) == ["mock", "drug"]
    age, count = points(drawn(nf.pl.counts, adata, "g5", group="age")).T
    assert sorted(age) == sorted(adata.obs["age"])
    expected = adata.X[:, 5] / np.median(adata.X / adata.X.mean(0), axis=1)
    np.testing.assert_allclose(np.sort(count), np.sort(expected), rtol=0.06)


def test_samples_lie_on_their_principal_components_and_take_any_colour(adata):
    ax = drawn(nf.pl.samples, adata, color="$lane$")
    assert [x.strip() for x in words(ax.get_legend().texts)] == ["_a", "b", "c"]
    expected = PCA(2, svd_solver="full").fit_transform(nf.get.expression(adata).T)
    np.testing.assert_allclose(np.sort(abs(points(ax, 3)), 0), np.sort(abs(expected), 0), atol=1e-6)
    with pytest.raises(nf.InputError, match="no column 'lane'"):
        nf.pl.samples(adata, "lane")


def test_two_contrasts_are_compared_gene_by_gene(adata):
    ax = drawn(nf.pl.compare, adata, DRUG, BOTH, genes="G5")
    x, y = (nf.get.results(adata, name) for name in (DRUG, BOTH))
    kinds = np.bincount(x["significant"] + 2 * y["significant"])
    assert [len(dots.get_offsets()) for dots in ax.collections] == list(kinds)
    assert words(ax.texts) == ["G5"]
    assert ax.texts[0].xy == pytest.approx(
        [one.loc["g5", "log2FoldChange"] for one in (x, y)], abs=0.1
    )
    with pytest.raises(nf.InputError, match="Name two contrasts"):
        nf.pl.compare(adata)


def test_a_volcano_for_a_paper_is_saved_with_text_that_can_be_edited(adata, tmp_path):
    figures, called = plt.get_fignums(), nf.get.results(adata, DRUG).query("significant")
    for ending in ("svg", "pdf"):
        options = {"color": "direction", "genes": ["G7", "g8"], "save": tmp_path / f"a.{ending}"}
        nf.pl.volcano(adata, group=DRUG, **options)
    found = {text.strip() for text in ElementTree.parse(tmp_path / "a.svg").getroot().itertext()}
    assert {"G7", "G8", f"up ({(called['direction'] == 'up').sum()})"} <= found
    assert b"/Type3" not in (tmp_path / "a.pdf").read_bytes()
    assert plt.get_fignums() == figures
    with pytest.raises(nf.InputError, match=r"End the name in \.svg"):
        nf.pl.volcano(adata, group=DRUG, save=tmp_path / "a")


@pytest.mark.parametrize("plot", ["heatmap", "samples"])
def test_a_table_has_no_samples(plot, table):
    with pytest.raises(nf.InputError, match="has no samples"):
        getattr(nf.pl, plot)(nf.adjust(table))
