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


FORMS = {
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
