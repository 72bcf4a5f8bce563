"""What the user asks of counts, before it has met the samples."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from netfdr._differential.design.formula import Formula, Term
from netfdr._differential.design.parser import parse_formula
from netfdr._utils.errors import InputError


class Contrast(NamedTuple):
    column: str
    tested: str
    reference: str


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
        several_terms = bool(terms and (triples or _is_sequence(term)))
        return cls(
            design=parse_formula(design) if design else None,
            contrasts=tuple(Contrast(*triple) for triple in triples),
            references=pairs,
            terms=terms,
            min_lfc=float(min_lfc),
            groupby=groupby or None,
            subjects=_as_tuple(sample),
            is_list=in_list or bool(pairs) or several_terms,
        )

    @property
    def says_what(self) -> bool:
        return bool(self.contrasts or self.references or self.terms)

    @property
    def columns(self) -> list[str]:
        """List those of the sample table that the models are made from."""
        in_design = self.design.columns if self.design else []
        return [*in_design, *filter(None, [self.groupby])]

    def record(self) -> dict[str, Any]:
        """Return the entries of `.uns`, where a lone question is not in a list."""
        contrasts = list(map(list, self.contrasts))
        return {
            "design": self.design.text if self.design else None,
            "contrast": contrasts if self.is_list or not contrasts else contrasts[0],
            "reference": list(map(list, self.references)),
            "term": list(self.terms) if self.is_list or not self.terms else self.terms[0],
            "min_lfc": self.min_lfc,
            "groupby": self.groupby or "",
            "sample": list(self.subjects),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Questions:
        names = ("design", "contrast", "reference", "term", "min_lfc", "groupby", "sample")
        return cls.of(**{name: record[name] for name in names if name in record})


def _tuples(given: Any, size: int, form: str) -> tuple[tuple[Any, ...], bool]:
    """Return one or several tuples as text, and whether they came in a list."""
    if given is None or (_is_sequence(given) and not len(given)):
        return (), False
    in_list = _is_sequence(given) and _is_sequence(next(iter(given)))
    found = list(given) if in_list else [given]
    if not all(_is_sequence(one) and len(one) == size for one in found):
        raise InputError(f"{form}; got {given!r}.")
    return tuple(tuple(map(str, one)) for one in found), in_list


def _as_tuple(given: Any) -> tuple[Any, ...]:
    if given is None:
        return ()
    return tuple(given) if _is_sequence(given) else (given,)


def _is_sequence(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)
