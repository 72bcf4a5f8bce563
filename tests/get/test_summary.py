import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from tests.studies import as_study, factorial_study, noisy_counts, quietly


@pytest.mark.parametrize(
    ("question", "sizes"),
    [
        ({"design": "~genotype + treatment"}, "12 against 12"),
        (
            {"design": "~genotype * treatment", "contrast": ("treatment", "drug", "mock")},
            "6 against 6",
        ),
        ({"contrast": ("time", ["6h", "12h"], "3h")}, "16 against 8"),
        ({"design": "~genotype * treatment", "term": "genotype:treatment"}, "4 groups of 6"),
        ({"term": "age"}, "24"),
    ],
)
def test_it_counts_the_samples_that_are_compared(question, sizes):
    adata = factorial_study(genes=200)
    quietly(nf.tl.deseq2, adata, **question)
    quietly(nf.tl.netfdr, adata)
    assert f", with {sizes} samples." in nf.get.summary(adata)


def test_twelve_contrasts_take_one_table_and_say_nothing_twice(cli, tmp_path):
    counts, _ = noisy_counts(0, (3, 36), 400, share=0.2, spread=[1] * 38 + [8])
    as_study(counts, dose=np.repeat([f"d{i}" for i in range(13)], 3)).write_h5ad(
        tmp_path / "in.h5ad"
    )
    options = "--reference", "dose", "d0", "--network=none", "-o", tmp_path
    done = cli("run", tmp_path / "in.h5ad", *options)
    lines = (done.out + done.err).splitlines()
    assert len(set(lines)) == len(lines) < 30
    table = pd.read_csv(tmp_path / "results.tsv", sep="\t").query("significant")
    for name, calls in table.groupby("contrast"):
        row = next(line.split() for line in lines if line.startswith(f"  {name} "))
        counts = (
            len(calls),
            (calls["direction"] == "up").sum(),
            (calls["direction"] == "down").sum(),
        )
        assert row[1:8] == ["3", "against", "3", "400", *map(str, counts)]
        assert row[9].strip(",") == calls.sort_values("pvalue")["gene"].iloc[0]


def test_a_name_cannot_break_a_line_or_command_the_terminal(table):
    named = table.rename(index={table["pvalue"].idxmin(): "a\nb\x1b[2J"})
    assert "a b [2J" in nf.get.summary(nf.adjust(named))
