import json

import anndata
import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from netfdr._workflow import publish
from tests.studies import like_deseq2


def read(folder):
    return pd.read_csv(folder / "results.tsv", sep="\t", index_col="gene"), json.loads(
        (folder / "run.json").read_text()
    )


def test_a_table_keeps_the_users_columns(cli, table, network, network_file, tmp_path):
    table.assign(qvalue="mine").to_csv(tmp_path / "in.csv")
    done = cli(
        "run",
        tmp_path / "in.csv",
        "--network",
        network_file,
        "-o",
        tmp_path / "out",
        "--also",
        "rds",
    )
    assert (done.status, done.err) == (0, "")
    assert "p-values from 'pvalue', mean expression from 'baseMean'" in done.out
    found, info = read(tmp_path / "out")
    expected = nf.adjust(table, network)
    assert list(found) == [
        "baseMean",
        "log2FoldChange",
        "pvalue_input",
        "padj",
        "qvalue_input",
        *expected.table,
        "network_gene",
        "versus_baseline",
        "symbol",
        "description",
    ]
    pd.testing.assert_frame_equal(found[list(expected.table)], expected.table, check_names=False)
    assert info["discoveries"] == expected.info["discoveries"]
    for name in ("results.tsv", "results.rds"):  # our own output is good input
        np.testing.assert_allclose(
            nf.read_results(tmp_path / "out" / name)["qvalue"], found["qvalue"]
        )


def test_stacked_contrasts_keep_their_rows_and_survive_a_bad_one(
    cli, table, network, network_file, tmp_path
):
    parts = {
        "a": table,
        "bad": table.assign(pvalue=2.0),
        "b": table.assign(pvalue=table["pvalue"] ** 1.2),
    }
    stacked = pd.concat([part.assign(comparison=name) for name, part in parts.items()]).sample(
        frac=1, random_state=0
    )
    stacked.to_csv(tmp_path / "in.csv")
    done = cli("run", tmp_path / "in.csv", "--network", network_file, "-o", tmp_path / "out")
    found, info = read(tmp_path / "out")
    assert "'bad' was not analysed" in done.err
    assert list(info["errors"]) == ["bad"]
    assert list(found.index) == list(stacked.index)
    expected = nf.adjust(parts["b"], network).table["significant"]
    assert (
        found.query("comparison == 'b'")["significant"].sort_index().tolist() == expected.tolist()
    )


def test_an_h5ad_comes_back_annotated(cli, table, network_file, tmp_path):
    anndata.AnnData(np.ones((2, len(table))), var=table).write_h5ad(tmp_path / "in.h5ad")
    assert cli("run", tmp_path / "in.h5ad", "--network", network_file, "-o", tmp_path).status == 0
    assert (
        anndata.read_h5ad(tmp_path / "annotated.h5ad").var["netfdr_significant"].tolist()
        == read(tmp_path)[0]["significant"].tolist()
    )


def test_the_chosen_mean_of_an_h5ad_is_treated_as_basemean_is(cli, tmp_path):
    table = like_deseq2(0, 2000)[0].rename(index="G{}".format)
    var = table.rename(columns={"baseMean": "depth"})
    anndata.AnnData(np.ones((2, len(var))), var=var).write_h5ad(tmp_path / "in.h5ad")
    options = "--network", "none", "--mean-column", "depth", "-o", tmp_path
    assert cli("run", tmp_path / "in.h5ad", *options).status == 0
    np.testing.assert_allclose(read(tmp_path)[0]["qvalue"], nf.adjust(table).table["qvalue"], 1e-4)


def test_an_h5ad_of_raw_counts_is_tested_first(cli, tmp_path):
    nf.datasets.simulated_study(200)[0].write_h5ad(tmp_path / "in.h5ad")
    assert (
        "treated against control"
        in cli("run", tmp_path / "in.h5ad", "--network", "none", "-o", tmp_path).out
    )


def test_a_formula_among_the_ids_brings_a_safe_workbook(cli, table, tmp_path):
    table.rename(index={table.index[0]: "=1+1"}).to_csv(tmp_path / "in.csv")
    assert (
        "results.xlsx" in cli("run", tmp_path / "in.csv", "--network", "none", "-o", tmp_path).err
    )
    assert read(tmp_path)[0].index[0] == "=1+1"
    assert "=1+1" in nf.read_results(tmp_path / "results.xlsx").index


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--fdr", "10"], "between 0 and 1"),
        (["--network", "absent.tsv"], "does not exist"),
        (["--pvalue-column", "padj"], "adjusted"),
        (["--species", "unicorn"], "not known"),
        (["--contrast", "group", "a", "b"], "a table of results"),
        ([], "NETFDR_STRING_URL"),
    ],
)
def test_bad_input_ends_with_status_2_and_no_output(cli, table, tmp_path, options, message):
    table.to_csv(tmp_path / "in.csv")
    done = cli("run", tmp_path / "in.csv", "-o", tmp_path / "out", *options)
    assert done.status == 2
    assert message in done.err
    assert done.err.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_a_full_disk_leaves_nothing_half_written(cli, table, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    anndata.AnnData(var=table).write_h5ad(tmp_path / "in.h5ad")
    monkeypatch.setattr(publish, "write_h5ad", full)
    assert cli("run", tmp_path / "in.h5ad", "--network", "none", "-o", tmp_path / "out").status == 2
    assert [path.name for path in tmp_path.iterdir()] == ["in.h5ad"]


def test_the_demo_prints_the_truth_of_its_own_output(cli, tmp_path):
    done = cli("demo", "-o", tmp_path)
    found, _ = read(tmp_path)
    calls = found[found["significant"]]
    rows = {line.split()[0]: line.split()[1:] for line in done.out.splitlines()[-3:-1]}
    assert "simulated" in done.out
    assert rows["netfdr"][:2] == [str(len(calls)), f"{1 - calls['is_signal'].mean():.3f}"]
    assert float(rows["netfdr"][2]) > float(rows["BH"][2])


def test_tcga_counts_and_string_end_to_end(cli, data, human, tmp_path):
    counts = data / "counts"
    options = [
        "--design",
        "~group",
        "--contrast",
        "group",
        "ERpos",
        "ERneg",
        "--string-version",
        "11.5",
    ]
    assert (
        cli(
            "run",
            counts / "brca_er_counts.tsv.gz",
            "--samples",
            counts / "brca_er_samples.tsv",
            *options,
            "-o",
            tmp_path,
        ).status
        == 0
    )
    found, _ = read(tmp_path)
    assert found.loc[["ESR1", "GATA3", "FOXA1"], "significant"].all()
    assert found["significant"].sum() > (found["padj"] <= 0.1).sum()
    in_r = pd.read_csv(data / "reference/brca_er_deseq2.csv.gz", index_col=0)
    assert found["pvalue_wald"].corr(in_r["pvalue"], method="spearman") >= 0.99
    assert anndata.read_h5ad(tmp_path / "annotated.h5ad").shape == (115, 20_124)


def test_airway_beats_ihw(cli, data, human, tmp_path):
    assert (
        cli(
            "run",
            data / "reference/airway_deseq2.csv.gz",
            "--string-version",
            "11.5",
            "-o",
            tmp_path,
        ).status
        == 0
    )
    found, _ = read(tmp_path)
    assert found["in_network"].sum() > 14_000
    assert found["significant"].sum() >= 5750
    assert found["significant_mirror"].sum() >= 5750


def test_no_option_is_ignored_in_silence(cli, study, tmp_path):
    adata, _ = study
    table = adata.to_df().T.assign(symbol=adata.var_names.str.lower())
    table.to_csv(tmp_path / "counts.csv", index_label="gene_id")
    adata.obs.to_csv(tmp_path / "samples.csv")
    options = ("run", tmp_path / "counts.csv", "--samples", tmp_path / "samples.csv")
    options += ("--network", "none", "-o", tmp_path / "out")
    idle = {"--pvalue-column": "p", "--part": "x", "--species": "mouse", "--min-score": 400}
    done = cli(*options, "--id-column", "symbol", *(x for pair in idle.items() for x in pair))
    found = pd.read_csv(tmp_path / "out/results.tsv", sep="\t", index_col=0)
    assert found["gene_id"].to_dict() == dict(zip(table["symbol"], table.index, strict=True))
    page = (tmp_path / "out/report.html").read_text()
    assert all(f"{name} was not used" in text for name in idle for text in (done.err, page))
    assert "no column 'other'" in cli(*options, "--id-column", "other").err
    assert "for a folder" in cli(*options, "--tx2gene", tmp_path / "samples.csv").err
