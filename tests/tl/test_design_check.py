"""What a design leaves out is named, with a design that mends it. Sound designs pass in silence."""

import re
import shlex
import warnings

import anndata
import numpy as np
import pytest
from scipy import stats

import netfdr as nf
from benchmarks.inputs.departures import with_idle_columns
from netfdr._adjust.outcome.summary import summarise
from netfdr._differential.audit.spectrum import Alignment, Spectrum
from tests.studies import as_study, noisy_counts, visits

GROUP, VOUCHES = ("group", "b", "a"), "simulated studies with no signal"


def said(adata, design="~group", **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        nf.tl.deseq2(adata, design=design, contrast=GROUP, **options)
    assert [str(one.message) for one in caught] == adata.uns["deseq2"]["warnings"]
    return " ".join(adata.uns["deseq2"]["warnings"])


def follow_the_advice(adata, design="~group"):
    """Return the design that is advised, after checking that it ends the doubt."""
    before = said(adata, design)
    assert adata.uns["deseq2"]["design"] == design
    nf.tl.netfdr(adata)
    assert VOUCHES not in " ".join(summarise(adata.uns["netfdr"]))
    advised = shlex.split(before.partition("se the design ")[2])[0].rstrip(".")
    assert '"~`' not in before  # a shell would run that
    assert not said(adata, advised)
    nf.tl.netfdr(adata)
    assert VOUCHES in " ".join(summarise(adata.uns["netfdr"]))
    assert adata.var["netfdr_significant"].sum() <= 2
    return advised


def two_groups(seed, size=8, **options):
    counts = noisy_counts(seed, (size, size), 1000, **options)[0]
    return as_study(counts, group=np.repeat(["a", "b"], size))


def following(adata, pattern):
    rng = np.random.default_rng(0)
    logs = np.outer(pattern, rng.normal(0, 0.5, adata.n_vars))
    adata.X = rng.binomial(adata.X, np.exp(logs - logs.max(0)))
    return with_idle_columns(adata, rng)


@pytest.mark.parametrize("levels", [1, 4])
def test_the_pvalue_is_that_of_random_rotations(levels):
    rng, eigenvalues = np.random.default_rng(0), np.r_[30, 8, 3, np.ones(9)]
    spectrum = Spectrum(np.eye(12), np.diag(eigenvalues))
    scale = np.arange(1, levels + 1)
    turns = stats.ortho_group.rvs(12, 3000, rng)
    score, p = np.array([Alignment(spectrum, x[:, :levels] * scale).test() for x in turns]).T
    np.testing.assert_allclose([score.mean(), score.std()], [0, 1], atol=0.05)
    assert 0.035 < (p < 0.05).mean() < 0.065
    assert (p < 0.005).mean() < 0.008


THREE_TO_ONE = np.array([0] * 6 + [1] * 2 + [0] * 2 + [1] * 6)


@pytest.mark.parametrize(
    ("name", "values", "design"),
    [
        ("Seq batch", np.array(["x", "y"])[THREE_TO_ONE], "~`Seq batch` + group"),
        ("rin", np.random.default_rng(0).normal(np.arange(16) / 8 + 7, 0.3), "~rin + group"),
    ],
)
def test_a_column_that_goes_with_the_groups_is_named(name, values, design):
    adata = following(two_groups(0), THREE_TO_ONE if name != "rin" else values)
    adata.obs[name] = values
    assert follow_the_advice(adata) == design


def test_a_batch_that_is_even_across_the_groups_does_no_harm():
    adata = following(two_groups(1), batch := np.arange(16) % 4 / 2)
    adata.obs = adata.obs[["group"]].assign(batch=batch.astype(str))
    assert not said(adata)


@pytest.mark.parametrize("numbered", [False, True])
def test_six_people_with_six_visits_are_named_whichever_column_comes_first(numbered):
    adata = visits(0, (6,) * 6, 400)
    person = np.repeat(np.arange(6), 6) if numbered else adata.obs["person"]
    adata.obs = adata.obs[["group"]].assign(visit=list("uvwxyz") * 6, person=person)
    assert follow_the_advice(adata) == "~group + (1|person)"


def test_litters_that_are_numbered_anew_in_each_group_are_named():
    adata = visits(1, (3,) * 8, 1000)
    adata.obs = adata.obs[["group"]].assign(litter=np.tile(np.repeat([1, 2, 3, 4], 3), 2))
    assert follow_the_advice(adata) == "~group + (1|litter:group)"


def test_a_batch_of_people_is_named_under_a_random_effect():
    adata = visits(2, (3,) * 16, 1000)
    adata.obs["site"] = np.array(["x", "y"])[site := np.repeat(THREE_TO_ONE, 3)]
    advised = follow_the_advice(following(adata, 2 * site), "~group + (1|person)")
    assert advised == "~site + group + (1|person)"


@pytest.mark.parametrize(
    ("design", "advised"),
    [
        ("~person + group", "~person + group + (1|person:group)"),
        ("~group + (1|person)", "~C(person) + group + (1|person:group)"),
    ],
)
def test_repeats_of_a_person_under_one_condition_are_named(design, advised):
    adata = visits(3, (3,) * 12, 1000)
    adata.obs["person"] = np.tile(np.repeat(list("uvwxyz"), 3), 2)
    assert follow_the_advice(adata, design) == advised


def test_what_one_random_intercept_cannot_mend_is_said_so():
    adata, rng = visits(4, (4,) * 12, 1000), np.random.default_rng(0)
    plain, (person, day) = adata.X, np.divmod(np.arange(48), 4)
    adata.X = rng.poisson(plain * np.exp(rng.normal(0, 0.15, (12, 1000))[person] * day[:, None]))
    adata.obs["day"] = day
    with pytest.warns(nf.NetfdrWarning, match="slope of 'day' differs from one person to the next"):
        nf.tl.deseq2(adata, design="~group * day + (1|person)", term="group:day")
    adata.obs["run"] = run = (np.arange(48) + 2) % 24 // 8 + 3 * (person >= 6)
    adata.X = rng.poisson(plain * rng.lognormal(0, 0.5, (6, 1000))[run])
    assert "needs a second random effect" in said(adata, "~group + (1|person)")


def test_a_batch_that_is_the_group_is_named_and_a_synonym_is_not():
    adata = two_groups(9, 4)
    adata.obs["strain"] = np.repeat(["x", "y"], 4)
    assert not said(adata)
    adata.obs["seq_run"] = np.repeat([2, 1], 4)
    assert "'seq_run' parts the samples just as the tested groups do" in said(adata)


def test_a_column_with_gaps_is_to_be_filled_in_first():
    adata = following(two_groups(0), THREE_TO_ONE)
    adata.obs["batch"] = [None, *np.array(["x", "y"])[THREE_TO_ONE[1:]]]
    assert "First fill it in for 's0'" in said(adata)


def test_a_column_that_names_conditions_is_not_taken_for_people():
    adata, day = two_groups(8, 12), np.arange(24) % 4
    rng, cell = np.random.default_rng(0), day + 4 * (np.arange(24) >= 12)
    logs = rng.normal(0, 0.6, (4, 1000))[day] + rng.normal(0, 0.15, (8, 1000))[cell]
    adata.X = rng.poisson(adata.X * np.exp(logs))
    adata.obs = adata.obs.assign(day=day.astype(str), condition=cell.astype(str))
    assert not said(adata)
    assert not said(adata, "~day + group")


def test_technical_replicates_are_seen_without_a_column(tmp_path):
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.repeat(noisy_counts(0, (3, 3), 1000, depth=100)[0] / 50, 2, axis=0))
    adata = as_study(counts, group=np.repeat(["a", "b"], 6))
    assert "12 samples are near copies of others, as 's0', 's1' are" in said(adata)
    adata.write_h5ad(file := tmp_path / "doubted.h5ad")
    nf.tl.netfdr(again := anndata.read_h5ad(file))
    assert "in doubt, because of samples that are near" in " ".join(summarise(again.uns["netfdr"]))
    adata.obs["mouse"] = np.repeat(list("uvwxyz"), 2)
    assert "differ little more than by counting" in said(adata)
    assert follow_the_advice(adata) == "~group + (1|mouse)"


def test_so_are_two_halves_of_one_library_among_four_samples():
    counts = noisy_counts(0, (2, 2), 1000, depth=10)[0]
    adata = as_study(counts, group=list("aabb"))
    assert not said(adata)
    half = np.random.default_rng(0).binomial(counts[0].astype(int), 0.5)
    adata.X[:2] = half, counts[0] - half
    assert "2 samples are near copies" in said(adata)


@pytest.mark.parametrize("design", ["~group", "~pair + group"])
def test_swapped_samples_are_named(design):
    adata = two_groups(3, share=0.2, spread=0.5, depth=5)
    adata.obs["pair"] = list("stuvwxyz") * 2
    assert not said(adata, design)
    adata.X[[2, 10]] = adata.X[[10, 2]]
    assert "'s2', 's10' look swapped or mislabelled: the genes that mark 'group'" in said(
        adata, design
    )


@pytest.mark.parametrize("design", ["~group", "~sex + group"])
def test_a_sample_of_the_wrong_sex_is_named(design):
    adata, male = two_groups(4, 12), np.arange(24) % 2 == 0
    adata.X[:, :6] = np.random.default_rng(0).poisson(np.where(male, 300, 1)[:, None], (24, 6))
    adata.obs["sex"] = np.where(male ^ (np.arange(24) == 5), "M", "F")
    assert "'s5' look swapped or mislabelled: the genes that mark 'sex'" in said(adata, design)


def test_failed_libraries_are_named_and_make_no_false_list():
    depth = np.where(np.isin(np.arange(16), [3, 12]), 2e-4, 1)
    counts, truth = noisy_counts(5, (8, 8), 1000, share=0.1, depth=depth)
    adata = as_study(counts, group=np.repeat(["a", "b"], 8))
    assert "'s3', 's12' are nearly empty" in said(adata)
    nf.tl.netfdr(adata)
    assert truth[adata.var["netfdr_significant"]].mean() > 0.85


def test_an_outlier_in_one_of_several_groups_is_named():
    adata = two_groups(6, 6, spread=[6] + [1] * 11)
    adata.obs["time"] = ["6h", "12h"] * 6
    assert re.match("For '6h': These samples are outliers.*'s0'", said(adata, groupby="time"))


def test_sound_designs_with_idle_columns_and_shared_noise_seldom_get_a_warning():
    studies = (two_groups(x, (3, 6, 10)[x % 3], share=0.1, shared=0.15) for x in range(30))
    rng = np.random.default_rng(0)
    assert sum(bool(said(with_idle_columns(adata, rng))) for adata in studies) <= 3


def test_columns_of_any_kind_can_stand_in_the_table():
    adata = two_groups(7, 4)
    adata.obs = adata.obs.assign(
        empty=np.nan,
        constant="x",
        name=adata.obs_names,
        day=np.arange(8) % 3 + np.datetime64("2024-01-01"),
        lists=[[1]] * 8,
        some=[1, None, 2, None, 3, np.inf, 1, 2],
        flag=adata.obs["group"] == "a",
    ).astype({"some": "Float64"})
    adata.obs[7] = np.arange(8) % 2
    assert not said(adata)


def test_norm_factors_are_not_advised_as_a_covariate():
    batch = np.r_[[0] * 6, [1] * 2, [0] * 2, [1] * 6] + np.linspace(0, 0.01, 16)
    adata = following(two_groups(0), batch)
    adata.obs["load"] = 1 + batch
    assert "~load + group" in said(adata)
    adata.obs = adata.obs.rename(columns={"load": "norm.factors"})
    assert "norm.factors" not in said(adata)
