"""Each part of a table is resolved, or the user is told of it."""

import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from benchmarks.suites.screens import rra_table
from tests.studies import results_table


@pytest.fixture
def read(tmp_path):
    def run(table, index=False, **options):
        table.to_csv(tmp_path / "in.csv", index=index)
        return nf.read_results(tmp_path / "in.csv", **options)

    return run


@pytest.fixture
def parts(network):
    """Two contrasts, each sorted by its own p-values; the second has fewer genes."""
    return {
        name: results_table(network, seed)[: 1200 - 100 * seed].sort_values("pvalue")
        for seed, name in enumerate(["A", "B"])
    }


def same_pvalues(found, parts):
    results = nf.adjust_many(found)
    for result, part in zip(results.values(), parts.values(), strict=True):
        pd.testing.assert_series_equal(result.table["pvalue"], part["pvalue"], check_names=False)
    return list(results)


@pytest.mark.parametrize("ids", [("A.gene", "B.gene"), ("gene", "gene"), ("Symbol", "Locus")])
@pytest.mark.parametrize("last", [False, True])
def test_each_block_keeps_its_own_genes(parts, read, ids, last):
    blocks = [
        part.add_prefix(f"{name}.").reset_index(names=column)
        for column, (name, part) in zip(ids, parts.items(), strict=True)
    ]
    wide = pd.concat([x.iloc[:, np.roll(range(5), -last)] for x in blocks], axis=1)
    assert same_pvalues(read(wide), parts) == ["A", "B"]
    assert list(read(wide, pvalue_column="B.pvalue").index[:1100]) == list(parts["B"].index)


@pytest.mark.parametrize(
    "form", ["merged cells", "every cell", "names above", "centred", "merged names"]
)
def test_a_second_header_row_names_the_contrasts(parts, tmp_path, form):
    parts = {f"Drug {name}": part.reindex(parts["A"].index) for name, part in parts.items()}
    wide = pd.concat(parts, axis=1).rename_axis("gene")
    path = tmp_path / ("in.xlsx" if "merged" in form else "in.csv")
    if form == "merged cells":
        wide.to_excel(path)
    elif form == "merged names":
        wide.swaplevel(axis=1).sort_index(axis=1).to_excel(path)
    elif form == "centred":
        path.write_text(",,Drug A,,,,Drug B,,\n" + wide.droplevel(0, axis=1).to_csv())
    else:
        (wide.swaplevel(axis=1) if form == "names above" else wide).to_csv(path)
    assert same_pvalues(nf.read_results(path), parts) == ["Drug A", "Drug B"]


def test_contrasts_may_be_named_by_several_columns_of_any_name(table, read):
    keys = [(organ, dose, day) for organ in ("gut", "skin") for dose in (0.5, 2) for day in (1, 3)]
    stacked = pd.concat(dict.fromkeys(keys, table[:100]), names=["organ", "mg", "day", "gene"])
    assert len(nf.adjust_many(read(stacked.reset_index()))) == 8
    assert len(nf.adjust_many(stacked.reset_index())) == 8
    with pytest.warns(nf.NetfdrWarning, match="differ in 'organ', 'mg', 'day'"):
        nf.adjust(stacked.reset_index())


def test_blocks_of_different_genes_keep_them(parts, read):
    parts["B"] = parts["B"].add_prefix("mouse", axis=0)
    blocks = [x.add_suffix(f"_{n}").reset_index(names=n * 3) for n, x in parts.items()]
    assert same_pvalues(read(pd.concat(blocks, axis=1)), parts) == ["A", "B"]


@pytest.mark.parametrize("name", [lambda x, n, i: f"{x}...{i + 2}", lambda x, n, i: f"{x}{n + 1}"])
def test_numbered_blocks_keep_their_means(table, read, name):
    names = [name(x, i // 4, i) for i, x in enumerate([*table, *table])]
    results = nf.adjust_many(read(pd.concat([table] * 2, axis=1).set_axis(names, axis=1), True))
    assert [one.info["covariates"] for one in results.values()] == [["baseMean"]] * 2


def test_the_keys_of_a_pandas_stack_are_contrasts(parts, read):
    stacked = pd.concat({name: part.rename_axis("gene") for name, part in parts.items()})
    assert same_pvalues(read(stacked, True), parts) == ["A", "B"]


def test_sites_of_one_contrast_stay_one_list(table, read):
    sites = pd.concat({1: table, 2: table}, names=["charge", "gene"]).reset_index()
    sites.insert(0, "site", sites["gene"] + "_S9_" + sites["charge"].astype(str))
    assert nf.adjust(read(sites)).info["n_tests"] == 2 * table["pvalue"].count()


def test_blocks_that_nothing_names_are_pointed_out_and_probes_are_not(parts, read):
    with pytest.warns(nf.NetfdrWarning, match="1,200 genes repeat in 2,300 rows"):
        nf.adjust(read(pd.concat(parts.values()), True))
    probes = parts["A"].set_axis(np.random.default_rng(0).choice(parts["A"].index[:500], 1200))
    assert "rows repeat a gene" in repr(nf.adjust(probes.assign(terms=[["a", "b"]] * 1200)))


@pytest.mark.parametrize("label", ["models/{gene}.wgt.RDat", "T cell.{row}", "{kind}:{gene}"])
def test_labels_of_rows_give_way_to_a_column_of_genes(parts, read, label):
    long = pd.concat(parts, names=["kind", "gene"]).reset_index()
    labels = [label.format(row=row + 1, **cells) for row, cells in long.iterrows()]
    assert same_pvalues(read(long.set_axis(labels), True), parts) == ["A", "B"]


def test_a_column_that_the_network_knows_far_better_is_used(table, network, read):
    found = read(table.reset_index(names="Short").set_axis("Q" + table.index[::-1]), True)
    with pytest.warns(nf.NetfdrWarning, match="'Short' matches the network far better"):
        result = nf.adjust(found, network)
    assert result.info["matching"] == nf.adjust(table, network).info["matching"]
    with pytest.raises(nf.InputError, match="shares 0"):
        nf.adjust(read(found.reset_index(), id_column="gene"), network)


def test_a_second_column_of_pvalues_or_of_genes_is_named(table, read):
    other = np.random.default_rng(0).random(len(table))
    with pytest.warns(nf.NetfdrWarning, match="not used: 'LRT.P'"):
        nf.adjust(read(table.assign(**{"LRT.P": other}), True))
    with pytest.warns(nf.NetfdrWarning, match="another order, in 'partner'"):
        nf.adjust(read(table.assign(partner=table.index[::-1]), True))
    same = table.assign(logP=np.log10(table["pvalue"] + 1e-300), copy=table.index)
    assert not nf.adjust(read(same, True)).info["warnings"]
    with pytest.warns(nf.NetfdrWarning, match="two tails of one test"):
        nf.adjust_many(pd.DataFrame({"p_less": other, "p_greater": 1 - other}))


AFFIXES = [
    lambda name: f"drug {name}",
    lambda name: f"{name}_day.7",
    lambda name: name.replace("|", "").replace("-", "").replace("_", " ").upper(),
]


@pytest.mark.filterwarnings("ignore:Control guides")
@pytest.mark.parametrize("rename", AFFIXES)
@pytest.mark.parametrize("tool", ["MAGeCK RRA", "MAGeCK MLE", "drugZ", "Cuffdiff"])
def test_tools_are_known_under_any_affix_or_punctuation(read, tool, rename):
    rng = np.random.default_rng(0)
    rra = rra_table(["NonTargeting", *(f"G{i}" for i in range(99))], rng.normal(size=100), rng)
    down, up, effect = (rra[name] for name in ("neg|p-value", "pos|p-value", "neg|lfc"))
    columns = {
        "MAGeCK RRA": rra.drop(columns="id"),
        "MAGeCK MLE": {"sgRNA": 4, "beta": effect, "p-value": down, "wald-p-value": up},
        "drugZ": {"normZ": effect, "pval_synth": down, "pval_supp": up},
        "Cuffdiff": {
            "sample_1": "a",
            "sample_2": "b",
            "status": ["OK", "FAIL"] * 50,
            "p_value": up,
        },
    }
    table = pd.DataFrame(columns[tool]).set_axis(rra["id"])
    found = read(table.rename(columns=rename), True)
    assert found.attrs["netfdr_tool"] == tool
    pd.testing.assert_frame_equal(nf.adjust(found).table, nf.adjust(read(table, True)).table)


@pytest.mark.parametrize("suffixes", [("_x", "_y"), ("", "_again"), ("", ".1")])
def test_two_screens_in_one_table_are_two_contrasts(read, suffixes):
    rng, genes = np.random.default_rng(0), [f"G{i}" for i in range(100)]
    screens = [rra_table(genes, rng.normal(size=100), rng) for _ in range(2)]
    results = nf.adjust_many(read(screens[0].merge(screens[1], on="id", suffixes=suffixes)))
    for result, screen in zip(results.values(), screens, strict=True):
        pd.testing.assert_frame_equal(result.table, nf.adjust(screen).table)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("log2(KO/WT)", lambda x: x),
        ("Log\u2082 fold change", lambda x: x),
        ("ratio", lambda x: x),
        ("Abundance Ratio: (KO) / (WT)", lambda x: 2**x),
        ("Fold change", lambda x: np.sign(x) * 2 ** abs(x)),
    ],
)
def test_effects_and_adjusted_pvalues_are_known_by_their_values(table, read, name, write):
    effect, noise = table["log2FoldChange"], np.random.default_rng(0).random(len(table))
    columns = {
        "Exp. q-value": noise / 100,
        "Q-value": noise / 1000,
        "Absolute log2 ratio": abs(effect),
        "log2 ratio of another study": noise - 0.5,
        name: write(effect),
        "P-value": table["pvalue"],
        "Bonferroni": (table["pvalue"] * len(table)).clip(upper=1),
        "BH corrected p": table["padj"],
        "Overall mean": table["baseMean"],
    }
    found, plain = (nf.adjust(x) for x in (read(pd.DataFrame(columns), True), table))
    assert found.info["baseline"] == plain.info["baseline"] | {"name": "BH corrected p"}
    assert found.info["covariates"] == ["Overall mean"]
    np.testing.assert_allclose(found._state.extras["effect"], effect, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sgrna,Gene,p.low,p.high,p.twosided\nA_1,A,0.1,0.9,0.2\n", "are guides.*gene summary"),
        ("Gene,Peptide,Adj. P-Value\nA,AAK,0.5\nB,GPVALK,0.25\n", "only adjusted"),
        ("gene" + ",n" * 40 + ",pmis,pall\nA" + ",3" * 40 + ",0.1,0.2\n", "'pmis', 'pall'"),
    ],
)
def test_refusals_name_the_real_cause(tmp_path, text, message):
    (tmp_path / "in.csv").write_text(text)
    with pytest.raises(nf.InputError, match=message):
        nf.read_results(tmp_path / "in.csv")


def test_positions_alone_do_not_make_a_table_magmas(table, read):
    start = np.arange(len(table)) * 10**5
    found = read(
        table.assign(Chr=1, Start=start, Stop=start + 9, nSNPs=5).reset_index(names="Gene")
    )
    assert not found.attrs["netfdr_tool"]
    assert nf.adjust(found).info["folds_by_region"]
