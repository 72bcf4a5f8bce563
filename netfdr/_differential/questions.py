"""What the user asks of counts, before it has met the samples."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from netfdr._utils.errors import InputError


class Contrast(NamedTuple):
    column: str
    tested: str
    reference: str


@dataclass(frozen=True)
class Questions:
    design: str | None = None
    contrasts: tuple[Contrast, ...] = ()
    references: tuple[tuple[str, str], ...] = ()  # a column, and the level to set the rest against
    terms: tuple[str, ...] = ()
    min_lfc: float = 0.0
    groupby: str | None = None
    listed: bool = False  # the results are named, even if there is only one

    @classmethod
    def of(
        cls,
        design: str | None = None,
        contrast: Any = None,
        reference: Any = None,
        term: Any = None,
        min_lfc: float = 0.0,
        groupby: str | None = None,
    ) -> Questions:
        """Check the arguments of `tl.deseq2`. Each kind of question may be one, or a list."""
        triples, in_list = _tuples(
            contrast,
            3,
            "A contrast is (column, tested level, reference level), such as ('group', 'tumor',"
            " 'normal')",
        )
        pairs, _ = _tuples(
            reference, 2, "A reference is (column, level), such as ('group', 'control')"
        )
        terms = () if term is None else tuple(term) if _is_sequence(term) else (term,)
        if not all(isinstance(one, str) and one.strip() for one in terms):
            raise InputError(
                f"A term is text, such as 'age' or 'genotype:treatment'; got {term!r}."
            )
        if not (isinstance(min_lfc, Real) and 0 <= min_lfc < np.inf):
            raise InputError(
                "The least fold change is the size of a log2 fold change, such as 1 for twofold"
                f" in either direction; got {min_lfc!r}."
            )
        contrasts = tuple(Contrast(*triple) for triple in triples)
        listed = in_list or bool(pairs or (terms and (contrasts or _is_sequence(term))))
        return cls(design or None, contrasts, pairs, terms, float(min_lfc), groupby or None, listed)

    @property
    def says_what(self) -> bool:
        return bool(self.contrasts or self.references or self.terms)

    def record(self) -> dict[str, Any]:
        """Return the entries of `.uns`, where a lone question is not in a list."""
        contrasts = list(map(list, self.contrasts))
        return {
            "design": self.design,
            "contrast": contrasts if self.listed or not contrasts else contrasts[0],
            "reference": list(map(list, self.references)),
            "term": list(self.terms) if self.listed or not self.terms else self.terms[0],
            "min_lfc": self.min_lfc,
            "groupby": self.groupby or "",
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Questions:
        names = ("design", "contrast", "reference", "term", "min_lfc", "groupby")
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


def _is_sequence(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)
