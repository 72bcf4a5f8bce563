"""A design is never run as Python, and what is taken means what it says."""

import ast
import re
import sys
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from hypothesis import given, settings
from hypothesis import strategies as st

import netfdr as nf
from netfdr._differential.design.parser import parse_formula
from netfdr._differential.design.transforms import CODINGS, TRANSFORMS
from netfdr._records.tested import LONE
from tests.studies import planned

CONTRAST = ("group", "treated", "control")
SAMPLES = pd.DataFrame(
    {
        "group": ["control", "treated"] * 12,
        "batch": np.repeat(["x", "y", "z"], 8),
        "lane": [1, 1, 2, 2] * 6,
        "age": np.random.default_rng(0).uniform(20, 80, 24),
    }
)


@pytest.mark.parametrize(
    "formula",
    [
        "~log(age) + group",
        "~ scale(age) + C(lane) + group",
        "~poly(age, 2) + group",
        "~bs(age, df=4) + group",
        "~I(age**2 / 100) + {age - 1} + group",
        "~np.log2(age + 1) + group",
        "~I(age > 50) + group",
        "~C(batch, contr.treatment('y')) + C(lane, Sum) + group",
        "~C(batch, levels=['z', 'x', 'y']) * group",
        "~0 + group + batch",
        "~(batch + lane + group)^2 - batch:lane",
        "~batch/group",
    ],
)
def test_usual_designs_give_formulaics_own_matrix(formula):
    found = planned(SAMPLES, formula, CONTRAST).design.coded
    np.testing.assert_allclose(found, np.asarray(model_matrix(formula, SAMPLES), float))


@pytest.mark.parametrize(
    "attack",
    [
        "{open('ran', 'w')}",
        "I(np.savetxt('ran', [1]))",
        "log(age.to_csv('ran'))",
        "C(batch, levels=[open('ran', 'w')])",
        "`a` + __import__('pathlib').Path('ran').touch()",
        "Q('age')(open('ran', 'w'))",
        "I([open('ran', 'w') for _ in age])",
        "I((lambda: open('ran', 'w'))())",
        "C(batch, contr.treatment(\"'))+open('ran','w')+C(batch,Treatment('\"))",
        "I(9**9**9**9 * age)",
        "I('a' * 99999999999)",
        "poly(age, 999999999)",
        "*".join(f"log(age + {i})" for i in range(30)),
        "I" + "(" * 2000 + "age" + ")" * 2000,
    ],
)
def test_nothing_else_is_run(attack, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(nf.InputError):
        planned(SAMPLES, f"~{attack} + group", CONTRAST)
    assert not list(tmp_path.iterdir())


PIECES = [
    *("age", "batch", "`age`", "`a'b`", "log", "I", "C", "Q", "poly", "np", "np.log", "contr.sum"),
    *("open", "exec", "trap", "trap()", "age.trap()", "__class__", "lambda", "for", "base=", "df="),
    *"()(){}[]+*:,.`'\"\\~=#@;\n ",
    *("'x'", '"trap()"', "1", "2.5", "**", "log(age)", "C(batch)", "I("),
]


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=7).map("".join))
def test_what_reaches_formulaic_holds_only_known_names(text):
    with suppress(nf.InputError):
        code = parse_formula(f"~{text}").code[1:].replace(":", "*")
        known = {*TRANSFORMS, *CODINGS, "contr"}
        assert not re.search(r"['\"`{}\\\n]|__", code)
        with suppress(SyntaxError):  # a formula need not be Python
            for node in ast.walk(ast.parse(code)):
                if isinstance(node, ast.Name | ast.Attribute):
                    assert ast.unparse(node) in known or re.fullmatch(r"v\d+_|s\d+", node.id)


@settings(max_examples=150)
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=6).map("".join))
def test_any_text_gives_a_design_or_a_clear_error(text):
    calls = []
    with pytest.MonkeyPatch.context() as patch, suppress(nf.InputError):
        patch.setattr(sys.modules["builtins"], "trap", lambda: calls.append(1), raising=False)
        assert np.isfinite(planned(SAMPLES, f"~{text} + group", CONTRAST).design.coded).all()
    assert not calls


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("~log(age) + group", [0, 0, 1]),
        ("~0 + group", [-1, 1]),
        ("~age * group", [0, 0, 1, 0]),
        ("~batch * group", [0, 0, 0, 1, 0, 0]),
        ("~batch + batch:group", [0, 0, 0, 1 / 3, 1 / 3, 1 / 3]),
    ],
)
def test_the_contrast_comes_from_the_matrix(formula, expected):
    fit = planned(SAMPLES, formula, CONTRAST)
    weights = np.array([expected]) @ fit.design.rescaling
    np.testing.assert_allclose(fit.hypotheses[LONE].contrasts, weights, atol=1e-12)


def test_a_transform_and_a_dotted_name_test_as_their_plain_forms_do(study):
    adata, _ = study
    age = np.linspace(20, 60, 10)[[0, 5, 2, 7, 4, 9, 6, 1, 8, 3]]
    adata.obs = adata.obs.assign(age=age, logged=np.log(age), **{"sample.type": adata.obs["group"]})
    plain = nf.tl.deseq2(adata, design="~logged + group", contrast=CONTRAST, copy=True)
    nf.tl.deseq2(adata, design="~log(age) + sample.type", contrast=("sample.type", *CONTRAST[1:]))
    assert adata.var["pvalue"].notna().all()
    pd.testing.assert_frame_equal(adata.var, plain.var)


def test_rs_true_and_false_are_taken():
    found = planned(SAMPLES, "~scale(age, scale=FALSE) + group", CONTRAST).design.coded
    np.testing.assert_allclose(found[:, 1], SAMPLES["age"] - SAMPLES["age"].mean())


def test_the_log_of_zero_names_its_samples():
    with pytest.raises(nf.InputError, match=r"no value for the samples '0', '1'"):
        planned(SAMPLES, "~log(lane - 1) + group", CONTRAST)


def test_a_full_width_level_is_flagged():
    wide = "".join(chr(ord(letter) + 0xFEE0) for letter in "control")
    with pytest.raises(nf.InputError, match="only in spelling"):
        planned(SAMPLES.assign(group=[wide, *SAMPLES["group"][1:]]), None, CONTRAST)
