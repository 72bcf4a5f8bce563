import json
import re

import anndata
import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from benchmarks.browser import chromium, find_chromium, visit
from netfdr import _report
from netfdr._stored.read import read_stored
from tests.studies import (
    as_study,
    network_of_sets,
    noisy_counts,
    other_sign_study,
    pathway_study,
    results_table,
)

pytestmark = pytest.mark.xdist_group("browser")
HOSTILE = [
    "</script><script>document.title='ran'</script>",
    "<img src=x onerror=document.title=1>",
    "=1+1",
    "$$x$$",
]


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        pytest.skip("needs Chromium")
    with chromium() as running:
        yield running


@pytest.fixture
def run(cli, network_file, tmp_path):
    def analyse(table, *options):
        table.to_csv(file := tmp_path / "<b>in.csv")
        done = cli("run", file, "--network", network_file, "-o", tmp_path, *options)
        assert done.status == 0, done.err
        return pd.read_csv(tmp_path / "results.tsv", sep="\t", index_col="gene"), done.out

    return analyse


@pytest.fixture
def opened(browser, tmp_path):
    visits = []

    def open_page(width=1280):
        visits.append(visit(browser, tmp_path / "report.html", width))
        assert not visits[-1][1]
        return visits[-1][0]

    yield open_page
    for page, faults in visits:
        page.close()
        assert not faults


def listed(page):
    return page.locator("#genes tbody td:first-child").all_text_contents()


def downloaded(page):
    with page.expect_download() as download:
        page.click("#download")
    return pd.read_csv(download.value.path(), sep="\t", index_col="gene")


def point_at(page, gene):
    page.locator("#volcano").scroll_into_view_if_needed()
    box = page.locator("#volcano").bounding_box()
    x, y = page.locator("#volcano").evaluate("(plot, id) => plot.pixelOf(id)", gene)
    return box["x"] + x, box["y"] + y


def test_the_page_the_terminal_and_the_files_give_one_answer(run, table, tmp_path):
    table["padj"] = table["padj"] / 3
    found, printed = run(table)
    page = (tmp_path / "report.html").read_text()
    ours, theirs = found["significant"], table["padj"] <= 0.1
    counts = {"shared": ours & theirs, "gained": ours & ~theirs, "lost": ~ours & theirs}
    counts = {kind: chosen.sum() for kind, chosen in counts.items()}
    assert found["versus_baseline"].value_counts().to_dict() == counts
    sentence = "Against padj, {shared} are shared, {gained} gained and {lost} lost.".format(
        **counts
    )
    assert sentence in printed
    assert page.index(sentence) < page.index("<figure>")
    gains = json.loads((tmp_path / "run.json").read_text())["gains"]
    assert sum(gains.values()) == ours.sum() - theirs.sum()
    assert "<b>in.csv" not in page


def test_hover_click_search_filter_and_download(run, opened, table):
    found, _ = run(table)
    page, called = opened(), found[found["significant"]]
    assert set(listed(page)) == set(called.index)

    gene = called["log2FoldChange"].idxmax()
    page.mouse.move(*point_at(page, gene), steps=3)
    page.locator("#tooltip", has_text=gene).wait_for()
    page.mouse.click(*point_at(page, gene))
    page.locator("#genes tr[aria-selected=true]", has_text=gene).wait_for()
    assert page.text_content("#gene h3").startswith(gene)
    page.click(f"#genes td:text-is('{called.index[5]}')")
    assert page.text_content("#gene h3").startswith(called.index[5])

    page.fill("#search", (plain := found["pvalue"].idxmax()).lower())
    assert listed(page) == [plain]
    assert "Not called" in page.text_content("#gene")

    page.select_option("#kind", "gained")
    page.select_option("#direction", "-1")
    wanted = found.query("versus_baseline == 'gained' and log2FoldChange < 0")
    saved = downloaded(page)
    assert set(listed(page)) == set(saved.index) == set(wanted.index) != set()
    np.testing.assert_allclose(saved["q-value"], wanted.loc[saved.index, "qvalue"], rtol=0.005)
    page.click("#genes th:has-text('weight')")
    assert downloaded(page)["weight"].is_monotonic_increasing
    page.click("summary")
    page.locator("#curves canvas").first.wait_for(state="attached")


def test_neighbours_and_modules_are_those_of_get(run, opened, table, network, tmp_path):
    result = nf.adjust(table, network)
    largest = nf.get.modules(result)["genes"].iloc[0]
    (sets := tmp_path / "sets.gmt").write_text("\t".join(["<i>a set", "", *largest]))
    run(table, "--gene-sets", sets)
    page = opened()
    for gene in table.index[10:400:130]:
        page.fill("#search", gene)
        drawn = page.locator("#gene svg text").all_text_contents()[1:]
        expected = nf.get.explain(result, gene).neighbors
        assert set(expected.index[:4]) <= set(drawn) <= set(expected.index)
        dashes = [x.get_attribute("stroke-dasharray") for x in page.locator("#gene line").all()]
        assert [x == "none" for x in dashes] == list(expected["influence"][drawn] > 0)
    assert page.locator("#modules td").first.text_content().startswith("1. <i>a set (")
    page.click("#module button")
    assert set(listed(page)) == set(largest)


def test_genes_are_found_by_the_inputs_own_symbols(run, opened, table):
    run(table.assign(symbol=[f"NEW{i}" for i in range(len(table))]))
    page = opened()
    page.fill("#search", f"new7, {table.index[8]} nope")
    assert sorted(listed(page)) == ["NEW7", "NEW8"]
    assert page.text_content("#absent").endswith(": nope")


def test_the_methods_name_only_what_was_used(run, table, tmp_path):
    run(table)
    page = (tmp_path / "report.html").read_text()
    assert "Perets and Mannor (2026) from a gene network (1,200 genes" in page
    assert "No weights were derived from mean expression" in page
    run(table[table["pvalue"] < 0.05])
    assert "FDR may therefore not be controlled" in (tmp_path / "report.html").read_text()


def test_users_text_stays_text(run, opened, table):
    names = dict(zip(table["pvalue"].nsmallest(4).index, HOSTILE, strict=True))
    hostile = table.rename(index=names, columns={"log2FoldChange": "$$<u>x$$"})
    run(hostile, "--effect-column", "$$<u>x$$")
    page = opened()
    for name in HOSTILE:
        page.fill("#search", name)
        assert listed(page)[0] == name
        assert page.text_content("#gene h3").startswith(name)
    page.fill("#search", "=1+1")
    assert list(downloaded(page).index) == ["'=1+1"]
    assert page.title() == "netfdr: <b>in.csv"


@pytest.mark.parametrize("network_option", [[], ["--network", "none"]])
def test_pvalues_alone_on_a_phone(run, opened, table, network_option):
    found, _ = run(table[["pvalue"]], *network_option)
    page = opened(390)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.is_hidden("#directions")
    page.mouse.click(*point_at(page, gene := found["pvalue"].nsmallest(3).index[-1]))
    page.locator("#gene h3", has_text=gene).wait_for()


def test_many_contrasts_open_from_an_overview(run, opened, network):
    tables = {f"<b>{seed}": results_table(network, seed) for seed in range(2)}
    tables["nothing"] = tables["<b>0"].assign(pvalue=np.linspace(0.01, 1, 1200), padj=1.0)
    found, _ = run(pd.concat(table.assign(contrast=name) for name, table in tables.items()))
    called = [set(found.query("significant and contrast == @name").index) for name in [*tables]]
    page = opened()
    overlap = page.locator("#overlap td:not(:first-child)").all_text_contents()
    assert list(map(int, overlap)) == [len(one & other) for one in called for other in called]
    for number in (2, 1):
        page.click(f"[data-open='{number}']")
        page.locator(f"#explorer[data-drawn='{number}']").wait_for()
    assert set(downloaded(page).index) == called[1]
    assert page.locator(".contrast:visible h2").all_text_contents() == ["<b>1"]


def test_it_opens_on_the_most_calls_and_shows_a_gene_in_every_contrast(run, opened, table):
    weak = table.assign(pvalue=table["pvalue"] ** 0.7, log2FoldChange=-table["log2FoldChange"])
    tables = {"weak": weak, "T/NK 細胞": table}
    found, _ = run(pd.concat(one.assign(contrast=name) for name, one in tables.items()))
    page, gene = opened(390), table["pvalue"].nsmallest(5).index[-1]
    assert page.locator(".contrast:visible h2").all_text_contents() == ["T/NK 細胞"]
    assert page.locator("#overlap th").all_text_contents() == ["", *tables]
    heading = page.locator("#genes th", has_text="q-value").bounding_box()
    assert heading["x"] + heading["width"] < 390
    with page.expect_download() as download:
        page.click("#download")
    assert download.value.suggested_filename == "T_NK_細胞.tsv"
    page.fill("#search", gene)
    for place, column in ((2, "log2FoldChange"), (3, "qvalue")):
        shown = page.locator(f"#across td:nth-child({place})").all_text_contents()
        np.testing.assert_allclose(list(map(float, shown)), found.loc[gene, column], rtol=0.05)
    page.click("#across td:text-is('weak')")
    page.locator("#across tr[aria-selected=true]", has_text="weak").wait_for()
    page.locator("#gene h3", has_text=gene).wait_for()


def test_one_gene_neither_stretches_the_volcano_nor_adds_a_column(run, opened, table):
    table.loc[stray := table["pvalue"].idxmax(), "log2FoldChange"] = 500
    run(table.rename(index={table.index[0]: table.index[0].lower()}))
    page, usual = opened(), table["log2FoldChange"].drop(stray)
    left, right, edge = (point_at(page, x)[0] for x in (usual.idxmin(), usual.idxmax(), stray))
    assert 0 <= edge - right < (right - left) / 2
    assert "id" not in page.locator("#genes th").all_text_contents()


@pytest.mark.parametrize(("contrasts", "whole"), [(1, True), (400, False)])
def test_it_stays_under_10_mb_and_says_what_it_left_out(contrasts, whole):
    rng = np.random.default_rng(0)
    size = 60_000 if whole else 4000
    ids = [f"ENSG{number:011d}" for number in rng.choice(10**7, size, replace=False)]
    table = pd.DataFrame({"pvalue": rng.random(size) ** 3, "logFC": rng.normal(size=size)}, ids)
    stored = read_stored(nf.adjust(table, None))
    many = {f"contrast {i}": stored for i in range(contrasts)}
    page = _report.render_report({"input": {"file": "big"}}, many)
    assert len(page.encode()) < 10e6
    assert bool(re.search("holds only the [0-9,]+ strongest", page)) != whole
    assert ("Only the 300 with most calls" in page) != whole


def test_a_page_that_was_cut_to_size_still_works(run, opened, table, monkeypatch):
    monkeypatch.setattr(_report, "DATA_BYTES", 12_000)
    found, _ = run(table)
    page = opened()
    assert "strongest of these 1,198 tests" in page.text_content(".warning")
    assert set(listed(page)) == set(found.index[found["significant"]])


@pytest.fixture
def from_counts(cli, tmp_path):
    def analyse():
        counts, _ = noisy_counts(0, genes=600, share=0.2, spread=[1] * 11 + [5])
        obs = pd.DataFrame({"group": np.repeat(["<i>a", "b"], 6), "batch": ["x", "y"] * 6})
        adata = anndata.AnnData(counts, obs.set_axis([*"abcdefghijk", HOSTILE[1]]))
        adata.write_h5ad(file := tmp_path / "in.h5ad")
        done = cli("run", file, "--design", "~batch + group", "--network", "none", "-o", tmp_path)
        assert done.status == 0, done.err
        return anndata.read_h5ad(tmp_path / "annotated.h5ad")

    return analyse


def test_counts_bring_the_samples_and_a_genes_counts(from_counts, opened):
    adata, page = from_counts(), opened(390)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert "Of 100 simulated studies" in page.text_content(".answer")
    assert "robust test of netfdr" in page.text_content("#methods")
    assert page.locator("#components .sample").count() == 12
    assert page.locator("#components .outlier").all_text_contents() == [HOSTILE[1][:16]]
    assert HOSTILE[1] in page.text_content("#outliers")
    assert page.locator("#components li").all_text_contents() == ["● <i>a", "▲ b"]
    page.select_option("#colour", label="batch")
    assert page.locator("#components li").all_text_contents() == ["● x", "▲ y"]
    sizes = adata.uns["deseq2_noise"]["contrasts"]["only"]["samples"]["size_factor"]
    for gene in ("17", "400"):
        page.fill("#search", gene)
        titles = page.locator("#counts title").all_text_contents()
        shown = [float(title.rpartition(" ")[2].replace(",", "")) for title in titles]
        np.testing.assert_allclose(shown, adata[:, gene].X[:, 0] / sizes, rtol=0.1, atol=1)
        assert page.locator("#counts .group").last.locator(".sample").count() == 6


def test_counts_keep_to_the_size_limit(from_counts, opened, monkeypatch, tmp_path):
    monkeypatch.setattr(_report, "DATA_BYTES", 24_000)
    adata, page = from_counts(), opened()
    blocks = re.findall('type="text/plain".*?>(.*?)<', (tmp_path / "report.html").read_text())
    assert sum(map(len, blocks)) <= 24_000
    page.fill("#search", adata.var["pvalue_robust"].idxmin())
    assert page.locator("#counts .sample").count() == 12
    page.fill("#search", adata.var["pvalue_robust"].idxmax())
    assert "strongest genes only" in page.text_content("#gene")


def test_an_interaction_shows_a_course_for_each_arm(cli, opened, tmp_path):
    times = ["6h", "12h", "48h"]
    counts = noisy_counts(0, genes=200, share=0.2)[0]
    as_study(counts, arm=["x", "y"] * 6, time=np.repeat(times, 4)).write_h5ad(tmp_path / "in.h5ad")
    options = "--design", "~arm * time", "--term", "arm:time", "--network", "none"
    assert cli("run", tmp_path / "in.h5ad", *options, "-o", tmp_path).status == 0
    page = opened()
    page.fill("#search", "g17")
    page.locator("#genes tbody tr").first.click()
    assert page.locator("#counts .group > text:not(.sample)").all_text_contents() == times
    assert [len(x.get_attribute("points").split()) for x in page.locator(".course").all()] == [3, 3]
    ax = nf.pl.volcano(anndata.read_h5ad(tmp_path / "annotated.h5ad"), show=False)
    assert ax.get_xlabel() == "log10 mean count"


def test_a_theme_leads_to_its_sets_genes_picture_and_samples(cli, opened, tmp_path):
    adata, sets = pathway_study(shift=0.7)
    adata.write_h5ad(tmp_path / "in.h5ad")
    edges = network_of_sets(sets).to_networkx().edges
    (tmp_path / "edges.tsv").write_text("".join(f"{a}\t{b}\n" for a, b in edges))
    (tmp_path / "my.gmt").write_text("\t".join([HOSTILE[0], "", *sets["block 1"][:12]]))
    options = "--network", tmp_path / "edges.tsv", "--gene-sets", tmp_path / "my.gmt"
    assert cli("run", tmp_path / "in.h5ad", "--design=~group", *options, "-o", tmp_path).status == 0
    table, page = pd.read_csv(tmp_path / "gene_sets.tsv", sep="\t"), opened()
    themes = page.locator("#themes tbody td:first-child").all_text_contents()
    assert themes == list(table["theme"].dropna().unique())
    assert page.locator("#modules").is_hidden()

    page.locator("#themes tbody tr", has_text="down").first.click()
    assert set(page.locator("#theme-picture svg text").all_text_contents()) == set(sets["block 1"])
    page.locator("#theme-sets tbody tr", has=page.locator("td:text-is('my')")).click()
    assert page.text_content("#set h3") == HOSTILE[0]
    titles = page.locator("#scores .sample title").all_text_contents()
    shown = pd.Series({x.split(":")[0]: float(x.split()[-1]) for x in titles})[adata.obs_names]
    logs = np.log2(adata.to_df().div(adata.X.sum(1), axis=0))[sets["block 1"][:12]].mean(axis=1)
    np.testing.assert_allclose(shown, logs - logs.mean(), atol=0.05)
    page.click("#set button")
    assert set(listed(page)) == set(sets["block 1"][:12])


def test_a_gene_whose_fold_change_has_the_other_sign_is_marked(cli, opened, tmp_path):
    other_sign_study().write_h5ad(tmp_path / "in.h5ad")
    cli("run", tmp_path / "in.h5ad", "--design=~group", "--network=none", "-o", tmp_path)
    gene, page = pd.read_csv(tmp_path / "results.tsv", sep="\t", index_col=0).loc["g0"], opened()
    page.select_option("#direction", "-1")
    shown = downloaded(page)
    assert shown["DESeq2's sign"].dropna().to_dict() == {"g0": "disagrees"}
    assert (shown["log2 fold change"] < 0).all()
    page.fill("#search", "g0")
    page.locator("#genes tbody tr").first.click()
    text = page.text_content("body")
    assert f"shrunken log2 fold change is {gene['log2FoldChange_shrunk']:.3g}," in text
    assert f"DESeq2's estimate, {gene['log2FoldChange']:.3g}, has the other sign" in text
