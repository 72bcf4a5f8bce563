"""A parsed design formula: its terms, and the factors that each is a product of."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from netfdr._differential.design.transforms import OF_LEVELS

_RANDOM = re.compile(r"\s*\+?\s*\(\s*1\s*\|(?:`[^`]*`|[^`)])*\)")


@dataclass(frozen=True)
class Factor:
    """A column or a transform of columns. As in R's `terms`, it may hold levels or a quantity."""

    text: str  # in the user's words, such as "log(dose)"
    columns: frozenset[str]
    argument: str  # the column itself, or what the transform is applied to
    transform: str | None = None  # the outermost one
    is_centred: bool = False  # it is 0 at the samples' mean

    @classmethod
    def of_column(cls, name: str) -> Factor:
        return cls(name, frozenset([name]), name)

    @property
    def label(self) -> str:
        """Name what has the levels: `batch`, for `C(batch, Sum)`."""
        return self.argument if self.transform in OF_LEVELS else self.text

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Term:
    factors: tuple[Factor, ...]

    @property
    def columns(self) -> frozenset[str]:
        return frozenset().union(*(factor.columns for factor in self.factors))

    @property
    def is_interaction(self) -> bool:
        return len(self.columns) > 1

    @property
    def is_transformed(self) -> bool:
        return any(factor.transform for factor in self.factors)

    def __str__(self) -> str:
        return ":".join(map(str, self.factors))


@dataclass(frozen=True)
class Formula:
    """formulaic sees only `code`, which holds none of the user's text."""

    text: str
    code: str
    aliases: Mapping[str, str]  # of the columns in `code`, in the order of their last mention
    context: Mapping[str, object]  # what else `code` names: strings, and our own transforms
    factors: Mapping[str, Factor]  # by their code
    terms: tuple[Term, ...] = ()  # without the intercept
    random: tuple[str, ...] = ()  # the columns of `(1|a:b)`, which together name each cluster
    quantities: frozenset[str] = frozenset()  # the columns that it does arithmetic on
    baselines: Mapping[str, str] = field(default_factory=dict)  # by column, from `relevel`

    @classmethod
    def of_column(cls, name: str) -> Formula:
        factor, alias = Factor.of_column(name), "v0_"
        terms = (Term((factor,)),)
        return cls(f"~{quoted(name)}", f"~{alias}", {name: alias}, {}, {alias: factor}, terms)

    @property
    def columns(self) -> list[str]:
        return list(self.aliases)

    @property
    def all_columns(self) -> list[str]:
        return list(dict.fromkeys([*self.aliases, *self.random]))

    def with_term(self, term: str) -> str:
        """Put it first, since the last column is the one that is tested by default."""
        return f"~{term} + {self.text[1:].strip()}"

    def with_random(self, columns: Sequence[str]) -> str:
        """Return the text with this random effect, in place of any other."""
        return f"{self.fixed_text} + (1|{':'.join(map(quoted, columns))})"

    @property
    def fixed_text(self) -> str:
        return "~" + _RANDOM.sub("", self.text[1:]).strip(" +") if self.random else self.text

    def term_of(self, term: Any) -> Term:
        """Translate a term of formulaic's. The intercept has no factors."""
        return Term(tuple(self.factors[x.expr] for x in term.factors if x.expr in self.factors))


def to_paste(design: str) -> str:
    """Quote a design for the command line, where backticks in double quotes would be run."""
    return shlex.quote(design) if re.search(r'[`$"!\\]', design) else f'"{design}"'


def quoted(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"
