"""Slips in a sample table, the choice of samples, and the contrasts that labs ask."""

import json
import re

import anndata
import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from netfdr._records.tested import LONE
from tests.studies import as_study, noisy_counts, planned, visits

SHEET = pd.DataFrame(
    {
        "sample": [f"s{i}" for i in range(12)],
        "group": np.repeat(["ctl", "ko"], 6),
        "mouse": list("ABCDEF") * 2,
        "site": ["east", "east", "west", "west", "hill", "hill"] * 2,
    }
)
KO = ("--contrast", "group", "ko", "ctl")


@pytest.fixture
def run(cli, tmp_path):
    counts = noisy_counts(0, genes=200, share=0.2)[0]
    pd.DataFrame(counts.T, columns=SHEET["sample"]).rename(index="g{}".format).to_csv(
        file := tmp_path / "counts.csv", index_label="gene"
    )

    def analyse(sheet, *options):
        sheet.to_csv(samples := tmp_path / "samples.csv", index=False)
        done = cli("run", file, "--samples", samples, "--network", "none", "-o", tmp_path, *options)
        if not done.status:
            done.p = pd.read_csv(tmp_path / "results.tsv", sep="\t")["pvalue_robust"].to_numpy()
        return done

    return analyse


def with_cell(column, value, values=None, rows=2):
    sheet = SHEET.assign(**{column: SHEET[column] if values is None else values}).astype(object)
    sheet.loc[rows, column] = value
    return sheet


DAYS = np.tile(np.repeat(["2023-11-05", "2023-11-19", "2023-12-02"], 2), 2)


@pytest.mark.parametrize(
    ("sheet", "term", "status", "message"),
    [
        (SHEET.assign(mouse=[*range(6)] * 2)[:11], "mouse", 0, "'mouse' as a quantity"),
        (SHEET.assign(day=[5.11, 19.11, 2.12] * 4), "day", 0, r"'day' as a quantity.*C\(day\)"),
        (with_cell("day", "19/11/2023", DAYS), "day", 2, "only in spelling.*are 's2'"),
        (with_cell("day", "11/19/23", DAYS), "day", 2, "only in spelling.*are 's2'"),
        (with_cell("mouse", "c"), "mouse", 2, "only in spelling: 'C', 'c'"),
        (with_cell("site", "west."), "site", 2, "'west.' are 's2'"),
        (with_cell("site", "wset"), "site", 0, "'wset' has just one sample: 's2'"),
        (with_cell("age", ">89", [30, 41, 52] * 4), "age", 0, "'>89' for the samples 's2'"),
        (with_cell("rin", "#REF!", np.arange(12) / 7), "rin", 2, "'#REF!' for the samples 's2'"),
        (with_cell("group", "?"), "site", 0, "'\\?' has just one sample: 's2'"),
        (SHEET.assign(x=SHEET["site"]).rename(columns={"x": "group"}), "site", 2, "'group' twice"),
        (SHEET.iloc[[*range(12), 4], ::-1], "site", 2, "lists 's4' twice"),
        (SHEET.assign(day=SHEET["group"] + "_day"), "day", 2, "may be that one's, such as a batch"),
    ],
)
def test_a_slip_is_named(run, sheet, term, status, message):
    done = run(sheet, "--design", f"~{term} + group", *KO)
    assert done.status == status
    assert re.search(message, done.err), done.err


def test_dates_that_only_look_alike_are_two_batches(run):
    sheet = SHEET.assign(day=["1/3/2024", "3/1/2024"] * 6)
    assert not run(sheet, "--design", "~day + group", *KO).err


@pytest.mark.parametrize(
    ("sheet", "options"),
    [
        (SHEET.assign(mouse=[*range(6)] * 2), ("--sample-column", "mouse", *KO)),
        (with_cell("group", "ctl\u200b"), KO),
        (SHEET.assign(group=SHEET["group"] == "ko"), ("--contrast", "group", "TRUE", "FALSE")),
        (SHEET.assign(x=SHEET["group"]).rename(columns={"x": "group"}), KO),
    ],
)
def test_another_way_to_say_the_same_gives_the_same(run, sheet, options):
    design = "--design", "~mouse + group"
    done = run(sheet, *design, *options)
    assert not done.err
    np.testing.assert_allclose(done.p, run(SHEET, *design, *KO).p, rtol=1e-6)


def test_keep_and_drop_equal_a_shorter_table_and_say_whom_they_left_out(run, tmp_path):
    expected = run(SHEET.drop([1, 4, 5, 10, 11]), *KO).p
    keep = "--keep", "site", "east", "--keep", "site", "west"
    done = run(SHEET, *KO, *keep, "--drop", "sample", "s1")
    np.testing.assert_array_equal(done.p, expected)
    for text in (done.err, (tmp_path / "run.json").read_text()):
        assert "5 samples, 's1', 's4', 's5', 's10', 's11'" in text
    assert "--drop sample s1" in (tmp_path / "report.html").read_text()
    assert "No sample has 'north' in 'site'" in run(SHEET, *KO, "--drop", "site", "north").err
    assert "no column 'sit'" in run(SHEET, *KO, "--drop", "sit", "east").err
    assert "no column 's1'" in run(SHEET, *KO, "--drop", "s1", "s2").err
    assert "'s1'" in run(SHEET.rename(columns={"sample": "lib"}), *KO, "--drop", "lib", "s1").err
    assert "No sample is left" in run(SHEET, *KO, *keep[:3], "--drop", "site", "east").err


def test_libraries_are_chosen_and_summed_with_no_talk_of_cells(cli, tmp_path):
    adata = visits(0, (3,) * 8, 200)
    adata.write_h5ad(file := tmp_path / "in.h5ad")
    options = "--sample-column", "person", "--drop", "visit", "v2", "--network", "none"
    done = cli("run", file, *options, "-o", tmp_path / "out")
    assert "16 libraries were summed into 8 samples" in done.out
    assert "cell" not in done.out + done.err
    sums = anndata.read_h5ad(tmp_path / "out/annotated.h5ad")
    np.testing.assert_array_equal(sums.X[0], adata.X[[0, 2]].sum(0))
    assert (
        "into 7 samples" in cli("run", file, *options, "--drop", "sample", "p0", "-o", tmp_path).out
    )
    refused = cli("run", file, *options, "--size-factors", "x", "-o", tmp_path / "none")
    assert "do not carry over to the sums" in refused.err


def test_the_command_takes_size_factors_and_a_mean_of_levels(run, tmp_path):
    sheet = SHEET.assign(spike=1 + np.arange(12) / 500)
    done = run(sheet, "--contrast", "site", "east+hill", "west", "--size-factors", "spike")
    assert "the mean of east and hill against west (site)" in done.out
    assert json.loads((tmp_path / "run.json").read_text())["input"]["deseq2"]["size_factors"]


def weights_of(levels, *contrast):
    obs = pd.DataFrame({"line": np.repeat(levels, [2, 3, 4, 5][: len(levels)])})
    model = planned(obs, "~0 + line", ("line", *contrast))
    weights = model.hypotheses[LONE].contrasts[0]
    return dict(zip(model.design.samples["line"].cat.categories, weights, strict=True))


def test_a_plus_means_a_mean_unless_a_level_has_that_name():
    levels = ["a", "b", "a+b", "c"]
    assert weights_of(levels, "a+b", "c") == {"a": 0, "b": 0, "a+b": 1, "c": -1}
    assert weights_of(levels, ["a", "b"], "a+b+c") == {"a": 0.5, "b": 0.5, "a+b": -0.5, "c": -0.5}
    assert weights_of(["CD4+", "CD8+", "B"], "CD4++CD8+", "B") == {
        "CD4+": 0.5,
        "CD8+": 0.5,
        "B": -1,
    }
    with pytest.raises(nf.InputError, match="level 'd' does not occur"):
        weights_of(levels, "a+d", "c")
    with pytest.raises(nf.InputError, match="compares 'a' with itself"):
        weights_of(levels, ["a", "b"], "a")


def test_a_mean_of_levels_is_the_mean_of_their_fold_changes_and_survives_a_file(tmp_path):
    adata = as_study(noisy_counts(1, genes=200)[0], line=["a", "b", "a+b", "wt"] * 3)
    each = nf.tl.deseq2(adata, reference=("line", "wt"), copy=True).varm["log2FoldChange"]
    nf.tl.deseq2(adata, contrast=("line", ["a", "b"], "wt"))
    np.testing.assert_allclose(
        adata.var["log2FoldChange"], each[["a_vs_wt", "b_vs_wt"]].mean(axis=1), atol=1e-4
    )
    adata.write_h5ad(file := tmp_path / "mean.h5ad")
    table = nf.tl.permutation_check(anndata.read_h5ad(file), n_permutations=20)
    assert table["labels_kept"].min() < 0.5  # nine samples move, and not the six of "a+b" and "wt"


@pytest.mark.parametrize(
    ("levels", "words"),
    [
        (["treat", "untreat"], "treat against untreat"),
        (["KO", "WT"], "KO against WT"),
        (["siBRCA1", "siCtrl"], "siBRCA1 against siCtrl"),
        (["LPS", "non-stimulated"], "LPS against non-stimulated"),
        (["mock", "vehicle"], "vehicle against mock"),
        (["concanavalin", "zymosan"], "zymosan against concanavalin"),
        (pd.Categorical(["ctl", "x"], ["x", "ctl"]), "ctl against x"),
    ],
)
def test_a_control_is_the_reference_unless_an_order_was_chosen(levels, words):
    obs = pd.DataFrame({"group": levels}).iloc[[0, 1] * 3]
    assert planned(obs).hypotheses[LONE].words == f"{words} (group)"


CASES = {
    "one_way_counts.csv one_way_samples.csv group B A": (600, 680),
    "two_failed_samples.csv two_failed_samples_sheet.csv group drug ctrl": (78, 94),
    "technical_replicates.tsv technical_replicates_sheet.csv condition drug ctrl"
    " --design ~condition+(1|condition:replicate)": (0, 2),
}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.split(".")[0])
def test_known_cases_give_their_known_calls(case, cli, data, tmp_path):
    counts, samples, *options = case.split()
    folder, (least, most) = data / "cases/failing/counts", CASES[case]
    files = folder / counts, "--samples", folder / samples, "-o", tmp_path
    assert not cli("run", *files, "--network", "none", "--contrast", *options).status
    assert least <= pd.read_csv(tmp_path / "results.tsv", sep="\t")["significant"].sum() <= most
