"""The page of a run from counts."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from tests.report.pages import (
    HOSTILE,
    IN_BROWSERS,
    downloaded,
    listed,
    report_of,
    saved,
    texts,
)
from tests.studies import (
    as_study,
    network_of_sets,
    noisy_counts,
    other_sign_study,
    pathway_study,
    quietly,
)

pytestmark = IN_BROWSERS
GROUPS = [f"<i>treated with the drug for a long time, dose {dose}" for dose in (1, 2)]


def analysed(adata, network=None, **questions):
    quietly(nf.tl.deseq2, adata, **questions)
    quietly(nf.tl.netfdr, adata, network)
    return adata


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    counts, _ = noisy_counts(0, genes=600, share=0.2, spread=[1] * 11 + [5])
    counts[::2, :100] *= 2
    columns = {"batch": ["x", "y"] * 6, "RIN": [*np.linspace(6, 9, 11), np.nan]}
    adata = as_study(counts, group=np.repeat(GROUPS, 6), **columns)
    adata.obs_names = [*"abcdefghijk", HOSTILE[1]]
    return report_of(analysed(adata, design="~batch + group"), tmp_path_factory)


def test_the_samples_are_shown_by_any_column_and_an_outlier_is_a_warning(opened, report):
    page, adata = opened(report, 390), report.data
    assert page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0
    assert "6 against 6 samples" in page.text_content(".answer")
    assert HOSTILE[1] in " ".join(texts(page, "body > .warning"))
    assert texts(page, "#components .outlier") == texts(page, "#depth .outlier") == [HOSTILE[1]]
    assert texts(page, "#components .entry") == texts(page, "#counts .group > text") == GROUPS
    page.select_option("#colour", label="RIN")
    assert texts(page, "#depth .entry")[::4] == ["6 to 6.6", "missing"]
    reads, genes, likeness = (texts(page, f"#sample-list td:nth-child({i})") for i in (3, 4, 5))
    assert reads == [f"{x:,}" for x in adata.X.sum(1)]
    assert genes == [f"{x:,}" for x in (adata.X > 0).sum(1)]
    correlations = (
        nf.get.expression(adata)[adata.X.mean(0) >= 1].corr().mask(np.eye(12, dtype=bool))
    )
    np.testing.assert_allclose(list(map(float, likeness)), correlations.median(), atol=0.002)
    assert page.locator("#ma canvas").count()


def test_a_genes_counts_and_the_heatmap_are_those_of_the_study(opened, report):
    page, adata = opened(report), report.data
    sizes = adata.uns["deseq2_noise"]["contrasts"]["only"]["samples"]["size_factor"]
    genes = texts(page, "#heatmap .gene text")
    for adjusted in (True, False):
        page.set_checked("#adjusted", adjusted)
        fills = page.locator("#heatmap .gene rect").evaluate_all("x => x.map(y => y.outerHTML)")
        red, _, blue = np.array([re.search(r"\((.*)\)", x)[1].split(",") for x in fills], int).T
        values = nf.get.expression(adata, adjusted).loc[genes].to_numpy()
        assert np.corrcoef(red - blue, (values.T - values.mean(1)).T.ravel())[0, 1] > 0.97
    page.fill("#search", "g400")
    shown = [float(x.split()[-1].replace(",", "")) for x in texts(page, "#counts title")]
    np.testing.assert_allclose(shown, adata[:, "g400"].X[:, 0] / sizes, rtol=0.1, atol=1)
    name, text = saved(page, "#gene .save button:text-is('SVG')")
    assert name == "g400_counts.svg"
    assert GROUPS[1] in "".join(ElementTree.fromstring(text).itertext())


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    counts, times = noisy_counts(0, genes=200, share=0.2)[0], np.repeat(["6h", "12h", "48h"], 4)
    adata = as_study(counts, arm=["x", "y"] * 6, time=times)
    return report_of(analysed(adata, design="~arm * time", term="arm:time"), tmp_path_factory)


def test_an_interaction_shows_a_course_for_each_arm(opened, course):
    page = opened(course, place="#gene=g17")
    assert "6 groups of 2 samples" in page.text_content(".answer")
    assert texts(page, "#counts .group > text") == ["6h", "12h", "48h"]
    assert [len(x.get_attribute("points").split()) for x in page.locator(".course").all()] == [3, 3]
    assert nf.pl.volcano(course.data, show=False).get_xlabel() == "log10 mean count"


@pytest.fixture(scope="module")
def pathways(tmp_path_factory):
    adata, sets = pathway_study(shift=0.7)
    analysed(adata, network := network_of_sets(sets), design="~group")
    quietly(nf.tl.gene_sets, adata, network, sets={HOSTILE[0]: sets["block 1"][:12]})
    return report_of(adata, tmp_path_factory, falling=sets["block 1"])


def test_a_theme_leads_to_its_sets_genes_picture_and_samples(opened, pathways):
    page, adata, genes = opened(pathways), pathways.data, pathways.falling
    themes = nf.get.gene_sets(adata)["theme"].dropna().unique()
    assert texts(page, "#themes tbody td:first-child") == list(themes)
    assert page.locator("#modules").is_hidden()

    page.locator("#themes tbody tr", has_text="down").first.press("Enter")
    page.locator("#themes tr:focus", has_text="down").wait_for()
    assert set(texts(page, "#theme-picture .gene text")) == set(genes)
    page.locator("#theme-sets tbody tr", has=page.locator("td:text-is('12')")).click()
    assert page.text_content("#set h3") == HOSTILE[0]
    shown = pd.Series({x.split(":")[0]: float(x.split()[-1]) for x in texts(page, "#scores title")})
    logs = np.log2(adata.to_df().div(adata.X.sum(1), axis=0))[genes[:12]].mean(axis=1)
    np.testing.assert_allclose(shown[adata.obs_names], logs - logs.mean(), atol=0.07)
    page.click("#set p button")
    assert set(listed(page)) == set(texts(page, "#heatmap .gene text")) == set(genes[:12])


@pytest.fixture(scope="module")
def other_sign(tmp_path_factory):
    return report_of(analysed(other_sign_study(), design="~group"), tmp_path_factory)


def test_a_gene_whose_fold_change_has_the_other_sign_is_marked(opened, other_sign):
    page, gene = opened(other_sign), nf.get.results(other_sign.data).loc["g0"]
    page.select_option("#direction", "-1")
    assert list(downloaded(page).query("lfc_disagrees").index) == ["g0"]
    assert all(float(x) < 0 for x in texts(page, "#genes td:nth-child(4)"))
    page.fill("#search", "g0")
    text = page.text_content("#gene")
    assert f"Its shrunken estimate is {gene['log2FoldChange_shrunk']:.3g}," in text
    assert f"DESeq2's estimate, {gene['log2FoldChange']:.3g}, has the other sign" in text
