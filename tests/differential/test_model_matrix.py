"""A formula that R users write spans what R's `model.matrix` gives for it."""

import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from netfdr._differential.design.matrix import Design
from netfdr._differential.design.parser import parse_formula
from tests.studies import planned

RNG = np.random.default_rng(0)
SIZE = 240
SAMPLES = pd.DataFrame(
    {
        "a": RNG.choice(["p", "q"], SIZE),
        "Treatment": RNG.choice(["k", "l", "m"], SIZE),
        "Seq batch": RNG.choice(["u", "v"], SIZE),
        "lane": RNG.integers(1, 4, SIZE),
        "flag": RNG.random(SIZE) < 0.5,
        "x": RNG.uniform(20, 80, SIZE).round(2),
        "y": RNG.normal(0, 2, SIZE).round(2),
        "z": RNG.uniform(1, 9, SIZE).round(2),
    }
)
# Each list is of one column, which a formula takes in one form.
FORMS = [
    ["a", "factor(a)", "I(a == 'p')", "relevel(factor(a), ref = 'q')"],
    ["Treatment", "factor(Treatment)", "factor(Treatment, levels = c('m', 'k', 'l'))"],
    ["`Seq batch`", "flag", "as.factor(lane)", "relevel(factor(lane), '2')", "lane"],
    [
        *("x", "I(x > 50)", "I(x > 30 & x < 60)", "log(x, 2)", "log(x, base = 100)", "I(x^2)"),
        *("poly(x, 2, raw = TRUE)", "poly(x, 2)", "scale(x, scale = FALSE)", "scale(x)"),
        *("ns(x, knots = c(40, 60))", "splines::ns(x, df = 3)", "bs(x, df = 4)", "ns(x, 2)"),
    ],
    ["y", "scale(y, center = F)", "ns(y, knots = c(-1, 1))", "poly(y, degree = 2, raw = T)"],
    ["sqrt(z)", "log1p(z)", "scale(z, center = 5, scale = 2)", "I(z <= 3 | z > 7)"],
]
SHAPES = [
    *("{} + {} + {}", "{} * {} + {}", "{}:{}", "{}:{} + {}", "0 + {} + {}", "{} + {} - 1"),
    *("{} / {} + {}", "({} + {} + {})^2", "{} * {} * {}", "0 + {}:{}", "{0} + {1} %in% {0}"),
    *("{0} * {1} - {1}", "{0} + {0}:{1} + {0}:{2}", "{0} * ({1} + {2})"),
]


def generated(count):
    rng = np.random.default_rng(1)
    for _ in range(count):
        forms = [rng.choice(FORMS[i]) for i in rng.permutation(len(FORMS))[:3]]
        yield "~" + rng.choice(SHAPES).format(*forms)


def coded(formula):
    return Design.of(parse_formula(formula), SAMPLES).coded


def in_r(formulas, rscript, folder):
    SAMPLES.to_csv(folder / "samples.csv", index=False)
    (folder / "formulas.txt").write_text("\n".join([*formulas, ""]))
    script = """library(splines)
    samples <- read.csv("samples.csv", check.names = FALSE)
    samples$flag <- as.logical(samples$flag)
    formulas <- readLines("formulas.txt")
    for (i in seq_along(formulas)) {
      writeBin(c(model.matrix(as.formula(formulas[i]), samples)), paste0(i, ".bin"))
    }"""
    rscript(script, folder)
    return [np.fromfile(folder / f"{i + 1}.bin").reshape(-1, SIZE).T for i in range(len(formulas))]


def rank(matrix):
    return np.linalg.matrix_rank(matrix / np.linalg.norm(matrix, axis=0).clip(min=1e-30), 1e-9)


def test_generated_formulas_span_what_they_do_in_r(rscript, tmp_path):
    formulas, wrong = ["~I(x > 50):a", *generated(150)], []
    for formula, theirs in zip(formulas, in_r(formulas, rscript, tmp_path), strict=True):
        ours = coded(formula)
        if not ours.shape[1] == rank(theirs) == rank(np.c_[ours, theirs]) == rank(ours):
            wrong.append(formula)
    assert not wrong


def test_coefficients_mean_what_they_do_in_r(rscript, tmp_path):
    forms = [x for forms in FORMS for x in forms if "ns(" not in x]  # it has a basis of its own
    formulas = [f"~{form}" for form in forms]
    for formula, theirs in zip(formulas, in_r(formulas, rscript, tmp_path), strict=True):
        np.testing.assert_allclose(coded(formula), theirs, atol=1e-9, err_msg=formula)


def test_a_name_with_spaces_needs_no_backticks():
    np.testing.assert_array_equal(coded("~Seq batch * a"), coded("~`Seq batch` * a"))


def test_relevel_sets_a_baseline_without_testing_it():
    model = planned(SAMPLES, "~relevel(Treatment, 'm') * a", ("a", "q", "p"))
    (tested,) = model.hypotheses.values()
    assert tested.words == "q against p (a), where Treatment is m"
    for term in (None, "a"):
        (tested,) = planned(SAMPLES, "~relevel(a, ref = 'q')", term=term).hypotheses.values()
        assert tested.words == "p against q (a)"


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ns(Treatment, df = 3) + a", "calculates with 'Treatment', which holds text: '"),
        ("~a + (x | lane)", "has no slope"),
        ("~a + (1 + x | lane)", "has no slope"),
        ("~a + (1 | lane) + (1 | flag)", "one random effect"),
        ("~a + (1 | lane/flag)", "one random effect"),
        ("~a * (1 | lane)", "'|' cannot stand there"),
        ("~(1 | lane)", "names no column"),
        ("~a + (1 | person)", "no column 'person'"),
        ("~relevel(Treatment, 'none') + a", "'none' is not among the levels"),
    ],
)
def test_what_cannot_be_fitted_is_refused(formula, message):
    with pytest.raises(nf.InputError, match=message):
        planned(SAMPLES, formula, ("a", "q", "p"))
