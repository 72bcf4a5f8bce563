"""What needs no browser: the page's words and its size."""

import json
import re
from decimal import Decimal

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netfdr as nf
from netfdr._report.packing import numbers
from netfdr._report.page import render_report
from netfdr._stored.read import read_stored
from netfdr._stored.run import Run
from netfdr._utils.names import shortened
from tests.studies import as_study, noisy_counts, quietly


def written(data, folder):
    nf.write_report(data, folder / "page.html")
    return (folder / "page.html").read_text().partition('<script type="text/plain"')[0]


def test_the_page_the_terminal_and_the_files_give_one_answer(cli, table, network_file, tmp_path):
    table["padj"] = table["padj"] / 3
    table.to_csv(file := tmp_path / "<b>in.csv")
    printed = cli("run", file, "--network", network_file, "-o", tmp_path).out
    found = pd.read_csv(tmp_path / "results.tsv", sep="\t", index_col="gene")
    page = (tmp_path / "report.html").read_text()
    ours, theirs = found["significant"], table["padj"] <= 0.1
    counts = {"shared": ours & theirs, "gained": ours & ~theirs, "lost": ~ours & theirs}
    counts = {kind: chosen.sum() for kind, chosen in counts.items()}
    assert found["versus_baseline"].value_counts().to_dict() == counts
    sentence = "Against padj, {} are shared, {} gained and {} lost.".format(*counts.values())
    assert sentence in printed
    assert page.index("The strongest genes") < page.index('id="genes"') < page.index(sentence)
    gains = json.loads((tmp_path / "run.json").read_text())["gains"]
    assert sum(gains.values()) == ours.sum() - theirs.sum()
    assert "<b>in.csv" not in page


def test_the_methods_name_only_what_was_used(table, network, tmp_path):
    page = written(nf.adjust(table, network), tmp_path)
    assert "learned from a gene network (1,200 genes" in page
    assert "also considered mean expression, but drew no weights" in page
    selected = quietly(nf.adjust, table[table["pvalue"] < 0.05], network)
    assert "FDR may therefore not be controlled" in written(selected, tmp_path)


def test_python_gives_the_commands_words_and_its_page(cli, tmp_path):
    counts, _ = noisy_counts(0, (4, 5), 600, share=0.2, spread=[1] * 8 + [6])
    as_study(counts, group=[*"aaaabbbbb"]).write_h5ad(tmp_path / "in.h5ad")
    done = cli("run", tmp_path / "in.h5ad", "--design=~group", "--network=none", "-o", tmp_path)
    adata = anndata.read_h5ad(tmp_path / "annotated.h5ad")
    assert nf.get.summary(adata).split("\n") == [*done.out.split("\n")[:-2], *done.err.splitlines()]
    page = written(adata, tmp_path)
    assert (tmp_path / "page.html").read_text() == (tmp_path / "report.html").read_text()
    for fact in (
        "5 against 4 samples",
        "normalised for sequencing depth",
        "(s8) fitted",
        "was kept",
    ):
        assert fact in re.search('id="methods">(.*?)<', page)[1]
    assert not re.search(r"\.(tsv|json|xlsx)", page)  # R and Python keep no such files

    adata.X = np.log1p(adata.X)
    with pytest.warns(nf.NetfdrWarning, match="samples and their counts are left out"):
        assert "5 against 4 samples" in written(adata, tmp_path)


def test_a_screen_says_what_its_controls_are(table, tmp_path):
    p = table["pvalue"].set_axis([f"OR{i}A1" if i < 150 else f"G{i}" for i in range(1200)])
    for values in (p, p * 0 + np.linspace(0.01, 1, 1200)[::-1]):
        page = written(quietly(nf.adjust, values), tmp_path)
        assert "Olfactory receptors serve as controls" in page


@pytest.mark.parametrize(("data", "name"), [(pd.DataFrame(), "a.html"), (None, "a.pdf")])
def test_what_cannot_be_written_is_refused(data, name, tmp_path):
    with pytest.raises(nf.InputError, match=r"not a DataFrame|End the name in \.html"):
        nf.write_report(data, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_it_stays_under_10_mb():
    rng = np.random.default_rng(0)
    ids = [f"ENSG{number:011d}" for number in rng.choice(10**7, 1500, replace=False)]
    table = pd.DataFrame({"pvalue": rng.random(1500) ** 3, "logFC": rng.normal(size=1500)}, ids)
    stored = read_stored(nf.adjust(table, None))
    page = render_report(Run({f"contrast {i}": stored for i in range(400)}))
    assert 9e6 < len(page.encode()) < 10e6
    assert "Only the 300 with most calls" in page


@given(st.integers(-999, 999), st.integers(-300, 20), st.floats(-1e-3, 1e-3), st.integers(4, 9))
def test_a_rounded_number_stays_on_its_side_of_a_threshold(mantissa, exponent, gap, digits):
    threshold = Decimal(mantissa).scaleb(exponent)
    value = float(threshold) * (1 + gap * (abs(gap) > 1e-13))
    found = numbers([value], digits)
    rounded = Decimal(found["m"][0]).scaleb(found["e"][0])
    assert np.sign(rounded - threshold) == np.sign(value - float(threshold))
    assert float(rounded) == pytest.approx(value, rel=10.0 ** (1 - digits), abs=0)


@given(st.lists(st.text("ab", max_size=30)), st.integers(6, 20))
def test_shortened_names_stay_apart(names, most):
    short = shortened(names, most)
    assert len(set(short)) == len(set(names))
    assert all(
        len(x) <= most and (x == y or len(y) > most) for x, y in zip(short, names, strict=True)
    )


def test_a_subset_says_that_its_totals_are_those_of_the_whole_run(tmp_path):
    counts, _ = noisy_counts(0, genes=300, share=0.2)
    adata = as_study(counts, group=[*"aaaaaabbbbbb"], dose=[0.3, 0.1 + 0.2] * 6)
    adata.var_names = ["ERCC-00002", *adata.var_names[1:]]
    quietly(nf.tl.deseq2, adata, design="~group")
    nf.tl.netfdr(adata)
    assert "Not tested: 1 row named as a control" in nf.get.summary(adata)
    assert "no longer in this object" not in written(adata, tmp_path)
    page = written(adata[1:, :50], tmp_path)
    assert "genes are no longer in this object" in page
    assert "still rest on the samples" in page
