"""Tables whose p-values, ids or contrasts are not what their names suggest."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import netfdr as nf
from netfdr._adjust.checks.inputs import as_tests
from netfdr._io.results.evidence import as_evidence
from netfdr._io.results.roles import contrasts_of
from netfdr._network.matching import Matcher

SIZE = 400
GENES = pd.Index([f"G{i}X" for i in range(SIZE)], name="gene")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def z(rng):
    return pd.Series(
        rng.normal(size=SIZE) + rng.normal(0, 4, SIZE) * (rng.random(SIZE) < 0.2), GENES
    )


@pytest.fixture
def read(tmp_path):
    def run(columns, index=True, **options):
        pd.DataFrame(columns).to_csv(tmp_path / "in.csv", index=index)
        return nf.read_results(tmp_path / "in.csv", **options)

    return run


def two_sided(z):
    return pd.Series(2 * stats.norm.sf(abs(z)), GENES)


def roles(table):
    return table.attrs["netfdr_columns"]


@pytest.mark.parametrize(("rows", "untested"), [(150, 0), (SIZE, 0), (SIZE, 300)])
def test_adjusted_pvalues_are_refused_by_their_ties(read, z, rows, untested):
    adjusted = stats.false_discovery_control(np.r_[two_sided(z)[:rows], np.ones(untested)])
    columns = {"logFC": z[:rows], "P": adjusted[:rows]}
    with pytest.raises(nf.InputError, match=r"already adjusted.*--pvalue-column"):
        nf.adjust(read(columns))
    assert len(as_tests(read(columns, pvalue_column="P")).pvalues) == rows


def test_the_ties_of_raw_pvalues_are_not_refused(rng, z):
    total = rng.poisson(rng.lognormal(2, 1, SIZE)) + 1
    some = rng.binomial(total, np.where(abs(z) > 2, 0.8, 0.5))
    first, second = rng.normal(size=(2, 40, SIZE)) + np.array([z / 4, 0 * z])[:, None]
    exact = (2 * stats.binom.cdf(np.minimum(some, total - some), total, 0.5)).clip(max=1)
    for p, effect in (
        (exact, np.log2((some + 1) / (total - some + 1))),
        (stats.mannwhitneyu(first, second).pvalue, (first - second).mean(0)),
        (two_sided(z.round(2)), z),
        ((rng.binomial(999, two_sided(z)) + 1) / 1000, z),
    ):
        tests = as_tests(pd.DataFrame({"pvalue": p, "logFC": effect}, GENES))
        assert tests.pvalues.nunique() < 0.9 * SIZE
        np.testing.assert_array_equal(tests.pvalues, p)


def test_loupe_is_refused_however_few_its_rows(read):
    columns = {"FeatureID": ["E1"], "FeatureName": "A", "B Average": 2, "B P-Value": 0.1}
    with pytest.raises(nf.InputError, match=r"Loupe.*already adjusted"):
        read(columns, False)


@pytest.mark.parametrize("name", ["svalue", "s.value_drug", "lfsr"])
@pytest.mark.parametrize("named", [False, True])
def test_s_values_are_no_pvalues(read, z, name, named):
    with pytest.raises(nf.InputError, match=r"no p-values.*results\(dds\)"):
        read({"logFC": z, name: two_sided(z) / 3}, pvalue_column=name if named else None)


def test_pvalues_of_the_tail_that_was_seen_are_doubled(read, z):
    tests = as_tests(read({"score": z, "p": two_sided(z) / 2}))
    np.testing.assert_allclose(tests.pvalues, two_sided(z))
    assert ["doubled" in message for message in tests.warnings] == [True]


@pytest.mark.parametrize(("index", "write"), [("I", lambda z: z / 50), ("C", lambda z: 1 - z / 50)])
def test_squidpy_gives_one_list_of_clustered_genes(read, z, index, write):
    names = ("pval_norm", "pval_z_sim", "pval_sim", "pval_norm_fdr_bh")
    found = read({index: write(z), "var_norm": 4e-4} | dict.fromkeys(names, two_sided(z) / 2))
    np.testing.assert_allclose(as_tests(found).pvalues, stats.norm.sf(z))


def test_the_pvalue_of_the_tables_statistic_is_taken_among_others(read, rng, z):
    columns = {"zscore": z, "pvalue": two_sided(z), "model_pval": rng.random(SIZE)}
    assert "not used: 'model_pval'" in as_tests(read(columns)).warnings[0]
    for filtered in (columns["model_pval"] / 20, np.nan):
        tests = as_tests(read(columns | {"model_pval": filtered}))
        assert (tests.pvalues.name, tests.warnings) == ("pvalue", [])
    with pytest.raises(nf.InputError, match="Several columns"):
        read(columns | {"logFC": z, "model_logFC": z})


@pytest.mark.parametrize("name", ["symbol", "gene"])
def test_numbers_of_events_are_no_genes(read, rng, z, name):
    columns = {"ID": rng.choice(5 * SIZE, SIZE, replace=False), name: GENES, "p": two_sided(z)}
    ids = as_tests(read(columns, False)).ids
    assert all(list(column) == list(GENES) for _, column in ids.items())
    entrez = read(columns | {"ID": columns["ID"] * 97}, False)
    assert list(entrez.index) == list(map(str, columns["ID"] * 97))


@pytest.mark.parametrize("contrasts", [2, 25])
def test_row_numbers_that_start_again_are_no_genes(read, z, contrasts):
    one = pd.DataFrame({"variable": GENES, "p_value": two_sided(z).to_numpy()})[:100]
    found = read(pd.concat(one.assign(contrast=f"c{i}") for i in range(contrasts)))
    assert list(found.index) == list(GENES[:100]) * contrasts


@pytest.mark.parametrize(("shift", "matched"), [(0, 60), (1, 40)])
def test_numbers_that_contradict_the_symbols_are_no_entrez_ids(shift, matched):
    numbers = (1000 * np.arange(1, 61)).astype(str)
    matcher = Matcher(GENES[:60], pd.Series(range(60), numbers), np.ones(60, bool))
    ids = pd.DataFrame({0: np.roll(numbers, shift), 1: [*GENES[:40], *["novel"] * 20]})
    assert matcher.match(ids).node.tolist() == [*range(matched), *[-2] * (60 - matched)]


@pytest.mark.parametrize("intercept", ["(Intercept)", "Intercept"])
@pytest.mark.parametrize("stacked", [False, True])
def test_an_intercept_is_no_contrast(read, rng, z, intercept, stacked):
    terms = {intercept: z - 20, "age": z * 0 + rng.normal(size=SIZE), "drug": z}
    parts = {term: pd.DataFrame({"logFC": x, "pval": two_sided(x)}) for term, x in terms.items()}
    if stacked:
        table = pd.concat(parts, names=["term"]).reset_index("term")
    else:
        table = pd.concat([part.add_suffix(f"_{term}") for term, part in parts.items()], axis=1)
    assert list(contrasts_of(read(table))) == list(contrasts_of(table)) == ["age", "drug"]
    assert len(read(parts[intercept].add_suffix(f"_{intercept}"))) == SIZE


def test_a_groups_mean_is_refused_and_log_ratios_are_not(rng, z):
    def table(effect, mean):
        return pd.DataFrame({"logFC": effect, "AveExpr": mean, "P.Value": two_sided(effect * 30)})

    for level in (8 + z / 4, 0.2 + abs(z) / 10):  # as in bulk, and in single cells
        with pytest.raises(nf.InputError, match=r"contrasts\.fit"):
            nf.adjust(table(level * rng.normal(1, 0.05, SIZE), level))
    for effect, mean in ((2 + z, 2 + z), (z / 2, z / 2 + 0.01), (3 * z, rng.normal(5, 2, SIZE))):
        assert as_tests(table(effect, mean)).labels["effect"] == "logFC"


def test_the_means_of_groups_may_stand_beside_a_test_of_their_differences(read, rng, z):
    level = rng.normal(8, 2, SIZE)
    columns = {"a": level, "b": level + z, "AveExpr": level + z / 2, "p": two_sided(5 * z)}
    assert len(read(columns)) == SIZE


@pytest.mark.parametrize("coefficients", [1, 2, 5])
@pytest.mark.parametrize("name", ["stat", "F"])
def test_only_a_test_of_one_coefficient_has_a_direction(read, rng, z, name, coefficients):
    square = z**2 + (rng.normal(size=(SIZE, coefficients - 1)) ** 2).sum(1)
    law, statistic = stats.chi2(coefficients), square
    if name == "F":
        law, statistic = stats.f(coefficients, 4), square / coefficients
    columns = {"log2FoldChange": z, name: statistic, "pvalue": law.sf(statistic)}
    assert ("effect" in roles(read(columns))) == (coefficients == 1)
    assert "effect" in as_tests(read(columns, effect_column="log2FoldChange")).extras


@pytest.mark.parametrize(
    "names",
    [
        ("p.neg", "p.pos"),
        ("Day21NegPValue", "Day21PosPValue"),
        ("pval_negative_drug", "pval_positive_drug"),
        ("p_depletion", "p_enrichment"),
        ("PValueDown", "PValueUp"),
    ],
)
def test_two_tails_under_any_names_are_one_screen(read, z, names):
    tails = dict(zip(names, (stats.norm.cdf(z), stats.norm.sf(z)), strict=True))
    tests = as_tests(read({"logFC": z} | tails))
    np.testing.assert_allclose(tests.pvalues, two_sided(z))
    np.testing.assert_array_equal(tests.direction, np.sign(z))


def test_two_screens_with_joined_names_keep_their_own_columns(read, z):
    columns = {}
    for day, x in {"Day7": z, "Day21": -z}.items():
        own = {"NegPValue": stats.norm.cdf(x), "PosPValue": stats.norm.sf(x), "NegLFC": x}
        columns |= {day + name: values for name, values in own.items()}
    found = {name: as_tests(part) for name, part in contrasts_of(read(columns)).items()}
    assert list(found) == ["Day7", "Day21"]
    np.testing.assert_allclose(found["Day21"].extras["effect"], -z)
    np.testing.assert_array_equal(found["Day21"].direction, -np.sign(z))


def test_a_screen_of_no_known_tool_runs(cli, tmp_path, z):
    tails = {"p.neg": stats.norm.cdf(z), "p.pos": stats.norm.sf(z), "p.neg.adj": 1, "p.pos.adj": 1}
    pd.DataFrame(tails, GENES).to_csv(tmp_path / "in.csv")
    done = cli("run", tmp_path / "in.csv", "--network", "none", "-o", tmp_path)
    assert "twice the smaller" in " ".join(done.out.split())
    assert len(pd.read_csv(tmp_path / "results.tsv", sep="\t")) == SIZE


def test_contrasts_that_are_named_like_tails_stay_two(read, rng, z):
    found = read({"ER_neg_pvalue": two_sided(z), "ER_pos_pvalue": rng.random(SIZE)})
    assert list(contrasts_of(found)) == ["ER_neg", "ER_pos"]


def test_a_question_mark_is_missing(read):
    found = read({"gene": ["A", "B"], "pvalue": ["0.5", "?"]}, False)
    np.testing.assert_array_equal(found["pvalue"], [0.5, np.nan])


def test_a_last_column_may_run_on_and_no_other(tmp_path):
    path, lists = tmp_path / "in.csv", [",".join(["1.5 : g"] * (1 + i % 4)) for i in range(250)]
    rows = [f"G{i}X,kinase,{i / 250},{cells}" for i, cells in enumerate(lists)]
    path.write_text("\n".join(["gene,about,pvalue,guides", *rows, ""]))
    found = nf.read_results(path)
    assert found["guides"].tolist() == lists
    np.testing.assert_allclose(found["pvalue"], np.arange(250) / 250)
    for row in (3, 240):
        shifted = [*rows[:row], rows[row].replace("kinase", "kinase,1"), *rows[row + 1 :]]
        path.write_text("\n".join(["gene,about,pvalue,guides", *shifted, ""]))
        with pytest.raises(nf.InputError, match="not a regular table"):
            nf.read_results(path)


@pytest.mark.parametrize(
    ("first", "other"),
    [
        ("PVALB,0.25", "0.5"),
        ("X,0.25", "0.5"),
        ("AR,X,0.25", "7,0.5"),  # its chromosome
        ("AR,,,,0.25", "1,2,3,0.5"),
    ],
)
def test_evidence_without_a_header_keeps_its_first_gene(tmp_path, first, other):
    (path := tmp_path / "scores.csv").write_text("\n".join([first, *(GENES + f",{other}"), ""]))
    scores = as_evidence(path)[-1]
    assert scores.ids.iloc[:, 0].tolist() == [first.split(",")[0], *GENES]
    assert scores.values[0] == 0.25
