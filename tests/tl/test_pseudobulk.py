import json
from functools import partial

import anndata
import dask.array
import numpy as np
import pandas as pd
import pytest
from anndata.experimental import read_lazy
from scipy import sparse

import netfdr as nf
from netfdr._utils import matrices

CONTRAST = ("group", "treated", "control")
KEYS = {"sample": "donor", "groupby": "cell_type", "layer": "counts", "min_cells": 10}


@pytest.fixture
def cells(study):
    """Each donor has 12 B and 12 T cells; only the first has NK cells, and the second 3 more."""
    bulk, _ = study
    rng = np.random.default_rng(0)
    kinds = [["B", "T"] * 12 + ["NK"] * extra for extra in [10, 3] + [0] * 8]
    sizes = list(map(len, kinds))
    counts = np.concatenate(
        [rng.multinomial(row, np.full(n, 1 / n)).T for row, n in zip(bulk.X, sizes, strict=True)]
    )
    obs = bulk.obs.reset_index(names="donor").iloc[np.repeat(range(10), sizes)]
    obs = obs.assign(cell_type=np.concatenate(kinds), depth=counts.sum(1))
    order = rng.permutation(len(obs))
    obs, counts = obs.iloc[order].reset_index(drop=True).rename(index=str), counts[order]
    layers = {"counts": sparse.csr_matrix(counts)}
    return anndata.AnnData(np.log1p(counts), obs, bulk.var, layers=layers)


def summed(cells, **options):
    with pytest.warns(nf.NetfdrWarning, match="fewer than 10 cells.*'sample2, NK'"):
        return nf.tl.pseudobulk(cells, **KEYS | options)


@pytest.mark.parametrize("held", ["in memory", "backed", "lazy", "in dask"])
@pytest.mark.parametrize(
    "layout", [np.asarray, sparse.csr_matrix, sparse.csc_matrix, sparse.csr_array]
)
def test_the_sums_are_those_of_pandas(cells, layout, held, tmp_path, monkeypatch):
    monkeypatch.setattr(matrices, "PIECE", 2**15)
    frame = cells.to_df("counts")
    cells.X = layout(frame.to_numpy(np.float32))
    cells.write_h5ad(tmp_path / "cells.h5ad")
    if held == "in dask":
        cells.X = dask.array.from_array(cells.X, (50, 100), asarray=False)
    readers = {"backed": partial(anndata.read_h5ad, backed="r"), "lazy": read_lazy}
    given = readers[held](tmp_path / "cells.h5ad") if held in readers else cells
    bulk = summed(given, layer=None)
    expected = frame.groupby([cells.obs["donor"], cells.obs["cell_type"]], observed=True).sum()
    assert (expected.drop([("sample2", "NK")]).to_numpy() == bulk.X).all()
    assert list(bulk.obs) == ["donor", "group", "cell_type", "n_cells"]
    assert bulk.uns["pseudobulk"]["dropped"]["n_cells"].to_dict() == {"sample2, NK": 3}


@pytest.fixture
def tested(cells):
    bulk = summed(cells)
    with pytest.warns(nf.NetfdrWarning, match="'NK' was left out"):
        nf.tl.deseq2(bulk, design="~group", contrast=CONTRAST, groupby="cell_type")
    return bulk


def test_without_sharing_a_cell_type_gets_the_result_that_it_would_alone(tested, study, tmp_path):
    nf.tl.netfdr(tested, study[1], share=False)
    tested.write_h5ad(tmp_path / "bulk.h5ad")
    assert list(tested.varm["netfdr_qvalue"]) == ["B", "T"]
    alone = anndata.AnnData(tested.X, tested.obs, study[0].var)[tested.obs["cell_type"] == "T"]
    nf.tl.deseq2(alone, contrast=CONTRAST)
    nf.tl.netfdr(alone, study[1])
    stored = nf.get.results(anndata.read_h5ad(tmp_path / "bulk.h5ad"), "T")
    pd.testing.assert_frame_equal(stored, nf.get.results(alone))


def test_one_cell_type_against_r(cells, tested, rscript, tmp_path):
    cells.obs.join(cells.to_df("counts")).to_csv(tmp_path / "cells.csv")
    code = """
    suppressMessages(library(DESeq2))
    cells <- subset(read.csv("cells.csv"), cell_type == "B")
    sums <- t(rowsum(cells[grep("^SIM", names(cells))], cells$donor))
    samples <- data.frame(group = factor(cells$group[match(colnames(sums), cells$donor)]))
    write.csv(results(DESeq(DESeqDataSetFromMatrix(sums, samples, ~group), quiet = TRUE)), "r.csv")
    """
    rscript(code, tmp_path)
    theirs = pd.read_csv(tmp_path / "r.csv", index_col=0)
    assert np.allclose(tested.varm["baseMean"]["B"], theirs["baseMean"])
    assert np.allclose(tested.varm["log2FoldChange"]["B"], theirs["log2FoldChange"], atol=0.01)
    assert (tested.varm["stat"]["B"] - theirs["stat"]).abs().quantile(0.95) < 0.1


def test_on_the_command_line(cells, cli, tmp_path):
    cells.write_h5ad(tmp_path / "cells.h5ad")
    options = ["--sample-column", "donor", "--groupby", "cell_type", "--permutations", 2]
    done = cli("run", tmp_path / "cells.h5ad", *options, "--network", "none", "-o", tmp_path)
    assert done.status == 0, done.err
    assert "'NK' was left out" in done.err
    assert done.out.count("permuted 2 times") == 1
    for words in ("permuted 2 times", "NK&#39; was left out: It has 0 samples", "of 120 cells"):
        assert words in (tmp_path / "report.html").read_text()
    assert "taken from 'layers/counts', and not from 'X'" in done.out
    table = pd.read_csv(tmp_path / "results.tsv", sep="\t")
    assert table["contrast"].value_counts().to_dict() == {"B": 300, "T": 300}
    record = json.loads((tmp_path / "run.json").read_text())
    assert list(record["input"]["deseq2"]["left_out"]) == ["NK"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layer": "logs"}, "not whole numbers"),
        ({"sample": "patient"}, "no column 'patient'"),
        ({"sample": "barcode", "min_cells": 1}, "names the samples, and not the cells"),
        ({"min_cells": 100}, "No sample has 100 cells"),
    ],
)
def test_bad_input(cells, options, message):
    cells.layers["logs"], cells.obs["barcode"] = cells.X, cells.obs_names
    with pytest.raises(nf.InputError, match=message):
        nf.tl.pseudobulk(cells, **KEYS | options)


@pytest.mark.parametrize("held", ["csr_array", "dask", "lazy"])
def test_sums_can_be_tested_however_they_are_held(study, held, tmp_path):
    adata = study[0]
    adata.write_h5ad(tmp_path / "sums.h5ad")
    given = read_lazy(tmp_path / "sums.h5ad") if held == "lazy" else adata.copy()
    if held != "lazy":
        given.X = dask.array.from_array(adata.X, 7) if held == "dask" else sparse.csr_array(adata.X)
    for one in (adata, given):
        nf.tl.deseq2(one, contrast=CONTRAST)
        nf.tl.netfdr(one)
    adata.write_h5ad(tmp_path / "results.h5ad")
    for one in (given, read_lazy(tmp_path / "results.h5ad")):
        np.testing.assert_array_equal(nf.get.results(one)["qvalue"], adata.var["netfdr_qvalue"])


def test_the_counts_of_a_cellxgene_object_are_found_in_raw(cells):
    expected = nf.tl.pseudobulk(cells, sample="donor")
    cells.raw = anndata.AnnData(cells.layers.pop("counts"), var=cells.var)
    found = nf.tl.pseudobulk(cells[:, :50], sample="donor")
    np.testing.assert_array_equal(found.X, expected.X)


def test_python_and_the_command_take_the_same_of_two_matrices(cells, cli, tmp_path):
    cells = cells[cells.obs["cell_type"] != "NK"].copy()
    cells.strings_to_categoricals()  # as the file will have them
    expected = nf.tl.pseudobulk(cells, sample="donor", layer="counts").X
    cells.X = cells.layers["counts"].toarray() // 2
    with pytest.warns(nf.NetfdrWarning, match="Both 'layers/counts' and 'X' hold counts"):
        np.testing.assert_array_equal(nf.tl.pseudobulk(cells, sample="donor").X, expected)
    cells.write_h5ad(file := tmp_path / "cells.h5ad")
    done = cli("run", file, "--sample-column", "donor", "--network", "none", "-o", tmp_path / "out")
    assert "Both 'layers/counts' and 'X' hold counts" in done.err
    np.testing.assert_array_equal(anndata.read_h5ad(tmp_path / "out/annotated.h5ad").X, expected)


def test_a_type_whose_sums_are_all_dropped_is_named(cells):
    with pytest.warns(nf.NetfdrWarning, match="2 sums of fewer than 11 cells"):
        bulk = nf.tl.pseudobulk(cells, **KEYS | {"min_cells": 11})
    with pytest.warns(nf.NetfdrWarning, match="'NK' was left out: All of its sums"):
        nf.tl.deseq2(bulk, contrast=CONTRAST, groupby="cell_type")


@pytest.fixture
def umis():
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.outer(rng.lognormal(0, 0.5, 200), rng.lognormal(-2, 1.8, 1500)))
    return anndata.AnnData(counts, pd.DataFrame({"donor": list("abcd") * 50}).rename(index=str))


def test_cells_that_are_tested_as_samples_are_pointed_out(umis):
    with pytest.warns(nf.NetfdrWarning, match="Cells are not replicates"):
        nf.tl.deseq2(umis[:, :200].copy(), contrast=("donor", "a", "b"))


@pytest.mark.parametrize(
    "correct",
    [lambda x: (x - 0.05 * x.mean(0)).clip(min=0), lambda x: x * np.linspace(0.7, 1, 200)[:, None]],
)
def test_counts_less_their_ambient_rna_are_summed_and_rounded(umis, correct):
    umis.X = sparse.csr_array(values := correct(umis.X))
    with pytest.warns(nf.NetfdrWarning, match="ambient RNA"):
        found = nf.tl.pseudobulk(umis, sample="donor")
    np.testing.assert_allclose(found.X[0], values[::4].sum(0), atol=0.5001)


@pytest.mark.parametrize("genes", [slice(None), slice(500)])
@pytest.mark.parametrize("log", [np.asarray, np.log1p])
@pytest.mark.parametrize("target", [None, 1e4])
def test_normalised_values_are_not_taken_for_corrected_counts(umis, genes, log, target):
    depth = umis.X.sum(1, keepdims=True)
    umis.X = log(umis.X * (target or np.median(depth)) / depth)
    with pytest.raises(nf.InputError, match="not whole numbers"):
        nf.tl.pseudobulk(umis[:, genes], sample="donor")


@pytest.mark.parametrize(
    ("reads", "reason"),
    [
        (0, "'T' was left out: None of its samples has enough reads"),
        (3, "'T' was left out: None of its samples has enough reads"),
        (40, "'T' was not analysed: All 300 p-values are missing"),
        (400, None),
    ],
)
def test_a_type_with_hardly_any_reads_does_not_stop_the_run(cells, cli, tmp_path, reads, reason):
    bulk = nf.tl.pseudobulk(cells[cells.obs["cell_type"] != "NK"], **KEYS)
    rows = (bulk.obs["cell_type"] == "T").to_numpy()
    bulk.X[rows] = np.random.default_rng(0).multinomial(reads, np.full(300, 1 / 300), rows.sum())
    bulk.write_h5ad(file := tmp_path / "sums.h5ad")
    done = cli("run", file, "--groupby", "cell_type", "--network", "none", "-o", tmp_path / "out")
    assert done.status == 0, done.err
    table = pd.read_csv(tmp_path / "out/results.tsv", sep="\t")
    n_tests = table.groupby("contrast")["qvalue"].count().to_dict()
    if reason:
        assert reason in done.err
        assert n_tests == {"B": 300}
    else:
        assert "'T'" not in done.err
        assert n_tests == {"B": 300, "T": (bulk.X[rows].sum(0) >= 10).sum()}


def dosed_cells():
    """Four numbered donors at three doses, with three cells of each type. One type has no name."""
    levels = [range(4), [0, 1, 10], ["", "B", "T"], range(3)]
    obs = pd.MultiIndex.from_product(levels, names=["donor", "dose", "kind", "cell"])
    counts = np.random.default_rng(0).negative_binomial(5, 0.2, (len(obs), 200))
    return anndata.AnnData(counts, obs.to_frame(index=False).rename(index=str))


def test_a_dose_stays_a_quantity_and_a_blank_type_is_left_out():
    sums = nf.tl.pseudobulk(dosed_cells(), sample=["dose", "donor"], groupby="kind")
    with pytest.warns(nf.NetfdrWarning, match="12 samples with no 'kind'"):
        nf.tl.deseq2(sums, design="~donor + dose", groupby="kind")
    assert sums.uns["deseq2"]["units"] == dict.fromkeys("BT", "log2 fold change per unit of dose")


def test_donors_with_several_samples_are_pointed_out():
    cells = dosed_cells()
    with pytest.warns(nf.NetfdrWarning, match="add 'donor' to the design"):
        nf.tl.deseq2(nf.tl.pseudobulk(cells, sample=["donor", "dose"]), term="dose")
    with pytest.raises(nf.InputError, match=r"no column 'dose'\. .*sample=\[donor, 'dose'\]"):
        nf.tl.deseq2(nf.tl.pseudobulk(cells, sample="donor"), term="dose")


def test_small_sums_can_be_left_out_by_the_command(cells, cli, tmp_path):
    sums = nf.tl.pseudobulk(cells, sample="donor", groupby="cell_type")
    asked = "--groupby", "cell_type", "--network", "none", "-o", tmp_path / "out", "--min-cells"
    for name, given in {"cells": cells, "sums": sums}.items():
        given.write_h5ad(file := tmp_path / f"{name}.h5ad")
        done = cli("run", file, "--sample-column", "donor", "--contrast", *CONTRAST, *asked, 10)
        assert "1 sum of fewer than 10 cells" in done.err
        assert anndata.read_h5ad(tmp_path / "out/annotated.h5ad").obs["n_cells"].min() == 10
    assert "Lower --min-cells" in cli("run", file, *asked, 99).err
    del sums.obs["n_cells"]
    sums.write_h5ad(file)
    assert "a column n_cells" in cli("run", file, *asked, 10).err


def test_genes_that_were_cut_down_to_the_variable_ones_get_a_warning(cells):
    cells.var["highly_variable"] = np.arange(cells.n_vars) % 2 == 0
    sums = nf.tl.pseudobulk(cells, sample="donor")
    nf.tl.deseq2(sums, contrast=CONTRAST)
    assert not sums.uns["deseq2"]["warnings"]
    with pytest.warns(nf.NetfdrWarning, match="cut down to the variable ones"):
        nf.tl.deseq2(sums[:, sums.var["highly_variable"]].copy(), contrast=CONTRAST)
