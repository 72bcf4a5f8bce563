"""The page of a run from measured values."""

import re

import numpy as np
import pytest

import netfdr as nf
from tests.report.pages import IN_BROWSERS, report_of, texts
from tests.studies import network_of_sets, pathway_study, quietly

pytestmark = IN_BROWSERS


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    adata, sets = pathway_study()
    adata.obs["batch"] = ["x", "y"] * 6
    logs = np.log2(adata.X + 0.5) + 16
    logs[logs + np.random.default_rng(0).logistic(0, 0.4, logs.shape) < 22] = np.nan
    logs[:6, 0], logs[6:, 0] = np.nan, 28
    adata.X, sets = logs, {"Gene expression": sets["block 0"]} | sets
    quietly(nf.tl.robust_test, adata, design="~batch + group", contrast=("group", "b", "a"))
    quietly(nf.tl.netfdr, adata, network_of_sets(sets))
    quietly(nf.tl.gene_sets, adata, sets=sets)
    return report_of(adata, tmp_path_factory)


def test_it_speaks_of_proteins_and_shows_what_is_missing(report, opened):
    page = opened(report)
    page.fill("#search", "g0")
    page.press("#search", "Enter")
    page.locator("#gene h3", has_text=re.compile("^g0$")).wait_for()
    assert "One group lacks it" in page.inner_text("#gene")
    assert "a (6 missing)" in " ".join(texts(page, "#counts text"))
    assert page.locator("#counts .sample").count() == 6
    assert page.locator("#heatmap .gene rect[fill='#999999']").count() == 6
    assert not re.search(r"[xydL]=\"[^\"]*NaN", page.inner_html("#explorer"))
    text = page.locator("body").inner_text().partition("Software:")[0]
    assert "Gene expression" in text
    text = re.sub(r"[Gg]ene (set|expression)", "", text)
    assert not re.findall(r".{0,30}\b(?:[Gg]enes?|reads|counts|(?:Py|py)?DESeq2)\b.{0,30}", text)
