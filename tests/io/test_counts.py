import numpy as np
import pandas as pd
import pytest

import netfdr as nf

NAMES = ["ctl-1", "ctl-2", "3trt", "4trt"]
COUNTS = pd.DataFrame(np.arange(24).reshape(6, 4) * 333, [f"G{i}" for i in range(6)], NAMES)
SAMPLES = pd.DataFrame(
    {"sample": NAMES, "group": ["a", "a", "b", "b"], "age": [1.5, 2, 3, 4]}
).iloc[[2, 0, 3, 1]]


def feature_counts(path):
    notes = pd.DataFrame(
        {"Chr": "1;1", "Start": 100, "End": 900, "Strand": "+;+", "Length": 800}, COUNTS.index
    )
    table = notes.join(COUNTS.rename(columns="aligned/{}.sorted.bam".format))
    path.write_text(
        '# Program:featureCounts v2.0.1; Command:"featureCounts" "-a" "genes.gtf"\n'
        + table.to_csv(sep="\t", index_label="Geneid")
    )


def htseq(path):
    path.mkdir()
    (path / "README.txt").write_text("Counted with htseq-count.")
    for i, name in enumerate(NAMES):
        column = COUNTS[name].sample(frac=1, random_state=i)
        (path / f"{name}.htseq.counts").write_text(
            column.to_csv(sep="\t", header=False) + "__no_feature\t99\n__ambiguous\t5\n"
        )


def ncounter(path, attributes=False):
    text = COUNTS.assign(Accession="NM_1").reset_index(names="Name").assign(Class="Endogenous")
    text = text[["Class", "Name", "Accession", *NAMES]].to_csv(index=False)
    if attributes:
        names, lanes = ",".join(f"{name}.RCC" for name in NAMES), "Binding Density,,,.8,.9,1,1"
        header = f"File Name,,,{names}\n{lanes}\nCode Class,Name,Accession,,,,\n"
        text = header + text.partition("\n")[2]
    path.write_text(text)


def nsolver(path):
    """The samples' attributes lie between the header and the probes."""
    table = COUNTS.rename_axis("Probe Name").reset_index()
    table.insert(1, "Positive Flag", "")
    header, *rows = table.to_csv(index=False).splitlines()
    path.write_text("\n".join([header, ",,mRNA,mRNA,mRNA,mRNA", ",,1,2,3,4", *rows]))


FORMS = {
    "nSolver": nsolver,
    "classes first": ncounter,
    "nCounter's collector": lambda path: ncounter(path, attributes=True),
    "genes in rows": COUNTS.to_csv,
    "samples in rows": COUNTS.T.to_csv,
    "short header": lambda path: COUNTS.to_csv(path, sep="\t", index_label=False),
    "names mangled by R": lambda path: COUNTS.set_axis(
        ["ctl.1", "ctl.2", "X3trt", "X4trt"], axis=1
    ).to_csv(path),
    "thousands": lambda path: COUNTS.map("{:,}".format).to_csv(path),
    "symbols beside": lambda path: COUNTS.assign(gene_name=list("ABCDEF")).to_csv(path),
    "ids last": lambda path: COUNTS.assign(gene_id=COUNTS.index).to_csv(path, index=False),
    "parquet": COUNTS.to_parquet,
    "featureCounts": feature_counts,
    "htseq folder": htseq,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_samples_by_name(tmp_path, form):
    FORMS[form](tmp_path / "counts")
    SAMPLES.to_csv(tmp_path / "samples.csv", index=False)
    adata = nf.read_counts(tmp_path / "counts", tmp_path / "samples.csv")
    assert adata.shape == (4, 6)
    np.testing.assert_array_equal(adata.to_df().loc[NAMES, COUNTS.index], COUNTS.T)
    assert adata.obs.loc[NAMES, "group"].tolist() == ["a", "a", "b", "b"]
    assert adata.obs.loc[NAMES, "age"].tolist() == [1.5, 2, 3, 4]


def test_samples_outside_the_table_are_left_out_with_a_warning(tmp_path):
    COUNTS.to_csv(tmp_path / "counts.csv")
    with pytest.warns(nf.NetfdrWarning, match="'ctl-2'"):
        assert nf.read_counts(tmp_path / "counts.csv", SAMPLES[:3].set_index("sample")).n_obs == 3


@pytest.mark.parametrize(
    ("counts", "samples", "message"),
    [
        (COUNTS / 7, SAMPLES, "normalised"),
        (COUNTS.map(lambda x: f"{x:,}".replace(",", ".")), SAMPLES, "thousands separators"),
        (-COUNTS, SAMPLES, "negative"),
        (COUNTS.mask(COUNTS == 333), SAMPLES, "NaN.*'G0'.*'ctl-2'"),
        (COUNTS, SAMPLES.assign(sample=list("wxyz")), "not in the counts.*'w'.*'ctl-1'"),
        (COUNTS, pd.concat([SAMPLES, SAMPLES[:1]]), "'3trt' twice"),
        (COUNTS.set_axis([*NAMES[:3], NAMES[0]], axis=1), SAMPLES, "twice"),
    ],
)
def test_unusable_counts_name_the_cause(tmp_path, counts, samples, message):
    counts.to_csv(tmp_path / "counts.csv")
    with pytest.raises(nf.InputError, match=message):
        nf.read_counts(tmp_path / "counts.csv", samples)


def test_counts_without_gene_ids_are_refused(tmp_path):
    COUNTS.to_csv(tmp_path / "counts.csv", index=False)
    with pytest.raises(nf.InputError, match="no gene ids"):
        nf.read_counts(tmp_path / "counts.csv", SAMPLES)


@pytest.fixture
def estimates():
    """As salmon gives them: the reads of two genes in five are split."""
    rng = np.random.default_rng(0)
    whole = pd.DataFrame(rng.poisson(rng.lognormal(4, 2, (400, 1)), (400, 4)), columns=NAMES)
    return (whole + (rng.random((400, 1)) < 0.4) * rng.random((400, 4)).round(3)).rename(
        index="G{}".format
    )


def salmon(path, name, counts):
    (path / name / "aux_info").mkdir(parents=True)
    (path / name / "cmd_info.json").write_text("{}")
    table = pd.DataFrame({"Length": 900, "EffectiveLength": 7.5, "TPM": 1.5, "NumReads": counts})
    for file in ("quant.genes.sf", "quant.sf"):
        table.to_csv(path / name / file, sep="\t", index_label="Name")


def rsem(path, name, counts):
    table = pd.DataFrame({"transcript_id(s)": "T1,T2", "expected_count": counts, "TPM": 1.5})
    for level in ("genes", "isoforms"):
        table.to_csv(path / f"{name}.{level}.results", sep="\t", index_label="gene_id")


@pytest.mark.parametrize("write", [salmon, rsem, None])
def test_estimated_counts_are_rounded_and_said_to_be(tmp_path, estimates, write):
    for name in NAMES if write else ():
        write(tmp_path, name, estimates[name])
    estimates.to_csv(tmp_path / "merged.tsv", sep="\t", index_label="gene_id")
    with pytest.warns(nf.NetfdrWarning, match="rounded"):
        adata = nf.read_counts(tmp_path if write else tmp_path / "merged.tsv", SAMPLES)
    np.testing.assert_array_equal(adata.to_df().loc[NAMES], estimates.T.round())


@pytest.mark.parametrize(
    "normalise",
    [
        lambda x: (1e6 * x / x.sum()).round(2),
        lambda x: (x / [0.8, 1.1, 0.93, 1.3]).round(1),
        lambda x: np.log2(x + 1),
        lambda x: (x.T / np.linspace(5, 90, len(x))).T.round(2),
    ],
    ids=["CPM", "size factors", "log", "FPKM"],
)
def test_normalised_values_are_not_taken_for_estimates(tmp_path, estimates, normalise):
    normalise(estimates).to_csv(tmp_path / "counts.csv")
    with pytest.raises(nf.InputError, match="normalised"):
        nf.read_counts(tmp_path / "counts.csv", SAMPLES)


@pytest.mark.parametrize(("forward", "column"), [(0.5, 2), (0.97, 3), (0.04, 4)])
def test_star_files_give_the_column_of_their_strand(tmp_path, forward, column):
    columns = {
        2: COUNTS,
        3: (COUNTS * forward).astype(int),
        4: (COUNTS * (1 - forward)).astype(int),
    }
    for name in NAMES:
        table = pd.concat([counts[name] for counts in columns.values()], axis=1)
        text = "N_unmapped\t9\t9\t9\nN_noFeature\t5\t900000\t7\n" + table.to_csv(
            sep="\t", header=False
        )
        (tmp_path / f"{name}_ReadsPerGene.out.tab").write_text(text)
        (tmp_path / f"{name}_Log.final.out").write_text("Started job on |\tDec 1")
    with pytest.warns(nf.NetfdrWarning, match=f"column {column}"):
        adata = nf.read_counts(tmp_path, SAMPLES)
    np.testing.assert_array_equal(adata.to_df().loc[NAMES], columns[column].T)


def test_a_folder_of_transcripts_is_refused(tmp_path, estimates):
    salmon(tmp_path, NAMES[0], estimates[NAMES[0]])
    (tmp_path / NAMES[0] / "quant.genes.sf").unlink()
    with pytest.raises(nf.InputError, match=r"transcripts.*--tx2gene"):
        nf.read_counts(tmp_path, SAMPLES)


def test_one_id_in_another_script_brings_the_warning(tmp_path):
    text = COUNTS.rename(index={"G0": "\u57fa\u56e0\u7532" * 5}).to_csv()
    (tmp_path / "counts.csv").write_bytes(text.encode("gbk"))
    with pytest.warns(nf.NetfdrWarning, match="not UTF-8"):
        nf.read_counts(tmp_path / "counts.csv", SAMPLES)


def test_a_table_without_a_header_says_so(tmp_path):
    COUNTS.to_csv(tmp_path / "counts.csv", header=False)
    for samples in (SAMPLES, None):
        with pytest.raises(nf.InputError, match="header is missing"):
            nf.read_counts(tmp_path / "counts.csv", samples)
    COUNTS.set_axis([7, 12, 3, 40], axis=1).to_csv(tmp_path / "counts.csv", index_label="miRNA")
    assert list(nf.read_counts(tmp_path / "counts.csv").obs_names) == ["7", "12", "3", "40"]


def test_numbers_that_describe_the_genes_are_no_samples_but_a_further_sample_is(tmp_path):
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(
        rng.poisson(rng.lognormal(4, 2, (300, 1)), (300, 5)), columns=[*NAMES, "x"]
    )
    notes = {"gene_chr": 1, "gene_start": 5, "Family": "-", "TSS": rng.integers(1, 1e8, 300)}
    counts.assign(**notes).rename(index="G{}".format).to_csv(tmp_path / "counts.csv")
    with pytest.warns(nf.NetfdrWarning, match=r"left out: 'x'\.$"):
        assert list(nf.read_counts(tmp_path / "counts.csv", SAMPLES).var) == list(notes)


@pytest.mark.parametrize("end", ["", "\t", "\t\t"])
def test_a_short_header_of_samples_keeps_its_columns_before_spare_tabs(tmp_path, end):
    COUNTS.to_csv(tmp_path / "counts.csv")
    rows = "".join(f"{name}\t{i // 2}\t{i % 2}{end}\n" for i, name in enumerate(NAMES))
    (tmp_path / "samples.txt").write_text(f"treated\tsex\n{rows}")
    obs = nf.read_counts(tmp_path / "counts.csv", tmp_path / "samples.txt").obs
    assert obs.to_dict("list") == {"treated": [0, 0, 1, 1], "sex": [0, 1, 0, 1]}
    (tmp_path / "samples.txt").write_text(f"treated\tsex\t\n{rows}")
    with pytest.raises(nf.InputError, match="may be shifted"):
        nf.read_counts(tmp_path / "counts.csv", tmp_path / "samples.txt")


def test_the_rows_of_a_samples_lanes_are_one_unless_they_disagree(tmp_path):
    COUNTS.to_csv(tmp_path / "counts.csv")
    lanes = pd.concat([SAMPLES, SAMPLES[:3]]).assign(fastq_1=list("abcdefg"))
    with pytest.warns(nf.NetfdrWarning, match="differ in 'fastq_1'"):
        adata = nf.read_counts(tmp_path / "counts.csv", lanes)
    assert adata.obs["group"].tolist() == list("aabb")
    with pytest.raises(nf.InputError, match=r"'3trt' twice.*'group'"):
        nf.read_counts(tmp_path / "counts.csv", lanes.assign(group=list("xabab" + "ab")))


def test_counts_that_were_scaled_to_one_sample_are_not_taken_for_estimates(tmp_path, estimates):
    (estimates.round().iloc[:, :3] / [1, 1.137, 0.931]).to_csv(tmp_path / "counts.csv")
    with pytest.raises(nf.InputError, match="normalised"):
        nf.read_counts(tmp_path / "counts.csv")


def test_a_column_named_like_a_summary_is_never_dropped_in_silence(tmp_path):
    counts = pd.DataFrame(
        np.random.default_rng(0).poisson(50, (30, 3)), columns=["GF", "CV", "SPF"]
    )
    counts.rename(index="g{}".format).to_csv(file := tmp_path / "counts.csv")
    with pytest.warns(nf.NetfdrWarning, match="'CV' were taken for summaries"):
        assert list(nf.read_counts(file).obs_names) == ["GF", "SPF"]
    pd.DataFrame({"sample": counts.columns, "group": [*"aab"]}).to_csv(
        tmp_path / "s.csv", index=False
    )
    assert nf.read_counts(file, tmp_path / "s.csv").n_obs == 3
