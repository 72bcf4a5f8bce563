"""The page of one table of results."""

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
    point_at,
    report_of,
    saved,
    texts,
)
from tests.studies import quietly, results_table

pytestmark = IN_BROWSERS


@pytest.fixture(scope="module")
def report(network, tmp_path_factory):
    """It has gained and lost genes, an infinite fold change, and genes with odd names."""
    table = results_table(network)
    ranked = table["pvalue"].sort_values().index
    table["padj"] = table["padj"].mask(table.index.isin(ranked[300:303]), 0.01)
    table.loc[ranked[10], "padj"] = np.nan
    table.loc[ranked[5], "log2FoldChange"] = -np.inf
    table.loc[ranked[-10], "log2FoldChange"] = 500
    symbols = pd.Series([f"NEW{i}" for i in range(len(table))], ranked)
    symbols.iloc[20:27] = [*HOSTILE, "IL27", "HBA2///HBA1", "HBA1"]
    table = table.assign(symbol=symbols).rename(index={ranked[800]: "ENSG00000000001.12"})
    result = quietly(nf.adjust, table, network)
    largest = nf.get.modules(result)["genes"].iloc[0]
    found = nf.get.results(result).assign(symbol=table["symbol"])
    return report_of(result, tmp_path_factory, found=found, ranked=ranked, largest=largest)


def test_it_opens_on_the_strongest_genes_and_links_the_plot_and_the_table(opened, report):
    page, called = opened(report), report.found.query("significant").sort_values("pvalue")
    up, down = (called[sign * called["log2FoldChange"] > 0]["symbol"] for sign in (1, -1))
    assert f"{len(up)} go up and {len(down)} down" in page.text_content(".headline")
    assert texts(page, ".top .down button")[:5] == list(down[:5])
    assert page.text_content("#gene h3").startswith("NEW0 ")
    assert {*up[:3], *down[:3]} <= set(page.locator("#volcano").evaluate("x => x.labelled()"))
    assert set(listed(page)) == set(called["symbol"])

    gene = called["log2FoldChange"].idxmax()
    name = called.loc[gene, "symbol"]
    page.mouse.move(*point_at(page, gene), steps=3)
    page.locator("#tooltip", has_text=name).wait_for()
    page.mouse.click(*point_at(page, gene))
    page.locator("#genes tr[aria-selected=true]", has_text=name).wait_for()
    usual = report.found["log2FoldChange"].where(lambda x: abs(x) < 99)
    left, right, edge = (
        point_at(page, x)[0] for x in (usual.idxmin(), usual.idxmax(), report.ranked[-10])
    )
    assert 0 <= edge - right < (right - left) / 2

    page.locator("#genes tbody tr").nth(3).press("Enter")
    page.locator("#genes tr[aria-selected=true]:focus", has_text=listed(page)[3]).wait_for()
    page.select_option("#colouring", "baseline")
    page.click("#diagnostics summary")
    page.locator("#curves canvas").first.wait_for(state="attached")


def test_a_download_has_the_results_own_numbers_and_says_what_it_holds(opened, report):
    page, found = opened(report), report.found
    page.select_option("#kind", "all")
    table = downloaded(page)
    assert table.loc[report.ranked[5], "log2FoldChange"] == -np.inf
    assert "-Inf" in texts(page, "#genes td")
    for name in ("qvalue", "pvalue", "log2FoldChange", "padj", "lfdr", "weight", "baseMean"):
        np.testing.assert_allclose(table[name], found.loc[table.index, name], rtol=2e-8)
    assert len(table) == found["pvalue"].count()
    assert "'=1+1" in list(table["symbol"])

    page.select_option("#kind", "gained")
    page.select_option("#direction", "-1")
    wanted = found.query("versus_baseline == 'gained' and log2FoldChange < 0")
    assert set(downloaded(page).index) == set(wanted.index) != set()
    assert saved(page, "#download")[0] == "gained_down_genes_FDR0.1.tsv"
    page.click("#genes th:has-text('local FDR')")
    assert downloaded(page)["lfdr"].is_monotonic_increasing


def test_a_search_takes_lists_and_versions_and_opens_no_other_gene(opened, report):
    page = opened(report)
    page.select_option("#direction", "1")
    page.fill("#search", f"""c("new900", '{report.ranked[8]}',\n[3] ENSG00000000001.9; nope)""")
    assert sorted(listed(page)) == ["NEW8", "NEW800", "NEW900"]
    assert page.text_content("#found") == "Not among the tested genes: nope."
    assert [page.input_value(x) for x in ("#kind", "#direction")] == ["all", "0"]
    page.select_option("#kind", "called")
    assert "NEW900" not in listed(page) != []

    page.fill("#search", "HBA1")
    assert sorted(listed(page)) == ["HBA1", "HBA2///HBA1"]
    page.fill("#search", "IL2")
    assert listed(page) == ["IL27"]
    assert page.text_content("#found").startswith("Not among the tested genes: IL2.")
    assert not page.locator("#gene h3").count()
    for name in HOSTILE:
        page.fill("#search", name)
        assert listed(page) == [name]
        assert page.text_content("#gene h3").startswith(name)
    assert page.title() == "netfdr"


def test_every_gained_and_lost_gene_gets_a_reason_and_true_neighbours(opened, report, network):
    page, found, graph = opened(report), report.found, network.to_networkx()
    reasons = {
        report.ranked[10]: "passes even plain BH: padj is blank",
        found.query("versus_baseline == 'gained'")["pvalue"].idxmax(): "passed thanks to",
        found.query("versus_baseline == 'lost'").index[0]: "does not pass plain BH either",
    }
    for gene, reason in reasons.items():
        page.fill("#search", gene)
        assert reason in page.text_content("#why")
        called, said = found["significant"][list(graph[gene])], page.text_content("#neighbours")
        assert f": {called.sum()} of {len(called)}" in said
        prior = float(re.search(r"at ([\d.]+)%", said)[1]) / 100
        assert prior == pytest.approx(1 - found.loc[gene, "prior_null"], rel=0.06)
    page.click("#module figcaption button")
    assert set(listed(page)) == set(found.loc[report.largest, "symbol"])


def test_the_volcano_is_saved_as_vectors_with_its_labels(opened, report):
    page = opened(report)
    page.fill("#search", "NEW3, NEW700")
    name, text = saved(page, "#volcano .save button:text-is('SVG')")
    words = list(ElementTree.fromstring(text).itertext())
    assert name == "volcano.svg"
    assert {"NEW3", "NEW700", "log2 fold change (outliers at the edge)"} <= set(words)
    assert "NEW0" not in words
    assert "<image" not in text


def test_printing_cuts_no_table_and_a_figure_prints_alone(opened, report, browser):
    if browser.browser_type.name != "chromium":
        pytest.skip("Playwright can emulate printing in Chromium only")
    page = opened(report, 700)
    page.emulate_media(media="print")
    hidden = (
        "boxes => boxes.map(x => x.scrollWidth - x.clientWidth + x.scrollHeight - x.clientHeight)"
    )
    assert max(page.locator(".scroll").evaluate_all(hidden)) <= 1
    page.evaluate("window.print = () => {}")
    page.locator("#module .save button").last.dispatch_event("click")
    page.locator("#aside > svg").wait_for()
    assert page.locator("#genes").is_hidden()
    assert page.pdf(prefer_css_page_size=True).count(b"/Type /Page\n") == 1


@pytest.fixture(scope="module", params=[True, False])
def bare(request, network, tmp_path_factory):
    p = results_table(network)["pvalue"]
    return report_of(nf.adjust(p, network if request.param else None), tmp_path_factory, p=p)


def test_pvalues_alone_on_a_phone(opened, bare):
    page = opened(bare, 390)
    assert page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0
    assert page.is_hidden("#directions")
    page.mouse.click(*point_at(page, gene := bare.p.nsmallest(3).index[-1]))
    page.locator("#gene h3", has_text=gene).wait_for()
