"""The design that an object brings with it: it is used, or refused, or named as left out."""

import re
from dataclasses import dataclass, field, replace

import pandas as pd
from anndata import AnnData

from netfdr._differential.design.formula import Formula, quoted
from netfdr._differential.design.model_matrix import codings_in, formula_for, with_codings
from netfdr._differential.design.parser import parse_formula
from netfdr._differential.design.plan import plan_models
from netfdr._differential.design.questions import Questions
from netfdr._differential.design.resolve import formula_of
from netfdr._io import stated
from netfdr._utils.errors import InputError, examples


@dataclass
class Setup:
    """The questions and the sample table, once the object has had its say."""

    asked: Questions
    obs: pd.DataFrame
    remarks: list[str] = field(default_factory=list)  # on what was used, or gave way to an option
    warnings: list[str] = field(default_factory=list)  # on what could not be used


def with_own_design(adata: AnnData, asked: Questions) -> Setup:
    setup, text = Setup(asked, adata.obs), _own_text(adata)
    matrix = adata.obsm.get(stated.MODEL_MATRIX)
    matrix = None if matrix is None else pd.DataFrame(matrix).rename(columns=str)
    is_matrix = text is None and matrix is not None and not asked.design
    if asked.design and (text or (text is None and matrix is not None)):
        if re.sub(r"\s", "", text or "") != re.sub(r"\s", "", asked.design.text):
            setup.remarks.append(f"It took the place of the object's own, {text or 'a matrix'}.")
    elif text:
        _take(setup, _parsed(text), "That is the object's own")
    elif is_matrix:
        formula, quantities = formula_for(matrix, adata.obs, _named_columns(asked, adata.obs))
        setup.obs = pd.concat([adata.obs, quantities], axis=1)
        if formula:
            _take(setup, formula, "That is the object's model matrix, as a formula")
    if setup.asked.design:
        _take_codings(setup, setup.asked.design, adata, matrix, is_matrix)
    if adata.uns.get(stated.HAS_LRT) and not asked.says_what:
        setup.warnings.append(
            "The object was last tested by a likelihood ratio against a reduced design. That was"
            " left out, and the design's last column is tested. To test the terms that the reduced"
            " design lacks, name them with --term."
        )
    return setup


def own_formula(adata: AnnData) -> Formula | None:
    return _parsed(text) if (text := _own_text(adata)) else None


def _own_text(adata: AnnData) -> str | None:
    """Return nothing for `~1`, which is a placeholder, and None if there is no formula."""
    text = adata.uns.get(stated.DESIGN)
    if not isinstance(text, str) or not text:
        return None
    if "~" not in text and not set(re.findall(r"[\w.]+", text)) <= set(adata.obs):
        return None  # a description of the study
    return "" if re.fullmatch(r"[~\s]*1\s*", text) else text


def _parsed(text: str) -> Formula:
    try:
        return parse_formula(text)
    except InputError as error:
        raise InputError(f"{error} It is the object's own; --design takes its place.") from None


def _named_columns(asked: Questions, obs: pd.DataFrame) -> list[str]:
    return formula_of(asked, obs.columns).columns if asked.says_what else []


def _take(setup: Setup, formula: Formula, words: str) -> None:
    """Add what is asked about. A design that cannot hold that was made for another question."""
    asked = setup.asked
    if asked.groupby in formula.all_columns:
        raise InputError(
            f"Each level of {asked.groupby!r} is fitted alone, but the object's own design,"
            f" {formula.text}, holds that column. Give --design without it."
        )
    named = [name for name in _named_columns(asked, setup.obs) if name in setup.obs]
    if lacking := [name for name in named if name not in formula.all_columns]:
        fuller = parse_formula(" + ".join([formula.text, *map(quoted, lacking)]))
        try:
            plan_models(setup.obs, replace(asked, design=fuller))
        except InputError:
            setup.warnings.append(
                f"The object's design, {formula.text}, was left out, since {examples(lacking)}"
                " cannot be added to it. To keep any of its terms, give --design."
            )
            return
        formula, words = fuller, f"{words}, with {examples(lacking)} added"
    setup.asked = replace(asked, design=formula)
    setup.remarks.append(f"{words}.")


def _take_codings(
    setup: Setup, formula: Formula, adata: AnnData, matrix: pd.DataFrame | None, is_matrix: bool
) -> None:
    codings = dict(adata.uns.get(stated.CODINGS, {}))
    if matrix is not None:
        # A factor may have got another baseline since its formula was fitted.
        seen = codings_in(matrix, setup.obs, formula)
        codings |= {x: y for x, y in seen.items() if is_matrix or (y < 0).any(axis=None)}
    for name, _ in setup.asked.references:
        codings.pop(name, None)
    coded, unknown = with_codings(formula, codings, setup.obs)
    if unknown:
        raise InputError(
            f"The object codes the factor {examples(unknown)} in a way of its own, which sets where"
            f" the terms that interact with it are tested. Give --design with C({unknown[0]}, Sum)"
            f" for the mean of its levels, or --reference {unknown[0]} LEVEL for one of them."
        )
    if coded is not formula:
        setup.asked = replace(setup.asked, design=coded)
        setup.remarks.append("Its factors keep the object's coding.")
