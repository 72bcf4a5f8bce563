"""What edgeR, DESeq2 and limma tested, told from the objects that they make."""

import re
import shutil
from pathlib import Path

import pytest

import netfdr as nf
from netfdr._adjust.checks.inputs import as_tests
from netfdr._io.results.roles import contrasts_of

DESIGNS = ["group", "group+batch"]


@pytest.fixture(scope="module")
def saved(rscript, tmp_path_factory):
    folder = tmp_path_factory.mktemp("r_results")
    shutil.copy(Path(__file__).with_name("results.R"), folder)
    rscript("source('results.R')", folder)
    return folder


def signs(path):
    return as_tests(nf.read_results(path)).signs()


@pytest.mark.parametrize("name", ["ql_several", "lrt_several", "deseq_several", "deseq_other"])
@pytest.mark.parametrize("ending", ["rds", "csv"])
def test_a_test_of_other_coefficients_than_the_one_shown_has_no_direction(saved, name, ending):
    assert signs(saved / f"{name}.{ending}") is None


def test_deseq2_says_itself_that_it_made_an_lrt(saved):
    assert signs(saved / "deseq_no_stat.rds") is None
    both = contrasts_of(nf.read_results(saved / "both.rds"))
    assert [as_tests(part).signs() is None for part in both.values()] == [True, False]


@pytest.mark.parametrize("name", ["ql_one", "deseq_one", *(f"contrast_{x}" for x in DESIGNS)])
def test_a_test_of_one_difference_keeps_its_direction(saved, name):
    assert 100 < (signs(saved / f"{name}.rds") > 0).sum() < 200


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("name", ["fit", "top", "all", "ql"])
def test_means_of_groups_are_refused(saved, name, design):
    with pytest.raises(nf.InputError, match=r"~0 \+ group.*contrasts\.fit"):
        nf.read_results(saved / f"{name}_{design}.rds")


def test_the_advice_for_an_unknown_compact_vector_works(saved, rscript):
    with pytest.raises(nf.InputError, match="cannot be read without R") as refusal:
        nf.read_results(saved / "mapped.rds")
    advice = re.search(r"saveRDS\(.*?\)", str(refusal.value))[0]
    rscript(f"x <- readRDS('mapped.rds'); file <- 'plain.rds'; {advice}", saved)
    assert nf.read_results(saved / "plain.rds")["pvalue"].to_dict() == {"A": 0.25, "B": 0.5}
