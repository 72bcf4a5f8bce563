"""Refuse a design that cannot be fitted, and say why."""

from collections.abc import Collection, Mapping
from math import prod

import numpy as np
from scipy.linalg import qr

from netfdr._differential.design.formula import Term, quoted
from netfdr._differential.design.matrix import Design
from netfdr._utils.errors import InputError, examples, listed

RANK_TOLERANCE = 1e-10  # the part of a column that must be its own, and not follow from the others
MOST_TRIED = 10  # levels, in the search for the one that confounds a design


def require_estimable(design: Design) -> None:
    """Require a finite matrix of full rank that leaves a residual degree of freedom."""
    text, n_samples = design.formula.text, len(design.samples)
    # Count before anything is built: two columns of sample names would make a huge matrix.
    levels = design.samples.select_dtypes("category").nunique()
    sizes = {
        term: prod(levels.get(name, 2) - 1 for name in term.columns)
        for term in design.formula.terms
    }
    n_coefficients = max(sizes.values())
    if n_coefficients < n_samples:
        sizes = {term: len(columns) for term, columns in design.coefficients.items()}
        n_coefficients = design.coded.shape[1]
    if n_coefficients > n_samples:
        raise _no_replicates(design, n_coefficients, sizes)
    if (bad := ~np.isfinite(design.coded).all(axis=1)).any():
        raise InputError(
            f"The design {text!r} has no value for the samples"
            f" {examples(design.samples.index[bad])}, as with the log of 0. Change the transform,"
            " or drop those samples."
        )
    if terms := _confounded(design):
        raise InputError(f"The design {text!r} cannot be fitted. {_cause(design, terms)}")
    if n_coefficients == n_samples:
        raise _no_replicates(design, n_coefficients, sizes)


def _no_replicates(design: Design, n_coefficients: int, sizes: Mapping[Term, int]) -> InputError:
    largest = max(sizes, key=sizes.__getitem__)
    return InputError(
        f"The design {design.formula.text!r} has at least {n_coefficients} coefficients for"
        f" {len(design.samples)} samples, which leaves no replicates: the noise is confounded"
        f" with {_named(design.formula.terms)}. {str(largest)!r} alone takes {sizes[largest]}."
        " Add samples or drop terms."
    )


def _confounded(design: Design) -> list[Term]:
    """Find the first column that follows from the earlier ones, and name the terms in that."""
    order = np.argsort(design.is_quantity, kind="stable")
    columns = design.coded[:, order]
    triangle = qr(columns / np.linalg.norm(columns, axis=0).clip(min=1e-300), mode="r")[0]
    dependent = np.flatnonzero(abs(triangle.diagonal()) < RANK_TOLERANCE)
    if not dependent.size:
        return []
    first = dependent[0]
    shares = np.linalg.solve(triangle[:first, :first], triangle[:first, first])
    involved = {order[first], *order[:first][abs(shares) > 1e3 * RANK_TOLERANCE]}
    return [term for term, own in design.coefficients.items() if involved.intersection(own)]


def _cause(design: Design, terms: list[Term]) -> str:
    for term in terms:
        if cell := _empty_cell(design, term):
            return (
                f"No sample has {cell}, so the term {str(term)!r} is confounded with its"
                f" parts, {_named(sorted(term.columns))}. Drop it, or join these columns"
                " into one, and compare its levels."
            )
    if level := _confounding_level(design, terms):
        return (
            f"The terms {_named(terms)} are confounded through the samples with {level}, as with"
            " one baseline for all arms of a time course. Leave those out, or join the columns"
            " into one, and compare its levels."
        )
    if len(terms) == 1:
        return (
            f"The term {_named(terms)} takes too few different values, so it is confounded"
            " with the intercept. Drop it."
        )
    remedy = _remedy(design, terms)
    return f"The terms {_named(terms)} are confounded: one follows from the rest. {remedy}"


def _remedy(design: Design, terms: list[Term]) -> str:
    """Tell people who lie within groups from a batch that is the group."""
    names = [min(x.columns) for x in terms if not x.is_interaction]
    sizes = design.samples[[x for x in dict.fromkeys(names) if x in design.categorical]].nunique()
    if len(sizes) > 1 and sizes.max() > sizes.min():
        name = str(sizes.idxmax())
        return (
            f"If each {name} is in one group only, write (1|{quoted(name)}) in place of it. Just"
            " dropping it would take the samples of one for replicates."
        )
    return (
        "No analysis can tell them apart. If you drop one, any difference that is found may be that"
        " one's, such as a batch's, and the FDR says nothing of it. Only samples that break the tie"
        " can show which."
    )


def _empty_cell(design: Design, term: Term) -> str | None:
    """Name a combination of an interaction's levels that no sample has."""
    levels = design.samples[sorted(term.columns)].select_dtypes("category")
    if levels.shape[1] < 2:
        return None
    sizes = levels.groupby(list(levels), observed=False).size()
    return None if sizes.all() else listed([*map("{} {!r}".format, levels, sizes.idxmin())])


def _confounding_level(design: Design, terms: list[Term]) -> str | None:
    """Name a level without whose samples the design could be fitted."""
    plain = [min(x.columns) for x in terms if not (x.is_interaction or x.is_transformed)]
    levels = design.samples[plain].select_dtypes("category")
    if levels.shape[1] < 2 or levels.nunique().min() < 3:
        return None
    column = levels[levels.nunique().idxmin()]
    for level in column.cat.categories[:MOST_TRIED]:
        rest = design.of_samples(np.flatnonzero(column != level))
        if rest.coded.shape[1] < len(rest.coded) and not _confounded(rest):
            return f"{column.name} {level!r}"
    return None


def _named(terms: Collection[object]) -> str:
    return listed([repr(str(term)) for term in terms])
