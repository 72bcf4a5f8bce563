"""A model matrix becomes a formula with the same span."""

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix

from netfdr._differential.design.matrix import Design
from netfdr._differential.design.model_matrix import formula_for
from netfdr._differential.design.tokens import recoded

OBS = pd.DataFrame(
    {
        "genotype": np.repeat(["ko", "wt"], 12),
        "diet": np.tile(np.repeat(["chow", "fat", "sugar"], 4), 2),
        "litter": np.tile([1, 2, 3, 4], 6),
        "age": np.random.default_rng(0).normal(50, 9, 24),
        "name": [f"m{i}" for i in range(24)],
    }
)
OBS["both"] = OBS["genotype"] + OBS["diet"]


@pytest.mark.parametrize(
    ("written", "found"),
    [
        ("~age + genotype", "~age + genotype"),
        ("~0 + diet + litter", "~diet + litter"),
        ("~C(litter) + genotype", "~factor(litter) + genotype"),
        ("~genotype * diet", "~genotype + diet + genotype:diet"),
        ("~0 + both", "~both"),
        ("~age * genotype", "~age + genotype + genotype:age"),
        ("~genotype + poly(age, 2)", "~poly_age_2_2 + genotype + age"),
    ],
)
def test_the_formula_is_found_again(written, found):
    matrix = pd.DataFrame(model_matrix(written, OBS))
    formula, own = formula_for(matrix, OBS, [])
    assert formula.text == found
    again = Design.of(formula, OBS.join(own)).coded
    rank = np.linalg.matrix_rank
    assert rank(again) == rank(matrix) == rank(np.c_[again, matrix])


def test_only_plain_columns_are_recoded():
    text = "~(a + ab)^2 + I(a == 'a') + `a`:b + (1|a)"
    assert recoded(text, {"a": "X"}) == "~(X + ab)^2 + I(a == 'a') + X:b + (1|a)"
