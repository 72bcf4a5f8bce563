"""The page of several contrasts."""

import numpy as np
import pytest

import netfdr as nf
from netfdr._report import page as writer
from tests.report.pages import (
    IN_BROWSERS,
    downloaded,
    listed,
    report_of,
    saved,
    texts,
    wait_for_contrast,
)
from tests.studies import quietly, results_table

pytestmark = IN_BROWSERS
LONG = "<b>" + "a long name " * 12
NAMES = [f"{LONG}1{LONG}", f"{LONG}2{LONG}", "T/NK 細胞"]


@pytest.fixture(scope="module")
def report(network, tmp_path_factory):
    """The last contrast has most calls, and lacks the first one's strongest gene."""
    tables = [results_table(network, seed) for seed in range(3)]
    gene = tables[0]["pvalue"].drop(tables[0].index[[7, 90]]).idxmin()
    tables[2] = tables[2].drop(gene)[::-1].assign(pvalue=lambda x: x["pvalue"] ** 1.5)
    results = quietly(nf.adjust_many, dict(zip(NAMES, tables, strict=True)), None)
    called = [set(x.table.query("significant").index) for x in results.values()]
    return report_of(results, tmp_path_factory, gene=gene, called=called)


def test_the_overview_opens_each_contrast_under_a_name_of_its_own(opened, report):
    page = opened(report, 390)
    assert page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0
    assert texts(page, ".contrast:visible h2") == NAMES[2:]
    assert saved(page, "#download")[0] == "T_NK_細胞_called_genes_FDR0.1.tsv"
    assert len(set(texts(page, "#overview button"))) == len(set(texts(page, "#overlap span"))) == 3
    overlap = list(map(int, texts(page, "#overlap td:not(:first-child)")))
    assert overlap == [len(one & other) for one in report.called for other in report.called]
    assert page.locator("#compare canvas").count()
    page.click("[data-open='1']")
    wait_for_contrast(page, 1)
    assert set(downloaded(page).index) == report.called[1]


def test_a_gene_is_followed_through_contrasts_links_back_and_reload(opened, report):
    page, gene = opened(report), report.gene
    page.fill("#search", gene)
    assert f"{gene} was not tested in {NAMES[2]}. It is called in" in page.text_content("#found")
    page.locator("#found button").first.click()
    wait_for_contrast(page, 0)
    assert f"Called in {texts(page, '#overview button')[0]}:" in page.text_content("#gene")
    shown = [float(x or "nan") for x in texts(page, "#across td:nth-child(3)")]
    expected = [x.table["qvalue"].get(gene, np.nan) for x in report.data.values()]
    np.testing.assert_allclose(shown, expected, rtol=0.006)

    link = "#" + page.url.partition("#")[2]
    page.locator("#across tbody tr").last.click()
    wait_for_contrast(page, 2)
    assert page.text_content("#gene h3") == gene
    assert f"It was not tested in {NAMES[2]}." in page.text_content("#gene")
    page.evaluate("history.back()")
    wait_for_contrast(page, 0)
    for other in (page, opened(report, place=link), opened(report, place=f"#gene={gene.lower()}")):
        wait_for_contrast(other, 0)
        assert other.text_content("#gene h3") == gene
        assert gene in listed(other)


@pytest.fixture(scope="module")
def crowded(report, tmp_path_factory):
    """There is room for the calls, and for few other genes."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writer, "MOST_BYTES", 0)
        empty = report_of(report.data, tmp_path_factory).path.stat().st_size
        patch.setattr(writer, "MOST_BYTES", empty + 30_000)
        found = report_of(report.data, tmp_path_factory)
    assert found.path.stat().st_size <= empty + 30_000
    return found


def test_every_call_is_kept_before_any_other_gene(opened, report, crowded):
    page = opened(crowded)
    for number, (result, called) in enumerate(
        zip(report.data.values(), report.called, strict=True)
    ):
        page.click(f"[data-open='{number}']")
        wait_for_contrast(page, number)
        assert "it holds every call, but only" in page.text_content("#left-out")
        table = downloaded(page)
        assert set(table.index) == called
        for level in (0.05, 0.01, 0.001):
            assert (table["qvalue"] < level).sum() == (result.table["qvalue"] < level).sum()
    page.fill("#search", report.data.table["pvalue"].unstack(0).min(axis=1).idxmax())
    assert "not in this page" in page.text_content("#found")
    assert "tested" not in page.text_content("#found")
