"""Measured values, in the layouts of their tools."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from netfdr._adjust.checks.structure import Structure
from netfdr._io.measured import VALUES, log2_values
from netfdr.tl._sources import gene_ids

NAMES = ["A_1", "A_2", "A_10", "B_1", "B_2", "B_10"]
SAMPLES = pd.DataFrame({"sample": NAMES, "group": list("aaabbb")})
ACCESSIONS = [f"P{i:05};Q{i:05}" for i in range(40)]
GENES = [f"G{i // 2};H{i}" for i in range(40)]
LINEAR = np.random.default_rng(0).lognormal(14, 2, (40, 6)).round(1)
LINEAR[[3, 7, 7], [0, 1, 4]] = np.nan
LOGS = np.log2(LINEAR)


def family(pattern, matrix=LINEAR, gap=0):
    table = pd.DataFrame(matrix, columns=[pattern.format(x) for x in NAMES])
    return table.astype(object).where(table.notna(), gap).to_dict("list")


def long(sample, quantity, matrix, **features):
    parts = [
        pd.DataFrame({sample: name, "Arm": name[0], **features, quantity: matrix[:, i]})
        for i, name in enumerate(NAMES)
    ]
    return pd.concat(parts, ignore_index=True)


@pytest.fixture
def read(tmp_path):
    def read(table, samples=SAMPLES, **options):
        pd.DataFrame(table).to_csv(tmp_path / "x.tsv", sep="\t", index=False)
        return nf.read_values(tmp_path / "x.tsv", samples, **options)

    return read


MAXQUANT = {"Majority protein IDs": ACCESSIONS, "Gene names": GENES, "Intensity": 1e9}
DIANN = {"Protein.Group": ACCESSIONS, "Genes": GENES, "First.Protein.Description": "a kinase"}
FRAGPIPE = {"Protein ID": ACCESSIONS, "Gene": GENES, "Top Peptide Probability": 0.99}
SPECTRONAUT = {"PG.ProteinGroups": ACCESSIONS, "PG.Genes": GENES}
OTHER = LINEAR * 3
LAYOUTS = {
    "lfq": MAXQUANT | family("Intensity {}", OTHER) | family("LFQ intensity {}"),
    "lfq through R": MAXQUANT | family("LFQ.intensity.{}") | family("iBAQ.{}", OTHER),
    "lfq is empty": MAXQUANT | family("Intensity {}") | family("LFQ intensity {}", OTHER * 0),
    "reporters": MAXQUANT
    | {"Reporter intensity corrected 1": 5e8, "Reporter intensity corrected 2": 5e8}
    | family("Reporter intensity corrected 1 {}")
    | family("Reporter intensity 1 {}", OTHER)
    | family("Reporter intensity count 1 {}", OTHER),
    "windows": DIANN | {"N.Sequences": 4} | family("D:\\my data\\2024_{}_dia.raw", gap=""),
    "renamed runs": DIANN | {"N.Sequences": 4} | family("{}", gap=""),
    "no descriptions": DIANN | {"First.Protein.Description": ""} | family("{}", gap=""),
    "genes": {"Genes": GENES, "Protein.Ids": ACCESSIONS} | family("/data/{}.d", gap=""),
    "fragpipe": FRAGPIPE
    | family("{} Intensity", OTHER)
    | family("{} MaxLFQ Unique Intensity", OTHER)
    | family("{} MaxLFQ Intensity"),
    "no maxlfq": FRAGPIPE | family("{} Total Intensity", OTHER) | family("{} Intensity"),
    "pivot": SPECTRONAUT
    | family("[1] x_{}.htrms.PG.IBAQ", OTHER)
    | family("[1] x_{}.htrms.PG.Quantity", gap="Filtered"),
    "mangled": SPECTRONAUT | family("X.1..x_{}.raw.PG.Quantity", gap="NaN"),
    "report": pd.concat([long("R.FileName", "PG.Quantity", LINEAR, **SPECTRONAUT)] * 2),
    "plain": {"id": ACCESSIONS, "Gene names": GENES} | family("{}", gap="n.d."),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, layout):
    adata = read(LAYOUTS[layout], SAMPLES[::-1])
    np.testing.assert_allclose(adata.X, LINEAR.T)
    assert list(adata.obs_names) == NAMES
    assert list(adata.obs["group"]) == list("aaabbb")
    assert list(adata.var_names) == ACCESSIONS
    assert list(adata.var["symbol"][:3]) == ["G0", "G0", "G1"]


def test_a_total_and_an_empty_column_of_text_are_no_data(read):
    table = pd.DataFrame(LAYOUTS["no descriptions"])
    table.loc[40] = ["Total", "", "", *np.nansum(LINEAR, axis=0)]
    assert read(table, None).shape == (6, 40)


def test_tmt_integrator(read):
    start = {"Index": ACCESSIONS, "NumberPSM": 9, "Gene": GENES, "ReferenceIntensity": 20.5}
    adata = read(start | family("{}", LOGS, "NA"), None)
    np.testing.assert_allclose(adata.X, LOGS.T)
    assert adata.uns[VALUES]["scale"] == "log2"


def test_another_quantity(read):
    np.testing.assert_allclose(read(LAYOUTS["lfq"], part="intensity").X, OTHER.T)
    whole = SAMPLES.assign(sample="Intensity " + SAMPLES["sample"])
    np.testing.assert_allclose(read(LAYOUTS["lfq"], whole).X, OTHER.T)
    with pytest.raises(nf.InputError, match="'LFQ intensity', 'Intensity'"):
        read(LAYOUTS["lfq"], part="iBAQ")


def test_decoys_and_contaminants_are_counted(read):
    table = pd.DataFrame(LAYOUTS["lfq"] | {"Reverse": "", "Potential contaminant": ""})
    table.loc[:1, "Reverse"] = table.loc[1:2, "Potential contaminant"] = "+"
    table.loc[5, "Majority protein IDs"] = "CON__P02768"
    with pytest.warns(nf.NetfdrWarning, match="2 decoys and 2 contaminants"):
        assert read(table).n_vars == 36


def test_olink_keeps_each_panels_assay_and_its_zeros(read):
    npx, assays = (LOGS - 20).round(), [f"G{i % 38}" for i in range(40)]
    table = long("SampleID", "NPX", npx, Assay=assays, Panel=["I"] * 20 + ["II"] * 20)
    controls = table[:80].assign(SampleID="CONTROL_SAMPLE_AS 1")
    with pytest.warns(nf.NetfdrWarning, match="1 control sample"):
        adata = read(pd.concat([table, controls]), None)
    np.testing.assert_array_equal(log2_values(adata).logs, npx.T)
    assert list(adata.var_names[adata.var["symbol"] == "G0"]) == ["G0 (I)", "G0 (II)"]
    assert adata.obs.to_dict("list") == {"Arm": list("AAABBB")}


def series_matrix(folder, rows):
    lines = [
        '!Series_title\t"A study"',
        '!Sample_geo_accession\t"GSM1"\t"GSM2"',
        '!Sample_characteristics_ch1\t"disease state: ill"\t"age: 40"',
        '!Sample_characteristics_ch1\t"age: 31"\t"disease state: well"',
        "!series_matrix_table_begin",
        '"ID_REF"\t"GSM1"\t"GSM2"',
        *rows,
        "!series_matrix_table_end",
    ]
    (folder / "x.txt").write_text("\n".join(lines) + "\n")
    return folder / "x.txt"


def test_series_matrix(tmp_path):
    path = series_matrix(tmp_path, ['"1007_s_at"\t6.5\tnull', '"1053_at"\t7.5\t8.25'])
    with pytest.warns(nf.NetfdrWarning, match="only probes"):
        adata = nf.read_values(path)
    np.testing.assert_array_equal(adata.X, [[6.5, 7.5], [np.nan, 8.25]])
    assert adata.obs.to_dict("list") == {"disease_state": ["ill", "well"], "age": [31, 40]}
    with pytest.raises(nf.InputError, match="holds no values"):
        nf.read_values(series_matrix(tmp_path, []))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (LAYOUTS["windows"] | {"Precursor.Id": "PEPTIDEK2"}, "each peptide, precursor"),
        (LAYOUTS["lfq"] | {"Leading razor protein": "P1"}, "each peptide, precursor"),
        (LAYOUTS["windows"] | {"D:\\2024_A_1_again.raw": 5e5}, "unclear which run.*'A_1'"),
        (MAXQUANT | family("LFQ intensity {}", gap="failed"), "not numbers: 'failed'"),
        ({"id": ACCESSIONS} | family("{}", gap="failed"), "not numbers: 'failed'"),
        (DIANN | family("{}x.raw"), "6 samples in the sample table are not among"),
        (MAXQUANT, "no intensities of two"),
        (long("R.FileName", "PG.Quantity", LINEAR, Protein="P1"), "several values"),
    ],
)
def test_bad_tables(read, table, words):
    with pytest.raises(nf.InputError, match=words):
        read(table)


def test_h5ad_comes_back_the_same(read, tmp_path):
    adata = read(LAYOUTS["lfq"])
    adata.layers["logs"] = np.log2(adata.X)
    adata.write_h5ad(tmp_path / "x.h5ad")
    assert nf.read_values(tmp_path / "x.h5ad").uns[VALUES] == adata.uns[VALUES]
    np.testing.assert_allclose(nf.read_values(tmp_path / "x.h5ad", part="logs").X, LOGS.T)


def test_r_objects(rscript, tmp_path):
    pd.DataFrame(LOGS, ACCESSIONS, NAMES).to_csv(tmp_path / "values.csv")
    shutil.copy(Path(__file__).with_name("values.R"), tmp_path)
    rscript("source('values.R')", tmp_path)
    options = {"matrix": {"samples": SAMPLES}, "experiment": {"part": "log2"}}
    for name in "matrix", "experiment", "elist", "eset":
        adata = nf.read_values(tmp_path / f"{name}.rds", **options.get(name, {}))
        np.testing.assert_allclose(adata.X, LOGS.T)
        assert adata.obs["group"].to_dict() == dict(zip(NAMES, "aaabbb", strict=True))
        assert list(adata.var_names) == ACCESSIONS


@pytest.mark.parametrize(
    ("file", "samples", "shape", "scale", "linked"),
    [
        ("ups1_ramus_proteinGroups.txt", "ups1_maxquant", (27, 1074), "linear", 0),
        ("hye_PXD028735.pg_matrix.tsv", "hye_diann", (6, 12261), "linear", 0.6),
        ("apms_adnp_combined_protein.tsv", "apms_adnp_fragpipe", (9, 416), "linear", 0),
        ("hye_spectronaut_pivot_subset.tsv", "hye_spectronaut", (6, 200), "linear", 0.6),
        ("GSE14520-GPL571_series_matrix.txt", "hcc_array", (43, 22268), "log2", 0),
        ("navarra_salmon.merged.gene_tpm.tsv", "navarra_tpm", (6, 63140), "linear", 0.2),
        ("covid_serum_npx_level.csv", None, (63, 436), "log2", 0.7),
    ],
)
def test_real_files(data, human, file, samples, shape, scale, linked):
    sheet = samples and data / f"values/{samples}_samples.tsv"
    with warnings.catch_warnings(action="ignore", category=nf.NetfdrWarning):
        adata = nf.read_values(data / f"values/as_written/{file}.gz", sheet)
    assert (adata.shape, log2_values(adata).scale) == (shape, scale)
    if linked:
        structure = Structure(human)
        assert np.mean(structure.place(gene_ids(adata.var, None, structure)).node >= 0) > linked
