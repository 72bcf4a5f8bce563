"""Folders with a file for each sample, and transcripts that are summed to genes."""

import gzip

import h5py
import numpy as np
import pandas as pd
import pytest

import netfdr as nf

pytestmark = pytest.mark.filterwarnings("ignore:.*counts are estimates:netfdr.NetfdrWarning")

NAMES = ["ctl-1", "ctl-2", "trt-1", "trt-2"]
SAMPLES = pd.DataFrame({"sample": NAMES, "group": list("aabb")})
MAP = pd.DataFrame(
    {"TXNAME": [f"ENST{i:05}.2" for i in range(120)], "GENEID": [f"G{i % 50}" for i in range(120)]}
)


def quantified(seed):
    """Some genes have no reads in one sample, and G0 has none in any."""
    rng = np.random.default_rng(seed)
    lengths = rng.uniform(200, 4000, 120).round(3)
    reads = (rng.gamma(1, 90, 120) * (rng.random(120) < 0.6) * (MAP["GENEID"] != "G0")).round(3)
    tpm = 1e6 * (reads / lengths) / (reads / lengths).sum()
    columns = {"Length": 4200, "EffectiveLength": lengths, "TPM": tpm.round(6), "NumReads": reads}
    return pd.DataFrame({"Name": MAP["TXNAME"], **columns})


def salmon(folder, name, table):
    (folder / name).mkdir(parents=True)
    table.to_csv(folder / name / "quant.sf", sep="\t", index=False)


def kallisto(folder, name, table):
    (folder / name).mkdir(parents=True)
    table = table.set_axis(["target_id", "length", "eff_length", "tpm", "est_counts"], axis=1)
    table.iloc[:, [0, 1, 2, 4, 3]].to_csv(folder / name / "abundance.tsv", sep="\t", index=False)


def kallistos_h5(folder, name, table):
    (folder / name).mkdir(parents=True)
    with h5py.File(folder / name / "abundance.h5", "w") as file:
        file["aux/ids"] = table["Name"].to_numpy("S")
        file["aux/eff_lengths"], file["est_counts"] = table["EffectiveLength"], table["NumReads"]


def gencode(folder, name, table):
    table = table.assign(Name=table["Name"] + "|G|OTT|name-201|").sample(frac=1)
    salmon(folder / f"{name}_quant", "salmon", table)


def write(folder, tool=salmon):
    for seed, name in enumerate(NAMES):
        tool(folder, name, quantified(seed))
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write(tmp_path_factory.mktemp("salmon"))


@pytest.fixture(scope="module")
def expected(folder):
    return nf.read_counts(folder, SAMPLES, tx2gene=MAP)


def assert_same(found, expected):
    assert list(found.var_names) == list(expected.var_names)
    np.testing.assert_array_equal(found[NAMES].X, expected.X)
    lengths = found[NAMES].layers["avgTxLength"]
    np.testing.assert_allclose(lengths, expected.layers["avgTxLength"], rtol=1e-6)


@pytest.mark.parametrize("tool", [salmon, kallisto])
def test_genes_have_tximports_counts_and_lengths(tool, rscript, tmp_path):
    adata = nf.read_counts(write(tmp_path / "in", tool), SAMPLES, tx2gene=MAP)
    MAP.to_csv(tmp_path / "map.csv", index=False)
    code = f"""
    files <- list.files("in", recursive = TRUE, full.names = TRUE)
    txi <- suppressMessages(tximport::tximport(
      files, "{tool.__name__}", tx2gene = read.csv("map.csv"),
      importer = read.delim, dropInfReps = TRUE
    ))
    write.csv(round(txi$counts), "counts.csv"); write.csv(txi$length, "length.csv")
    """
    rscript(code, tmp_path)
    for file, ours in {"counts": adata.X, "length": adata.layers["avgTxLength"]}.items():
        theirs = pd.read_csv(tmp_path / f"{file}.csv", index_col=0)
        assert sorted(theirs.index) == list(adata.var_names)
        np.testing.assert_allclose(ours.T, theirs.loc[adata.var_names], rtol=1e-10)


@pytest.mark.parametrize("tool", [kallistos_h5, gencode])
def test_other_layouts_give_the_same(tool, tmp_path, expected):
    assert_same(nf.read_counts(write(tmp_path, tool), SAMPLES, tx2gene=MAP), expected)


def gtf(path):
    lines = [
        f'1\thavana\t{kind}\t1\t90\t.\t+\t.\tgene_id "{gene}"; transcript_id "{tx[:-2]}";\n'
        for tx, gene in MAP.to_numpy()
        for kind in ("transcript", "exon")
    ]
    path.write_bytes(gzip.compress("".join(["#!genome-build x\n", *lines]).encode()))


MAPS = {
    "R's row names": lambda path: MAP.to_csv(path, sep=" ", index_label=False),
    "no header": lambda path: MAP.assign(name="x").to_csv(
        path, sep="\t", index=False, header=False
    ),
    "genes first": lambda path: MAP.iloc[:, ::-1].to_csv(path, index=False, header=False),
    "BioMart": lambda path: pd.DataFrame(
        {
            "Gene name": MAP["GENEID"].str[:2],
            "Gene stable ID": MAP["GENEID"],
            "Transcript stable ID": MAP["TXNAME"].str[:-2],
            "Transcript stable ID version": MAP["TXNAME"],
        }
    ).to_csv(path, index=False),
    "positions beside": lambda path: (
        MAP.assign(start=MAP.index % 50 * 999)
        .set_axis(["Transcript stable ID", "Gene name", "Gene start (bp)"], axis=1)
        .to_csv(path, index=False)
    ),
    "Entrez ids with gaps": lambda path: (
        MAP.assign(entrezgene_id=["7", "8", "9", "NA"] * 30)
        .iloc[:, [0, 2, 1]]
        .to_csv(path, index=False)
    ),
    "genes first, and more": lambda path: (
        MAP.iloc[:, ::-1].assign(start=MAP.index % 40 * 999).to_csv(path, index=False, header=False)
    ),
    "GTF": gtf,
}


@pytest.mark.parametrize("form", MAPS)
def test_every_form_of_the_map_gives_the_same(form, folder, tmp_path, expected):
    MAPS[form](tmp_path / "map")
    assert_same(nf.read_counts(folder, SAMPLES, tx2gene=tmp_path / "map"), expected)


def test_transcripts_without_a_gene_and_unlisted_samples_are_named(folder):
    with pytest.warns(nf.NetfdrWarning, match="no gene for 2 of the 120.*'ENST00118.2'"):
        nf.read_counts(folder, SAMPLES, tx2gene=MAP[:118])
    with pytest.warns(nf.NetfdrWarning, match="1 file, 'trt-2"):
        nf.read_counts(folder, SAMPLES[:3], tx2gene=MAP)


def test_a_map_that_joins_no_transcripts_is_named(folder):
    with pytest.warns(nf.NetfdrWarning, match="each transcript as its own gene"):
        nf.read_counts(folder, SAMPLES, tx2gene=MAP.assign(GENEID=MAP["TXNAME"]))


def test_an_ending_that_tells_transcripts_apart_is_no_version(tmp_path):
    worms = MAP.assign(TXNAME=[f"F07C3.{i}" for i in range(120)])
    for seed, name in enumerate(NAMES):
        salmon(tmp_path, name, quantified(seed).assign(Name=worms["TXNAME"]))
    with pytest.warns(nf.NetfdrWarning, match="no gene for 2 of the 120"):
        nf.read_counts(tmp_path, SAMPLES, tx2gene=worms[:118])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (MAP[:20], "no gene for 100 of the 120"),
        (MAP.assign(TXNAME="NM_" + MAP["TXNAME"]), "none of the quantified.*'ENST00000.2'"),
        (pd.concat([MAP, MAP[:1].assign(GENEID="G9")]), "several genes.*'ENST00000.2'"),
        (MAP[["TXNAME"]], "no column of genes"),
    ],
)
def test_a_mismatched_map_is_refused(folder, table, message):
    with pytest.raises(nf.InputError, match=message):
        nf.read_counts(folder, SAMPLES, tx2gene=table)


@pytest.mark.parametrize("name", [NAMES[0], NAMES[2]])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: text[: len(text) // 2],
        lambda text: "".join(text.splitlines(keepends=True)[:-1]),
        lambda text: text.replace("\t0.0\n", "\t-nan\n", 1),
        lambda text: text.replace("\t0.0\n", "\tx\n", 1),
        lambda text: "",
    ],
)
def test_a_damaged_file_is_named_and_nothing_is_written(name, spoil, cli, tmp_path):
    file = write(tmp_path / "in") / name / "quant.sf"
    file.write_text(spoil(file.read_text()))
    MAP.to_csv(tmp_path / "map.csv")
    done = cli("run", tmp_path / "in", "--tx2gene", tmp_path / "map.csv", "-o", tmp_path / "out")
    assert done.status == 2
    assert done.err.startswith(f"Error: {name}/quant.sf")
    assert not (tmp_path / "out").exists()


def test_gene_level_files_bring_their_lengths(tmp_path):
    for seed, name in enumerate(NAMES):
        table = quantified(seed).set_axis(
            ["gene_id", "length", "effective_length", "TPM", "expected_count"], axis=1
        )
        table.loc[0, "effective_length"] = [0, 100, 100, 800][seed]
        table.to_csv(tmp_path / f"{name}.genes.results", sep="\t", index=False)
    lengths = nf.read_counts(tmp_path, SAMPLES).layers["avgTxLength"]
    np.testing.assert_allclose(lengths[:, 0], [200, 100, 100, 800])
    np.testing.assert_allclose(lengths[3, 1:], table["effective_length"][1:])


def test_nf_cores_counts_take_the_lengths_beside_them(expected, tmp_path):
    file = tmp_path / "salmon.merged.gene_counts.tsv"
    counts = (expected.to_df().T + np.eye(50, 4) / 4).rename_axis("gene_id")
    counts.assign(gene_name="x").to_csv(file, sep="\t")
    with pytest.warns(nf.NetfdrWarning, match="without the genes' lengths"):
        nf.read_counts(file, SAMPLES)
    lengths = expected.to_df("avgTxLength").T.iloc[:, ::-1]
    lengths.to_csv(tmp_path / "salmon.merged.gene_lengths.tsv", sep="\t")
    assert_same(nf.read_counts(file, SAMPLES), expected)


def feature_counts(folder, name, counts):
    table = pd.DataFrame(
        {"Chr": 1, "Start": 5, "End": 90, "Strand": "+", "Length": 86, "in.bam": counts}
    )
    text = "# Program:featureCounts v2.0.1\n" + table.to_csv(sep="\t", index_label="Geneid")
    (folder / f"{name}_trimmed.featureCounts.txt").write_text(text)
    (folder / f"{name}_trimmed.featureCounts.txt.summary").write_text(
        "Status\tin.bam\nAssigned\t9\n"
    )


def in_own_folders(folder, name, counts):
    (folder / name).mkdir()
    counts.to_csv(folder / name / "counts.txt", sep="\t", header=False)


def rcc(folder, name, counts):
    rows = "".join(f"Endogenous,{gene},NM_1.1,{count}\r\n" for gene, count in counts.items())
    (folder / f"{name}.RCC").write_text(
        "<Header>\r\nFileVersion,1.7\r\n</Header>\r\n\r\n<Lane_Attributes>\r\nID,1\r\n"
        f"</Lane_Attributes>\r\n\r\n<Code_Summary>\r\nCodeClass,Name,Accession,Count\r\n{rows}"
        "</Code_Summary>\r\n\r\n<Messages>\r\n</Messages>\r\n"
    )


@pytest.mark.parametrize("tool", [feature_counts, in_own_folders, rcc])
def test_whole_counts_are_read_from_each_samples_file(tool, expected, tmp_path):
    counts = expected.to_df().astype(int)
    for name in NAMES:
        tool(tmp_path, name, counts.loc[name])
    pd.testing.assert_frame_equal(
        nf.read_counts(tmp_path, SAMPLES).to_df(), counts, check_names=False
    )


@pytest.mark.parametrize(
    "heading", ["count,size", "rpkm,reads,tpm", "length,total_counts", "in.bam,tpm", "sense,other"]
)
def test_the_counts_are_told_from_other_numbers_by_name_and_never_by_place(heading, tmp_path):
    columns = {
        x: [5, 6] if x in ["count", "reads", "total_counts", "in.bam"] else [80, 90]
        for x in heading.split(",")
    }
    for name in NAMES:
        pd.DataFrame(columns, ["A1", "B2"]).to_csv(tmp_path / f"{name}.csv", index_label="gene")
    if "sense" in columns:
        with pytest.raises(nf.InputError, match="name its column of reads 'count'"):
            nf.read_counts(tmp_path, SAMPLES)
    else:
        assert nf.read_counts(tmp_path, SAMPLES).X.tolist() == [[5, 6]] * 4


def test_htseq_may_give_a_number_as_an_attribute(tmp_path):
    for name in NAMES:
        (tmp_path / name).write_text("A1\t7157\t5\nB2\t672\t6\n__no_feature\t\t9\n")
    assert nf.read_counts(tmp_path, SAMPLES).X.tolist() == [[5, 6]] * 4
