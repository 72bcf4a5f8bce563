"""From what R keeps of a design to a formula: a model matrix, and the codings of factors."""

import re
from collections.abc import Collection, Iterator, Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.linalg import orth

from netfdr._differential.design.formula import Factor, Formula, quoted
from netfdr._differential.design.matrix import as_levels, codes_of
from netfdr._differential.design.parser import parse_formula
from netfdr._differential.design.tokens import recoded
from netfdr._utils.errors import InputError, examples
from netfdr._utils.names import free_name, squeeze

TOLERANCE = 1e-7
MOST_INTERACTING = 3
Terms = dict[str, np.ndarray]  # each with columns that span it


def formula_for(
    matrix: pd.DataFrame, obs: pd.DataFrame, asked: Collection[str]
) -> tuple[Formula | None, pd.DataFrame]:
    """Find a formula with the same span. The `asked` columns go first, where several would do.

    Also return the quantities in it that only the matrix has, such as surrogate variables.
    """
    values, own = matrix.to_numpy(float), obs[[]]
    if not np.isfinite(values).all():
        raise InputError("The object's model matrix has missing values. Give --design.")
    span = orth(_scaled(np.c_[np.ones(len(values)), values]))
    columns = _usable(obs, span, squeeze(" ".join(map(str, matrix))), asked)
    terms = _independent({}, columns)
    terms = _independent(terms, dict(_interactions(terms, span)))
    for name in matrix.columns[~_lie_in(values, _basis(terms, len(values)))]:
        if ":" in name or matrix[name].nunique() < max(3, len(matrix) / 2):
            raise InputError(
                f"The object's design is a matrix, whose column {name!r} does not follow from the"
                f" samples' columns ({examples(obs.columns, 20)}). Add the column that it was made"
                " from, in the object or with --samples; if the samples were reordered since, give"
                " --design. For people within groups, write (1|person)."
            )
        label = free_name(re.sub(r"\W+", "_", name).strip("_"), [*obs, *own])
        own = own.assign(**{label: matrix[name].to_numpy(float)})
        terms = _independent(terms, {quoted(label): own[[label]].to_numpy()})
    if not terms:
        return None, own
    # The last column is the one that is tested by default, and that is never a made-up one.
    order = sorted(
        terms, key=lambda x: (":" in x, x.strip("`") not in own, _place(terms[x], values))
    )
    return parse_formula(" + ".join(order)), own


def _usable(obs: pd.DataFrame, span: np.ndarray, labels: str, asked: Collection[str]) -> Terms:
    """List the columns that the matrix holds. Those that it is named after come first."""
    found = {}
    ranks = {x: (x not in asked, squeeze(x) not in labels, y.nunique()) for x, y in obs.items()}
    for name in sorted(obs.columns[obs.notna().all()], key=ranks.__getitem__):
        column, text = obs[name], quoted(str(name))
        is_number, n_levels = column.dtype.kind in "iuf", ranks[name][2]
        if 1 + is_number < n_levels <= span.shape[1]:
            levels = np.eye(n_levels)[codes_of(obs[[name]])]
            if _lie_in(levels, span).all():
                found[f"factor({text})" if is_number else text] = levels
                continue
        quantity = obs[[name]].to_numpy(float) if is_number else np.array(np.nan)
        if np.isfinite(quantity).all() and _lie_in(quantity, span).all():
            found[text] = quantity
    return found


def _interactions(terms: Terms, span: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    for size in range(2, MOST_INTERACTING + 1):
        for names in combinations(terms, size):
            if np.prod([max(terms[x].shape[1] - 1, 1) for x in names]) < span.shape[1]:
                product = np.ones((len(span), 1))
                for name in names:
                    product = np.einsum("ij,ik->ijk", product, terms[name]).reshape(len(span), -1)
                if _lie_in(product, span).all():
                    yield ":".join(names), product


def _independent(terms: Terms, candidates: Terms) -> Terms:
    """Add each candidate that the terms before it leave estimable."""
    terms = dict(terms)
    for name, columns in candidates.items():
        before, after = (_basis(x, len(columns)).shape[1] for x in (terms, terms | {name: columns}))
        if after - before >= (1 if ":" in name else max(columns.shape[1] - 1, 1)):
            terms[name] = columns
    return terms


def _place(columns: np.ndarray, values: np.ndarray) -> int:
    """Return the last column of the matrix that belongs to a term."""
    varies = np.ptp(values, axis=0) > 0
    return np.flatnonzero(varies & _lie_in(values, _basis({"": columns}, len(values)))).max(
        initial=-1
    )


def _scaled(columns: np.ndarray) -> np.ndarray:
    return columns / np.linalg.norm(columns, axis=0).clip(min=1e-300)


def _basis(terms: Terms, n_samples: int) -> np.ndarray:
    return orth(_scaled(np.column_stack([np.ones(n_samples), *terms.values()])))


def _lie_in(columns: np.ndarray, basis: np.ndarray) -> np.ndarray:
    columns = _scaled(columns)
    return np.linalg.norm(columns - basis @ (basis.T @ columns), axis=0) < TOLERANCE


def codings_in(
    matrix: pd.DataFrame, obs: pd.DataFrame, formula: Formula
) -> dict[str, pd.DataFrame]:
    """Read each interacting factor's coding off the columns that depend on it alone."""
    found = {}
    for name in interacting_factors(formula, obs):
        by_level = matrix.groupby(np.asarray(as_levels(obs[name])))
        own = (by_level.nunique() == 1).all() & (matrix.nunique() > 1)
        if own.sum() == by_level.ngroups - 1:
            found[name] = by_level.first().loc[:, own]
    return found


def interacting_factors(formula: Formula, obs: pd.DataFrame) -> list[str]:
    """List those whose coding matters, since it sets where the other terms are tested."""
    factors = {x for term in formula.terms if term.is_interaction for x in term.factors}
    plain = [name for name in formula.columns if Factor.of_column(name) in factors and name in obs]
    return [name for name in plain if obs[name].dtype.kind not in "iuf"]


def with_codings(
    formula: Formula, codings: Mapping[str, pd.DataFrame], obs: pd.DataFrame
) -> tuple[Formula, list[str]]:
    """Write the codings into the formula, and name the factors for which that cannot be done.

    All that counts is a coding's zero: one level, or the mean of all.
    """
    calls, unknown = {}, []
    for name in filter(codings.__contains__, interacting_factors(formula, obs)):
        coding, levels = codings[name], as_levels(obs[name]).categories
        zeros = coding.index[~coding.to_numpy().any(axis=1)]
        if coding.shape[1] and np.allclose(coding.sum(), 0):
            calls[name] = f"C({quoted(name)}, Sum)"
        elif len(zeros) != 1 or zeros[0] not in levels or '"' in zeros[0]:
            unknown.append(name)
        elif zeros[0] != levels[0]:
            calls[name] = f'relevel({quoted(name)}, ref="{zeros[0]}")'
    return (parse_formula(recoded(formula.text, calls)) if calls else formula), unknown
