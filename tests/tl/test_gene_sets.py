import anndata
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import netfdr as nf
from benchmarks.inputs import pathways
from netfdr._stored.gene_sets import SetRecord
from netfdr.get._set_summary import answer
from tests.studies import network_of_sets, pathway_study

MOVED = {"block 0": "up", "block 1": "down"}
COLUMNS = "set collection n_genes direction effect pvalue qvalue significant theme genes"


@pytest.fixture(scope="module")
def fitted():
    adata, sets = pathway_study()
    return nf.tl.deseq2(adata, design="~group", copy=True), sets


@pytest.fixture
def adata(fitted):
    return fitted[0].copy()


@pytest.fixture
def sets(fitted):
    return fitted[1]


def table_of(adata, *arguments, **options):
    return nf.get.gene_sets(nf.tl.gene_sets(adata, *arguments, copy=True, **options))


def calls(table):
    return table.query("qvalue <= 0.02").set_index("set")["direction"].to_dict()


def test_the_planted_sets_are_called_and_no_gene_changes(adata, sets, tmp_path):
    nf.tl.netfdr(adata)
    before = adata.var.copy()
    nf.tl.gene_sets(adata, sets=sets | {"half": sets["block 0"][:15], "tiny": ["g1", "unknown"]})
    pd.testing.assert_frame_equal(adata.var, before)
    table = nf.get.gene_sets(adata)
    assert list(table) == COLUMNS.split()
    assert calls(table) == MOVED | {"half": "up"}
    assert table["qvalue"].is_monotonic_increasing
    np.testing.assert_allclose(table["qvalue"], stats.false_discovery_control(table["pvalue"]))
    by_set = table.set_index("set")
    assert by_set.loc["half", "theme"] == by_set.loc["block 0", "theme"] == "block 0"
    assert table["theme"].notna().equals(table["significant"])
    for name in MOVED:
        change = adata.var.loc[sets[name], "log2FoldChange"].mean()
        assert by_set.loc[name, "effect"] == pytest.approx(change, rel=0.15)
        assert set(by_set.loc[name, "genes"].split(", ")) < set(sets[name])
    assert "10 to 500 tested genes" in table.attrs["note"]
    assert "51 of 52 sets" in table.attrs["note"]
    assert "1,500 of its 1,501 genes" in table.attrs["note"]

    adata.write_h5ad(tmp_path / "a.h5ad")
    again = anndata.read_h5ad(tmp_path / "a.h5ad")
    pd.testing.assert_frame_equal(nf.get.gene_sets(again), table, check_dtype=False)
    again.X = np.log1p(again.X)
    assert calls(table_of(again, sets=sets)) == MOVED
    ax = nf.pl.gene_sets(adata, ax=Figure().add_subplot())
    assert {x.get_text() for x in ax.get_yticklabels()} == set(table["theme"].dropna())


@pytest.mark.parametrize("labels", ["aaabbb", "a" * 15 + "bbb"])
def test_correlated_genes_give_no_calls_where_a_test_of_ranks_does(labels):
    ours, by_ranks = [], []
    for seed in range(8):
        adata, sets = pathway_study(seed, pd.DataFrame({"group": list(labels)}), shift=0)
        nf.tl.deseq2(adata, design="~group")
        ours += table_of(adata, sets=sets)["pvalue"].tolist()
        z = adata.var["stat"]
        by_ranks += [stats.ranksums(z[x], z.drop(x)).pvalue for x in sets.values()]
    assert 0.01 <= np.mean(np.less(ours, 0.05)) <= 0.07
    assert np.mean(np.less(by_ranks, 0.05)) > 0.3


@pytest.mark.filterwarnings("ignore::netfdr.NetfdrWarning")
def test_where_many_genes_rise_the_unchanged_sets_do_not_fall():
    adata, sets = pathway_study()
    adata.X[6:, 1050:] *= 2
    nf.tl.deseq2(adata, design="~group")
    found = table_of(adata, sets=sets).query("significant and direction == 'down'")
    assert set(found["set"]) <= {"block 1"}


@pytest.mark.filterwarnings("ignore::netfdr.NetfdrWarning")
def test_an_f_test_allows_for_one_group_whose_pathways_vary_more():
    p, obs = [], pd.DataFrame({"group": np.repeat(list("abcd"), 5)})
    for seed in range(8):
        adata, sets = pathway_study(seed, obs, shift=0, genes=4500)
        rng = np.random.default_rng([seed, 1])
        adata.X[:5] = rng.poisson(adata.X[:5] * rng.lognormal(0, 0.45, (5, 150)).repeat(30, axis=1))
        nf.tl.deseq2(adata, term="group")
        p += table_of(adata, sets=sets)["pvalue"].tolist()
    assert np.mean(np.less(p, 0.05)) <= 0.07
    assert np.mean(np.less(p, 0.005)) <= 0.0075


OBS = pd.DataFrame(
    {
        "group": list("ab") * 8,
        "line": list("xxyy") * 4,
        "three": list("pqr") * 5 + ["p"],
        "age": np.arange(16.0),
        "pair": [f"d{i // 2}" for i in range(16)],
    }
)
LATER = OBS["group"] == "b"


@pytest.mark.parametrize(
    ("columns", "cause", "options", "effect"),
    [
        ("group pair", LATER, {"design": "~pair + group"}, 1),
        ("group", ~LATER, {"contrast": ("group", "a", "b")}, 1),
        ("group", LATER, {"design": "~group", "min_lfc": 1}, 1),
        ("age", OBS["age"] / 10, {"term": "age"}, 0.1),
        ("group line", LATER & (OBS["line"] == "y"), {"term": "group:line"}, 1),
        ("three", OBS["three"] == "q", {"term": "three"}, np.nan),
        ("group pair", LATER, {"design": "~group + (1|pair)"}, 1),
        ("line pair", OBS["line"] == "y", {"design": "~line + (1|pair)"}, 1),
    ],
)
@pytest.mark.filterwarnings("ignore:The threshold")
def test_every_kind_of_design(columns, cause, options, effect):
    adata, sets = pathway_study(1, OBS[columns.split()], cause, shift=np.log(2))
    if options.get("term") == "group:line":
        options = options | {"design": "~group * line"}
    nf.tl.deseq2(adata, **options)
    found = table_of(adata, sets=sets).head(2).set_index("set").loc[list(MOVED)]
    assert found["significant"].all()
    np.testing.assert_allclose(found["effect"], [effect, -effect], rtol=0.35)
    assert found["direction"].dropna().to_dict() == ({} if np.isnan(effect) else MOVED)


def test_each_cell_type_has_its_own_calls():
    obs = OBS[["group"]].assign(kind=np.repeat(["T/NK", "B"], 8))
    adata, sets = pathway_study(2, obs, LATER & (obs["kind"] == "T/NK"), shift=1)
    adata.X[8:, 60:85] = 0
    nf.tl.deseq2(adata, design="~group", groupby="kind")
    nf.tl.gene_sets(adata, sets=sets)
    assert calls(nf.get.gene_sets(adata, "T/NK")) == MOVED
    assert not calls(nf.get.gene_sets(adata, "B"))
    assert nf.get.gene_sets(adata)["contrast"].value_counts().to_dict() == {"T/NK": 50, "B": 49}
    with pytest.raises(nf.InputError, match="group="):
        nf.pl.gene_sets(adata)
    ax = nf.pl.gene_sets(adata, group="B", n_themes=4, ax=Figure().add_subplot())
    assert ax.get_legend().get_title().get_text() == "No set is called"


def test_a_regulon_counts_its_repressed_targets_the_other_way(adata, sets):
    targets = sets["block 0"] + sets["block 1"]
    signed = pd.DataFrame({"source": "TF", "target": targets, "weight": [2] * 30 + [-1] * 30})
    both = pd.concat([signed, signed.assign(source="opposite", weight=-signed["weight"])])
    found = table_of(adata, sets=[both, {"unsigned": targets}], max_size=60)
    assert calls(found) == {"TF": "up", "opposite": "down"}
    assert len(table_of(adata, sets=both, max_size=20)) == 2


def test_modules_are_named_by_their_terms_or_else_their_hubs(adata, sets):
    network = network_of_sets(sets)
    found = table_of(adata, network, sets={"a term": sets["block 0"][5:]}).query("qvalue <= 0.02")
    names = found.query("collection == 'modules'").set_index("direction")["set"]
    assert names["up"].startswith("a term (module ")
    assert names["down"].startswith("g30, g31, g32 (module ")
    assert found["theme"].nunique() == 2
    shuffled = pathways.shuffled(network, np.random.default_rng(0))
    assert not table_of(adata, shuffled)["significant"].any()


def test_no_order_matters(sets):
    rng, network = np.random.default_rng(0), network_of_sets(sets)
    adata = nf.tl.deseq2(pathway_study()[0], design="~group", copy=True)
    expected = table_of(adata, network, sets=sets).set_index("set")
    mixed = pathway_study()[0][rng.permutation(12)][:, rng.permutation(1500)].copy()
    nf.tl.deseq2(mixed, design="~group")
    order = rng.permutation(1500)
    network = nf.Network(network.adjacency[order][:, order], network.nodes[order])
    found = table_of(mixed, network, sets={x: sets[x][::-1] for x in reversed(sets)})
    found = found.set_index("set").loc[expected.index]
    np.testing.assert_allclose(found["pvalue"], expected["pvalue"], rtol=1e-3)


def test_sets_match_by_any_id_of_the_study_or_the_network(adata, sets):
    expected, network = table_of(adata, sets=sets), network_of_sets(sets)
    entrez = {name: 7 * number + 1000 for number, name in enumerate(adata.var_names)}
    network._aliases = pd.Series(range(1500), network.nodes.map(entrez).map(str))
    numbered = {name: [entrez[x] for x in genes] + genes[:3] for name, genes in sets.items()}
    adata.var["symbol"] = adata.var_names
    adata.var_names = [f"ENSG{number:011d}.4" for number in range(1500)]
    unversioned = {x: [f"ENSG{int(gene[1:]):011d}" for gene in y] for x, y in sets.items()}
    for given, net in ((sets, None), (unversioned, None), (numbered, network)):
        found = table_of(adata, net, sets=given).query("collection == 'sets'").set_index("set")
        same = expected.set_index("set")[["n_genes", "pvalue", "genes"]]
        pd.testing.assert_frame_equal(found.loc[same.index, list(same)], same)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no gene set to test"),
        ({"sets": {"mouse": ["Trp53", "Actb"]}}, "same species"),
        ({"sets": {"small": ["g1", "g2"]}}, "10 to 500"),
        ({"sets": {}}, "No gene set could be tested"),
        ({"sets": {"text": "g1,g2"}}, "not a list of genes"),
        ({"sets": pd.DataFrame({"a": ["x"], "b": ["g1"]})}, "source, target"),
        ({"sets": pd.DataFrame({"source": ["x"], "target": "g1", "weight": np.nan})}, "finite"),
        ({"sets": "absent.gmt"}, "does not exist"),
        ({"network": {"a": ["g1"]}}, "sets="),
        ({"sets": {"nested": [["g1"]]}}, "a list stands where"),
        ({"sets": {}, "key_added": "deseq2"}, "holds something else"),
        ({"sets": {}, "key_added": "a/b"}, "slash"),
        ({"sets": {}, "min_size": 0}, "min_size"),
        ({"sets": {}, "fdr": 5}, "between 0 and 1"),
        ({"sets": {}, "study": "other"}, "study="),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(adata, options, message):
    keys = set(adata.uns)
    with pytest.raises(nf.InputError, match=message):
        nf.tl.gene_sets(adata, **options)
    assert set(adata.uns) == keys


def test_no_id_is_taken_for_another_gene(adata, sets):
    network = network_of_sets(sets)
    network._aliases = pd.Series({"g0": network.nodes.get_loc("g900")})
    adata.X[:, 0] = 0
    nf.tl.deseq2(adata, design="~group")
    found = table_of(adata, network, sets={"own": sets["block 0"]}).set_index("set")
    assert found.loc["own", "n_genes"] == 29
    adata.var_names = list(map(str, range(1500)))
    assert calls(table_of(adata, sets={"rows": range(30)})) == {"rows": "up"}
    with pytest.raises(nf.InputError, match="kind of id"):
        table_of(adata, sets={"Entrez": range(0, 5000, 50)})


def test_a_gmt_file_without_descriptions_and_a_threshold_are_pointed_out(adata, sets, tmp_path):
    (file := tmp_path / "a.gmt").write_text("\n".join("\t".join([x, *y]) for x, y in sets.items()))
    with pytest.warns(nf.NetfdrWarning, match="second column holds genes"):
        nf.tl.gene_sets(adata, sets=file)
    nf.tl.deseq2(adata, design="~group", min_lfc=1)
    with pytest.warns(nf.NetfdrWarning, match="for genes only"):
        nf.tl.gene_sets(adata, sets=sets)


def test_without_residuals_there_is_no_test(adata, sets):
    with pytest.raises(nf.InputError, match="P-values alone"):
        nf.tl.gene_sets(anndata.AnnData(var=adata.var[["pvalue"]]), sets=sets)
    del adata.uns["deseq2_scores"]
    with pytest.raises(nf.InputError, match="Test the counts again"):
        nf.tl.gene_sets(adata, sets=sets)


def test_changes_after_the_test_are_pointed_out(adata, sets):
    with pytest.warns(nf.NetfdrWarning, match="20.0% were dropped"):
        nf.tl.gene_sets(adata[:, :1200].copy(), sets=sets)
    nf.tl.gene_sets(adata, sets=sets)
    nf.tl.deseq2(adata, contrast=("group", "a", "b"), key_added="reverse")
    assert calls(table_of(adata, sets=sets, study="reverse"))["block 0"] == "down"
    assert calls(nf.get.gene_sets(adata)) == MOVED
    nf.tl.deseq2(adata, contrast=("group", "a", "b"))
    with pytest.warns(nf.NetfdrWarning, match="since been replaced"):
        nf.get.gene_sets(adata)


def test_a_design_in_doubt_puts_the_sets_in_doubt():
    adata, sets = pathway_study()
    adata.obs["batch"] = np.repeat(["run1", "run2"], 6)
    with pytest.warns(nf.NetfdrWarning):
        nf.tl.deseq2(adata, design="~group")
    with pytest.warns(nf.NetfdrWarning, match="gene sets is in doubt"):
        nf.tl.gene_sets(adata, sets=sets)
    assert "in doubt" in answer(SetRecord(adata), None)


@pytest.mark.filterwarnings("ignore::netfdr.NetfdrWarning")
def test_interferon_leads_in_infected_cells(data, human):
    adata = nf.read_counts(
        *(data / f"counts/virus_cells_{x}" for x in ("counts.tsv.gz", "samples.tsv"))
    )
    adata = adata[adata.obs["series"] == "Series2"].copy()
    nf.tl.deseq2(adata, contrast=("treatment", "SARS-CoV-2", "Mock"))
    random = pathways.random_sets(human.nodes, np.random.default_rng(0))
    found = table_of(adata, human, sets=[nf.datasets.string_terms(version="11.5"), random])
    assert "Interferon" in found["theme"][0]
    assert set(found.query("significant")["collection"]) == {"reactome", "modules"}
