"""What the user asks of counts, before it has met the samples."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from netfdr._differential.design.formula import Formula, Term
from netfdr._differential.design.parser import parse_formula
from netfdr._utils.errors import InputError


class Contrast(NamedTuple):
    """Each side is the mean of one or more levels."""

    column: str
    tested: tuple[str, ...]
    reference: tuple[str, ...]

    @property
    def words(self) -> list[str]:
        """Return it as the command takes it."""
        return [self.column, "+".join(self.tested), "+".join(self.reference)]


Question = Contrast | tuple[Term, ...]  # two levels to compare, or terms to test together


@dataclass(frozen=True)
class Questions:
    design: Formula | None = None
    contrasts: tuple[Contrast, ...] = ()
    references: tuple[tuple[str, str], ...] = ()  # a column, and the level to set the rest against
    terms: tuple[str, ...] = ()
    min_lfc: float = 0.0
    groupby: str | None = None
    subjects: tuple[str, ...] = ()  # the columns that tell donors apart
    is_list: bool = False  # the results are named, even if there is only one
    size_factors: str | None = None  # the column or layer with the user's own

    @classmethod
    def of(
        cls,
        design: str | None = None,
        contrast: Any = None,
        reference: Any = None,
        term: Any = None,
        min_lfc: float = 0.0,
        groupby: str | None = None,
        sample: Any = None,
        size_factors: str | None = None,
    ) -> Questions:
        """Check the arguments of `tl.deseq2`. Each kind of question may be one, or a list."""
        form = "(column, tested level, reference level), such as ('group', 'tumor', 'normal')"
        triples, in_list = _tuples(contrast, 3, f"A contrast is {form}")
        form = "(column, level), such as ('group', 'control')"
        pairs, _ = _tuples(reference, 2, f"A reference is {form}")
        terms = _as_tuple(term)
        if not all(isinstance(one, str) and one.strip() for one in terms):
            raise InputError(
                f"A term is text, such as 'age' or 'genotype:treatment'; got {term!r}."
            )
        if not (isinstance(min_lfc, Real) and 0 <= min_lfc < np.inf):
            raise InputError(
                "The least fold change is the size of a log2 fold change, such as 1 for twofold"
                f" in either direction; got {min_lfc!r}."
            )
        if not isinstance(size_factors, str | None):
            raise InputError(
                "size_factors names a column of .obs, or a layer. Put the numbers there."
            )
        several_terms = bool(terms and (triples or _is_sequence(term)))
        return cls(
            design=parse_formula(design) if design else None,
            contrasts=tuple(Contrast(str(x), _texts(y), _texts(z)) for x, y, z in triples),
            references=tuple((str(column), str(level)) for column, level in pairs),
            terms=terms,
            min_lfc=float(min_lfc),
            groupby=groupby or None,
            subjects=_as_tuple(sample),
            is_list=in_list or bool(pairs) or several_terms,
            size_factors=size_factors or None,
        )

    @property
    def says_what(self) -> bool:
        return bool(self.contrasts or self.references or self.terms)

    @property
    def columns(self) -> list[str]:
        """List those of the sample table that the models are made from."""
        in_design = self.design.all_columns if self.design else []
        return [*in_design, *filter(None, [self.groupby])]

    def record(self) -> dict[str, Any]:
        """Return the entries of `.uns`, where a lone question is not in a list."""
        contrasts = [one.words for one in self.contrasts]
        has_means = any(len(one.tested + one.reference) > 2 for one in self.contrasts)
        return {
            "design": self.design.text if self.design else None,
            "contrast": contrasts if self.is_list or not contrasts else contrasts[0],
            "reference": list(map(list, self.references)),
            "term": list(self.terms) if self.is_list or not self.terms else self.terms[0],
            "min_lfc": self.min_lfc,
            "groupby": self.groupby or "",
            "sample": list(self.subjects),
            "size_factors": self.size_factors or "",
            # h5ad has no uneven lists, and a level's own name may hold a plus.
            "contrast_levels": json.dumps(self.contrasts) if has_means else "",
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Questions:
        names = ("design", "contrast", "reference", "term", "min_lfc", "groupby", "sample")
        found = cls.of(**{x: record[x] for x in (*names, "size_factors") if x in record})
        if levels := record.get("contrast_levels"):
            return replace(found, contrasts=cls.of(contrast=json.loads(levels)).contrasts)
        return found


def _tuples(given: Any, size: int, form: str) -> tuple[tuple[Any, ...], bool]:
    """Return one or several tuples, and whether they came in a list."""
    if given is None or (_is_sequence(given) and not len(given)):
        return (), False
    in_list = _is_sequence(given) and _is_sequence(next(iter(given)))
    found = list(given) if in_list else [given]
    if not all(_is_sequence(x) and len(x) == size and all(map(_texts, x)) for x in found):
        raise InputError(f"{form}; got {given!r}.")
    return tuple(map(tuple, found)), in_list


def _texts(given: Any) -> tuple[str, ...]:
    return tuple(map(str, given if _is_sequence(given) else [given]))


def _as_tuple(given: Any) -> tuple[Any, ...]:
    if given is None:
        return ()
    return tuple(given) if _is_sequence(given) else (given,)


def _is_sequence(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)
