import gzip
import zipfile

import anndata
import numpy as np
import openpyxl
import pandas as pd
import pytest

import netfdr as nf
from netfdr._io.files import unpack
from netfdr._io.results.contrasts import split_contrasts
from tests.studies import results_table


def csv(table, **options):
    return table.rename_axis("gene").to_csv(**options)


def spaced(table):
    return csv(table).replace(",", " , ")


def workbook(table, path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"column": ["pvalue", "padj"], "meaning": ["raw", "adjusted"]}).to_excel(
            book, sheet_name="legend"
        )
        table.rename_axis("gene").to_excel(book, sheet_name="genes", startrow=2, startcol=1)
        book.sheets["genes"]["A1"] = "Table S1. Genes, with their p-values"


def zipped(table, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("results.csv", csv(table))


TEXTS = {
    "csv": csv,
    "tsv": lambda t: csv(t, sep="\t", na_rep="NA"),
    "write.csv": lambda t: t.to_csv(quoting=2, na_rep="NA").replace('"NA"', "NA"),
    "write.table": lambda t: t.to_csv(sep=" ", index_label=False, na_rep="NA"),
    "short header": lambda t: t.to_csv(sep="\t", index_label=False),
    "row numbers first": lambda t: t.rename_axis("symbol").reset_index().to_csv(),
    "decimal commas": lambda t: csv(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: csv(t, decimal=","),
    "declared separator": lambda t: "sep=;\n" + csv(t, sep=";"),
    "titles": lambda t: "Table 1, all genes\n# p-values by DESeq2\n,,,,\n\n" + csv(t),
    "blank rows and a footnote": lambda t: (
        csv(t).replace("\nSIM00100", "\n\n,,,,\nSIM00100") + "\nMade with DESeq2 1.38\n"
    ),
    "description first": lambda t: (
        t.rename_axis("symbol")
        .reset_index()
        .set_axis("protein number " + t.index)
        .to_csv(index_label="description")
    ),
    "stray spaces": spaced,
    "spare separators": lambda t: csv(t).replace("\n", ",\n"),
    "upper case": lambda t: csv(t).upper(),
    "lower case": lambda t: csv(t).lower(),
    "a bound": lambda t: csv(
        t.assign(pvalue=t["pvalue"].astype(object).mask(t["pvalue"] < 2.2e-16, "< 2.2e-16"))
    ),
    "repeated header": lambda t: csv(t[:500]) + csv(t[500:]),
    "old Mac": lambda t: csv(t).replace("\n", "\r"),
}
FILES = {
    **{
        name: lambda t, path, make=make: path.write_bytes(make(t).encode())
        for name, make in TEXTS.items()
    },
    **{
        code: lambda t, path, code=code: path.write_bytes(
            csv(t.assign(note="\u00b5g caf\u00e9"), sep="\t", lineterminator="\r\n").encode(code)
        )
        for code in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    },
    "cp1251": lambda t, path: path.write_bytes(
        csv(t.assign(note="\u0431\u0435\u043b\u043e\u043a")).encode("cp1251")
    ),
    "gzip": lambda t, path: path.write_bytes(gzip.compress(csv(t).encode())),
    "zip": zipped,
    "xlsx": workbook,
    "parquet": lambda t, path: t.to_parquet(path),
    "h5ad": lambda t, path: anndata.AnnData(var=t).write_h5ad(path),
}


@pytest.fixture(scope="module")
def clean_calls(network):
    return nf.adjust(results_table(network), network).table["significant"]


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@pytest.mark.parametrize("form", FILES)
def test_every_form_gives_the_calls_of_the_clean_table(table, clean_calls, network, tmp_path, form):
    path = tmp_path / ("results.xlsx" if form == "xlsx" else "results.dat")
    FILES[form](table, path)
    found = nf.read_results(path)
    assert list(found.index.str.upper()) == list(table.index)
    np.testing.assert_array_equal(nf.adjust(found, network).table["significant"], clean_calls)
    np.testing.assert_allclose(found[found.attrs["netfdr_columns"]["mean"]], table["baseMean"])


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        (
            ",baseMean,log2FoldChange,lfcSE,stat,pvalue,padj",
            ("pvalue", "baseMean", "log2FoldChange"),
        ),
        ("genes,logFC,logCPM,F,PValue,FDR", ("PValue", "logCPM", "logFC")),
        (",logFC,AveExpr,t,P.Value,adj.P.Val,B", ("P.Value", "AveExpr", "logFC")),
        ("ID,adj.P.Val,P.Value,t,B,logFC", ("P.Value", None, "logFC")),
        (",p_val,avg_log2FC,pct.1,pct.2,p_val_adj", ("p_val", None, "avg_log2FC")),
        ("names,scores,logfoldchanges,pvals_adj,pvals", ("pvals", None, "logfoldchanges")),
        ("Gene,FDR p-value,-log10(p-value),Unadjusted p-value", ("Unadjusted p-value", None, None)),
    ],
)
def test_each_tools_columns_are_found(tmp_path, header, expected):
    path = tmp_path / "results.csv"
    path.write_text(
        header + "".join(f"\n{gene}" + ",0.5" * header.count(",") for gene in ("TP53", "ATM"))
    )
    taken = nf.read_results(path).attrs["netfdr_columns"]
    assert tuple(taken.get(role) for role in ("pvalue", "mean", "effect")) == expected


def test_flags_override_and_ids_stay_as_given(tmp_path):
    path = tmp_path / "results.tsv"
    path.write_text(
        "symbol\tcode\tpvalue\tmine\tlevel\nNA\t007\t0.1\t0.2\t3\nATM\t7157.0\t0.3\t0.4\t5\n"
    )
    assert list(nf.read_results(path).index) == ["NA", "ATM"]
    found = nf.read_results(path, id_column="code", pvalue_column="Mine", mean_column="level")
    result = nf.adjust(found, None)
    assert result.table["pvalue"].to_dict() == {"007": 0.2, "7157.0": 0.4}
    assert result.info["covariates"] == ["level"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("gene,pvalue\n", "no rows"),
        ("gene,padj\nA,0.1\n", "only adjusted"),
        ("gene,x,y\nA,1,2\n", "--pvalue-column"),
        ("gene,pvalue,b_pvalue\nA,0.1,0.2\n", "Several columns"),
        ("baseMean,pvalue\n10.5,0.1\n3.2,0.2\n", "no gene ids.*'10.5'.*'TP53'"),
        (",pvalue\n1,0.1\n2,0.2\n", "no gene ids"),
        ("gene,pvalue\nA,0.1\nB,>0.05\n", "'>0.05'.*row '3'"),
        ("gene,pvalue\nA,0.1\nB,0,2\nC,0.3\n", "line 3 has more"),
        ("gene,pvalue,padj\nA,0.1,0.2\nB,1.2e-1", "cut off"),
        ("\0\1\2binary\0", "not a text file"),
    ],
)
def test_unusable_tables_name_the_cause(tmp_path, text, message):
    (path := tmp_path / "results.csv").write_text(text)
    with pytest.raises(nf.InputError, match=message):
        nf.read_results(path)


def test_two_sheets_of_genes_need_a_choice(table, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "two.xlsx") as book:
        table.to_excel(book, sheet_name="early")
        table[:900].to_excel(book, sheet_name="late")
    with pytest.raises(nf.InputError, match="'early', 'late'"):
        nf.read_results(path)
    assert len(nf.read_results(path, part="late")) == 900


def test_a_cut_off_archive_is_refused(table, tmp_path):
    (path := tmp_path / "results.csv.gz").write_bytes(gzip.compress(csv(table).encode())[:-500])
    with pytest.raises(nf.InputError, match="cut off"):
        nf.read_results(path)


@pytest.mark.parametrize("kind", ["gzip", "rds", "xlsx"])
def test_a_small_archive_that_unpacks_hugely_is_refused(tmp_path, kind):
    path, block = tmp_path / "small", b"0" * 2**20
    if kind == "xlsx":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("xl/worksheets/sheet1.xml", block * 70)
    else:
        path.write_bytes(
            gzip.compress(b"X\n\0\0" if kind == "rds" else b"gene") + gzip.compress(block) * 300
        )
    with pytest.raises(nf.InputError, match="size limit"):
        nf.read_results(path)


def test_a_sheet_with_a_cell_in_the_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "gene", 1
    book.save(path := tmp_path / "corner.xlsx")
    with pytest.raises(nf.InputError, match="limit"):
        nf.read_results(path)


def test_too_many_rows_are_refused(table, tmp_path, monkeypatch):
    monkeypatch.setattr(unpack, "MOST_ROWS", 100)
    for form in ("csv", "parquet"):
        FILES[form](table, path := tmp_path / form)
        with pytest.raises(nf.InputError, match="limit of 100"):
            nf.read_results(path)


def test_stacked_contrasts_are_told_from_probes(table):
    stacked = pd.concat([table.assign(which="a", side="up"), table.assign(which="b", side="up")])
    column, parts = split_contrasts(stacked)
    assert (column, list(parts)) == ("which", ["a", "b"])
    twice = pd.concat([stacked.assign(cluster="B"), stacked.assign(cluster="T")])
    assert {name: len(rows) for name, rows in split_contrasts(twice)[1].items()} == dict.fromkeys(
        ["B, a", "B, b", "T, a", "T, b"], len(table)
    )
    assert list(nf.adjust_many(stacked, None)) == ["a", "b"]
    probes = pd.concat([table] * 2).assign(
        side=np.random.default_rng(0).choice(["up", "down"], 2 * len(table))
    )
    assert split_contrasts(probes)[0] is None


def test_real_tables(data):
    tables = data / "tables"
    text, saved = (
        nf.read_results(tables / f"brca_basal_vs_luma_{name}")
        for name in ("deseq2.csv.gz", "annotated.rds")
    )
    assert text.index.equals(saved.index)
    np.testing.assert_allclose(text["pvalue"], saved["pvalue"], rtol=1e-9, atol=1e-300)
    assert [
        len(part)
        for part in split_contrasts(nf.read_results(tables / "celiac_TableS1.xlsx"))[1].values()
    ] == [5910] * 3
    with pytest.raises(nf.InputError, match="no gene ids"):
        nf.read_results(tables / "airway_deseq2_no_gene_ids.csv.gz")
    with pytest.warns(nf.NetfdrWarning, match="significant genes only"):
        nf.adjust(
            nf.read_results(tables / "brca_basal_vs_luma_deseq2_significant_only.csv.gz"), None
        )


def test_real_probes_are_matched_by_symbol(data, human):
    result = nf.adjust(nf.read_results(data / "tables/GSE15852.top.table.tsv.gz"), human)
    assert result.table.index[0] == "205478_at"
    assert result.info["matching"]["match_rate"] > 0.8


@pytest.mark.parametrize(
    "text",
    [
        "gene,pvalue" + ",x" * 2_000_000 + "\nA,0.5\n",
        "gene,pvalue" + ",x" * 20_000 + "\nA,0.5\n",
        "gene,pvalue" + ",x" * 5000 + "\n" + "A,0.5\n" * 100_000,
        "gene,pvalue\n" + "A,0.5\n" * 2_000_000,
    ],
    ids=["very wide", "wide", "wide above short rows", "one row repeated"],
)
def test_small_files_that_would_take_long_are_refused(tmp_path, text):
    (path := tmp_path / "results.csv.gz").write_bytes(gzip.compress(text.encode()))
    with pytest.raises(nf.InputError, match="limit"):
        nf.read_results(path)


def test_brackets_are_a_minus_sign(tmp_path):
    (path := tmp_path / "results.csv").write_text("gene,logFC,pvalue\nA,(0.55),0.1\nB,2,0.2\n")
    assert nf.read_results(path)["logFC"].tolist() == [-0.55, 2]


def test_a_row_without_a_name_and_numbers_in_other_spellings(tmp_path):
    rows = ",logFC,pvalue\n,1,0.5\nA,1.5-,0.1\nB,\uff12,\uff10.\uff13\n"
    (tmp_path / "in.csv").write_text(rows, "utf-8")
    table = nf.read_results(tmp_path / "in.csv")
    assert table.to_dict("list") == {"logFC": [1, -1.5, 2], "pvalue": [0.5, 0.1, 0.3]}
