import gzip
from pathlib import Path
from types import SimpleNamespace

import anndata
import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from netfdr.datasets import _download
from netfdr.datasets._star import read_star
from tests.datasets.gdc import RELEASE, star_file
from tests.server import FAULTS


def assert_holds(adata, counts):
    pd.testing.assert_frame_equal(adata.to_df(), counts.T, check_dtype=False, check_names=False)


def downloads(gdc):
    return [path for path in gdc.server.log if path.startswith("/data")]


def test_several_pages_become_one_study_that_reloads_offline(gdc, counts, tmp_path):
    adata = nf.datasets.tcga("TCGA-BRCA")
    assert_holds(adata, counts)
    assert gdc.server.log.count("/files") == 3
    assert adata.obs.iloc[1, :5].tolist() == [
        counts.columns[1],
        "TCGA-A1-0000",
        "normal",
        "Solid Tissue Normal",
        "Duct carcinoma",
    ]
    assert adata.var.iloc[3].tolist() == ["ENSG00000000003.5", "S000003", "protein_coding"]
    assert adata.uns["tcga"]["data_release"] == RELEASE
    adata.write_h5ad(tmp_path / "kept.h5ad")
    gdc.server.server_close()
    assert_holds(nf.datasets.tcga("brca"), counts)
    with pytest.raises(nf.DownloadError, match=f"{gdc.server.url}/files.*no connection"):
        nf.datasets.tcga(refresh=True)


def test_filters_download_only_what_they_keep(gdc):
    assert nf.datasets.tcga(tissue="normal", max_per_group=1).obs["group"].tolist() == ["normal"]
    assert len(downloads(gdc)) == 1  # a reply of one file
    assert nf.datasets.tcga(max_per_group=2).obs["group"].value_counts().tolist() == [2, 2]
    assert len(downloads(gdc)) == 4


def test_no_hits(gdc):
    with pytest.raises(nf.InputError, match="no open STAR counts for the project 'TCGA-BRAC'"):
        nf.datasets.tcga("TCGA-BRAC")


def test_ffpe_pooled_and_second_aliquots_are_dropped_and_listed(empty_gdc, counts, tmp_path):
    column = counts.iloc[:, 0]
    expected = {
        "TCGA-A6-6650-01A-11R-1774-07": "another aliquot of the sample was kept",
        "TCGA-A6-6650-01B-02R-A277-07": "FFPE",
        "TCGA-A6-6650-01C-02H-A999-07": "FFPE",
        "TCGA-A6-6651-01A-11R-A144-07": "FFPE",
        "C3L-001-01": "pools several samples",
    }
    empty_gdc.add("TCGA-A6-6650-01A-11R-A278-07", column + 1)
    empty_gdc.add("TCGA-A6-6652-01A-11R-A277-07", column)
    hits = [empty_gdc.add(barcode, column)["cases"][0]["samples"] for barcode in expected]
    hits[2][0]["preservation_method"], hits[3][0]["portions"][0]["is_ffpe"] = "FFPE", True
    hits[4].append({"submitter_id": "C3L-001-02"})
    adata = nf.datasets.tcga()
    assert list(adata.obs_names) == ["TCGA-A6-6650-01A-11R-A278-07", "TCGA-A6-6652-01A-11R-A277-07"]
    np.testing.assert_array_equal(adata.X[0], column + 1)
    adata.write_h5ad(tmp_path / "kept.h5ad")
    assert (
        dict(
            anndata.read_h5ad(tmp_path / "kept.h5ad")
            .uns["tcga"]["dropped"][["barcode", "reason"]]
            .to_numpy()
        )
        == expected
    )


def test_missing_and_null_fields_and_several_diagnoses(gdc, counts):
    cases = [hit["cases"][0] for hit in gdc.hits]
    cases[0]["diagnoses"] = [
        {"primary_diagnosis": "Metastasis", "diagnosis_is_primary_disease": False},
        {"primary_diagnosis": "Lobular", "diagnosis_is_primary_disease": True},
    ]
    cases[1].update(diagnoses=None, submitter_id=None)
    cases[1]["samples"][0]["tissue_type"] = None
    cases[2]["diagnoses"] = [{"primary_diagnosis": "One"}, {"primary_diagnosis": "Other"}]
    gdc.hits[3].update(
        cases=None, md5sum=None, associated_entities=[{"entity_submitter_id": counts.columns[3]}]
    )
    del gdc.hits[4]["file_id"], gdc.server.routes["/status"]
    adata = nf.datasets.tcga()
    assert_holds(adata, counts)
    assert adata.obs["primary_diagnosis"].isna().tolist()[:5] == [False, True, True, True, False]
    assert adata.obs["primary_diagnosis"].iloc[0] == "Lobular"
    assert adata.obs[["patient", "group"]].iloc[[1, 3]].to_numpy().tolist() == [
        ["TCGA-A1-0000", "normal"],
        ["TCGA-A1-0001", "normal"],
    ]


@pytest.mark.parametrize("target", ["list", "file", "file without MD5"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_lasting_fault_is_an_error_and_the_next_run_goes_on(
    gdc, counts, fault, target, tmp_path, monkeypatch
):
    monkeypatch.setattr(_download, "TIMEOUT", (5, 0.5 if fault == "stalled" else 5))
    path = "/files" if target == "list" else f"/data/{gdc.hits[-1]['id']}"
    if target == "file without MD5":
        del gdc.hits[-1]["md5sum"]
    gdc.server.faults[path] = [FAULTS[fault]] * 4
    with pytest.raises(nf.DownloadError, match=gdc.server.url + path):
        nf.datasets.tcga()
    assert not list((tmp_path / "cache").rglob(".part*"))
    gdc.server.log.clear()
    assert_holds(nf.datasets.tcga(), counts)
    assert target == "list" or set(downloads(gdc)) == {path}


def test_a_wrong_md5(gdc):
    gdc.hits[0]["md5sum"] = "0" * 32
    with pytest.raises(nf.DownloadError, match="MD5"):
        nf.datasets.tcga()


def test_the_server_sets_the_pause_after_429(gdc, monkeypatch):
    pauses = []
    monkeypatch.setattr(_download, "WAITS", (0.5, 1))
    monkeypatch.setattr(_download, "time", SimpleNamespace(sleep=pauses.append))
    gdc.server.faults["/files"] = [
        {"status": 429, "headers": {"Retry-After": "7"}},
        {"status": 500},
    ]
    nf.datasets.tcga()
    assert pauses == [7, 1]


def test_a_file_name_cannot_point_outside_the_cache(gdc, counts, tmp_path):
    gdc.hits[0]["file_name"] = "../../../../outside.tsv"
    gdc.server.faults[f"/data/{gdc.hits[0]['id']}"] = [
        {"headers": {"Content-Disposition": "attachment; filename=../../../../outside.tsv"}}
    ]
    assert_holds(nf.datasets.tcga(), counts)
    assert not list(tmp_path.rglob("outside*"))


def test_a_full_disk(gdc, counts, monkeypatch, tmp_path):
    def full(path, **_):
        Path(path).write_bytes(b"PK half")
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez_compressed", full)
        with pytest.raises(nf.DownloadError, match=r"No space left.*NETFDR_CACHE_DIR"):
            nf.datasets.tcga()
    assert not list((tmp_path / "cache").rglob("*.npz"))
    assert_holds(nf.datasets.tcga(), counts)


def test_pam50_describes_tumours_only(gdc):
    gdc.server.routes["/api/studies/brca_tcga_pan_can_atlas_2018/clinical-data"] = [
        {"patientId": "TCGA-A1-0000", "value": "BRCA_Normal"}
    ]
    assert nf.datasets.tcga(pam50=True).obs["pam50"].dropna().to_dict() == {
        "TCGA-A1-0000-01A-11R-A144-07": "Normal"
    }
    with pytest.raises(nf.InputError, match="TCGA-BRCA only"):
        nf.datasets.tcga("TCGA-LUAD", pam50=True)


def test_xena_is_turned_back_into_counts(gdc, counts, cli, tmp_path):
    counts = counts.rename(columns=lambda barcode: barcode[:16])
    stored = counts.astype(float).assign(**{"TCGA-A1-0000-01B": 1.0}).rename(index="{}.5".format)
    stored.iloc[0, 2], counts.iloc[0, 2] = 3.5, 4
    stored.loc["ENSG00000000000.5_PAR_Y"] = 0
    gdc.server.routes |= {
        "/download/TCGA-BRCA.star_counts.tsv.gz": gzip.compress(
            np.log2(stored + 1).to_csv(sep="\t", index_label="Ensembl_ID").encode()
        ),
        "/download/TCGA-BRCA.clinical.tsv.gz": gzip.compress(
            b"sample\tprimary_diagnosis.diagnoses\tis_ffpe.samples\nTCGA-A1-0001-01A\tLobular\tFalse\n"
        ),
        "/download/gencode.v36.annotation.gtf.gene.probemap": (
            b"id\tgene\tchrom\nENSG00000000001.5\tTSPAN6\tchrX\n"
        ),
    }
    adata = nf.datasets.tcga(source="xena")
    assert_holds(adata, counts)
    assert adata.uns["tcga"]["rounding"] == {"values": 1, "samples": ["TCGA-A1-0001-01A"]}
    assert (adata.var["symbol"].iloc[1], adata.obs["primary_diagnosis"].iloc[2]) == (
        "TSPAN6",
        "Lobular",
    )
    done = cli("fetch", "tcga", "TCGA-BRCA", "--source", "xena", "-o", tmp_path / "brca.h5ad")
    assert (
        "4 tumor, 3 normal.\nDropped 1: another aliquot of the sample was kept.\nRounded 1 values"
        in done.out
    )
    assert_holds(anndata.read_h5ad(tmp_path / "brca.h5ad"), counts)


@pytest.mark.parametrize("columns", ["old", "new"])
def test_a_portal_folder(counts, tmp_path, columns):
    counts, rows, folder = (
        counts.rename(columns=lambda barcode: barcode[:16]),
        [],
        tmp_path / "download",
    )
    for i, (barcode, column) in enumerate(counts.items()):
        (folder / f"id{i}").mkdir(parents=True)
        name = f"{i}.rna_seq.augmented_star_gene_counts.tsv"
        (folder / f"id{i}" / name).write_bytes(star_file(column[::-1] if i == 3 else column))
        normal = barcode[13] == "1"
        tissue = (
            {"Sample Type": "Solid Tissue Normal" if normal else "Primary Tumor"}
            if columns == "old"
            else {"Tissue Type": "Normal" if normal else "Tumor", "Preservation Method": "OCT"}
        )
        rows.append(
            {
                "File ID": f"id{i}",
                "File Name": name,
                "Data Type": "Gene Expression Quantification",
                "Case ID": barcode[:12],
                "Sample ID": barcode,
                **tissue,
            }
        )
    rows.append(rows[0] | {"File ID": "pool", "Sample ID": "C3L-1, C3L-2"})
    rows.append(rows[0] | {"File ID": "slide", "Data Type": "Slide Image"})
    pd.DataFrame(rows[::-1]).to_csv(
        tmp_path / "gdc_sample_sheet.2026-01-01.tsv", sep="\t", index=False
    )
    adata = nf.datasets.read_gdc(folder)
    assert_holds(adata, counts)
    assert adata.obs["group"].tolist()[:2] == ["tumor", "normal"]
    assert adata.uns["tcga"]["dropped"]["file_id"].tolist() == ["pool"]
    next((folder / "id2").iterdir()).unlink()
    with pytest.raises(nf.InputError, match="1 files of the sample sheet are not in"):
        nf.datasets.read_gdc(folder)


def test_gdcs_own_file(data):
    path = next((data / "gdc").glob("*star_gene_counts*"))
    genes, values = read_star(path)
    expected = (
        pd.read_csv(path, sep="\t", skiprows=1).iloc[4:].query("~gene_id.str.contains('PAR_Y')")
    )
    assert dict(zip(genes["gene_id"], values, strict=True)) == dict(
        zip(expected["gene_id"], expected["unstranded"], strict=True)
    )


def test_from_project_name_to_annotated_anndata(data, empty_gdc, human):
    real = pd.read_csv(data / "counts/brca_tn60_halfgenome_counts.tsv.gz", sep="\t", index_col=0)
    for barcode, column in real.items():
        empty_gdc.add(barcode, column)
    empty_gdc.page_cap = 25
    assert_holds(nf.datasets.tcga("TCGA-BRCA"), real.sort_index(axis=1))
    adata = nf.datasets.tcga("TCGA-BRCA", max_per_group=8)[:, ::8].copy()
    nf.tl.deseq2(adata, design="~group", contrast=("group", "tumor", "normal"))
    nf.tl.netfdr(adata, human)
    assert adata.var["netfdr_in_network"].sum() > 800
    assert adata.var["netfdr_significant"].sum() > 200
    nf.tl.netfdr(adata, human, pvalues="pvalue")
    assert adata.var["netfdr_significant"].sum() > (adata.var["padj"] <= 0.1).sum() > 300
