import numpy as np
import openpyxl
import pandas as pd

import netfdr as nf
from tests.studies import factorial_study, pathway_study, quietly


def test_each_contrast_has_a_sorted_sheet_and_the_key_explains_every_column(cli, tmp_path):
    groups = np.repeat(["wt", "=ko/1", "ko2"], 4)
    adata, sets = pathway_study(obs=pd.DataFrame({"line": groups}), cause=groups == "ko2", shift=1)
    adata.var["symbol"], adata.var["biotype"] = [f"SEPT{i}" for i in range(1500)], "=1+1"
    adata.X[:, -1] = 0
    adata.write_h5ad(tmp_path / "in.h5ad")
    (gmt := tmp_path / "my.gmt").write_text(
        "".join("\t".join([x, "", *y]) + "\n" for x, y in sets.items())
    )
    options = "--reference", "line", "wt", "--network=none", "--gene-sets", gmt, "--also=xlsx"
    assert cli("run", tmp_path / "in.h5ad", *options, "-o", tmp_path).status == 0
    book = pd.read_excel(tmp_path / "results.xlsx", None)
    assert list(book) == ["summary", "=ko_1_vs_wt", "ko2_vs_wt", "pathways", "key"]

    sheet = book["ko2_vs_wt"].set_index("gene")
    whole = pd.read_csv(tmp_path / "results.tsv", sep="\t", index_col="gene")
    expected = whole.query("contrast == 'ko2_vs_wt'").dropna(subset="pvalue")
    assert sheet["qvalue"].is_monotonic_increasing
    shared = sheet.columns.intersection(expected.columns)
    pd.testing.assert_frame_equal(sheet[shared], expected.loc[sheet.index, shared])
    assert len(sheet) == len(expected) == 1499
    assert list(sheet.filter(regex="^(pvalue|padj|significant)")) == ["significant", "pvalue"]
    ratios = np.log2(sheet["mean ko2"] / sheet["mean wt"])
    np.testing.assert_allclose(ratios, sheet["log2FoldChange"], atol=0.08)
    assert set(sheet) - set(book["key"]["column"]) == {"mean wt", "mean ko2", "biotype"}
    assert set(book["pathways"]) <= set(book["key"]["column"])
    assert book["summary"].loc[1, ["samples", "calls"]].tolist() == [
        "4 against 4",
        sheet["significant"].sum(),
    ]
    for file in tmp_path.glob("*.xlsx"):
        cells = (cell for page in openpyxl.load_workbook(file) for row in page for cell in row)
        assert "f" not in {cell.data_type for cell in cells}


def test_sheets_get_names_that_excel_allows_and_can_be_read_as_input(table, tmp_path):
    names = ["Key", "a" * 40 + "1" + "a" * 40, "a" * 40 + "2" + "a" * 40, "'x[1]'", "KEY"]
    nf.write_report(nf.adjust_many(dict.fromkeys(names, table)), file := tmp_path / "a.xlsx")
    book = pd.read_excel(file, None)
    assert list(book["summary"]["contrast"][:5]) == names
    assert list(book["summary"]["sheet"][:5]) == list(book)[1:-1]

    nf.write_report(result := nf.adjust(table), file)
    again = quietly(nf.adjust, quietly(nf.read_results, file)).table
    np.testing.assert_allclose(again["qvalue"], result.table["qvalue"][again.index])


def test_the_means_of_groups_fitted_apart_are_at_their_own_depth(tmp_path):
    adata = factorial_study(genes=200)
    adata.X[adata.obs["time"] == "3h"] *= 8
    quietly(nf.tl.deseq2, adata, design="~treatment", groupby="time")
    quietly(nf.tl.netfdr, adata)
    nf.write_report(adata, tmp_path / "a.xlsx")
    for sheet in pd.read_excel(tmp_path / "a.xlsx", ["3h", "6h"]).values():
        np.testing.assert_allclose(sheet.filter(like="mean ").mean(axis=1), sheet["baseMean"], 0.05)
