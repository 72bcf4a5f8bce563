"""Find the node of each gene id."""

import re
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netfdr._utils.errors import InputError, amount, examples

UNLINKED, UNKNOWN = -1, -2
ENTREZ = "Entrez numbers"
_VERSION = re.compile(r"^((?:\d+\.)?ENS[A-Z]*\d+)\.\d+$|^(\d+)\.0+$", re.IGNORECASE)
_SEPARATOR = re.compile(r"\s*(?:///|\||;|,)\s*|(?<=\d)[_:](?=[A-Za-z])|(?<=.)[_:](?=ENS)")
# Each of these is a site or an isoform wherever it stands: `_S15`, ` (pY1068)`, UniProt's `-2`.
_SITE = re.compile(
    r"(?<=.)[_: (]+p?(?:[A-Z]|Ser|Thr|Tyr|Lys)-?\d+.*$|(?<=^[A-Z]\d[A-Z\d]{3}\d)-\d+(?:[_: ].*)?$"
    r"|(?<=^[A-Z]\d[A-Z\d]{7}\d)-\d+(?:[_: ].*)?$"
)
# Any suffix may start here, but for those that name another gene, such as an antisense one.
_SUFFIX = re.compile(r"(?!.(?:AS|IT|OT)\d*$|.DT$)[\W_]")
MORE_BY_STEMS = 1.25
_MONTH = r"(?:jan|feb|m[aä]r|mrz|apr|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = re.compile(
    rf"\d\d?[-. ] ?{_MONTH}(?:[- ]\d+)?|{_MONTH}-\d\d?|\d{{4}}-\d\d-\d\d(?:["
    r" T][\d:]+)?|\d\d?[/.]\d\d?[/.]\d{2,4}",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Match:
    node: np.ndarray  # position of each row's node; UNLINKED or UNKNOWN if it has none
    warnings: list[str]
    dates: int = 0

    def report(self, tested: np.ndarray) -> dict[str, Any]:
        node = self.node[tested]
        return {
            "matched": int((node >= 0).sum()),
            "match_rate": float((node >= 0).mean()),
            "known_without_edges": int((node == UNLINKED).sum()),
            "not_recognised": int((node == UNKNOWN).sum()),
            "turned_into_dates": self.dates,
        }


def plain_id(value: object) -> str:
    """Strip spaces, an Ensembl version, and the ".0" of a number that was read as a float."""
    text = str(value).strip()
    found = _VERSION.match(text)
    return found[1] or found[2] if found else text


def without_site(text: str) -> str:
    return _SITE.sub("", text)


def are_row_numbers(ids: pd.Index | pd.Series) -> bool:
    """Tell 0, 1, 2, ... in any order, even with gaps, from Entrez ids, which are far sparser."""
    if pd.to_numeric(pd.Series(ids[:50]), errors="coerce").isna().any():
        return False
    numbers = pd.to_numeric(pd.Series(ids), errors="coerce")
    are_whole = (numbers % 1 == 0).all()
    return bool(are_whole and numbers.is_unique and numbers.max() <= 2 * len(numbers))


def is_numbered(table: pd.DataFrame) -> bool:
    """Beside a column of ids, such an index is row numbers, whatever gaps a filter has left."""
    return table.index.name is None and table.index.dtype.kind == "i"


class Matcher:
    """Looks ids up among node names first, and then among their aliases."""

    def __init__(self, nodes: pd.Index, aliases: pd.Series, linked: np.ndarray) -> None:
        self._nodes, self._linked = nodes, linked
        self._names = {str(name): i for i, name in enumerate(nodes)}
        plain = {plain_id(name): i for name, i in self._names.items()}
        self._known = dict(zip(aliases.index, aliases.tolist(), strict=True)) | plain | self._names
        self._answers: deque[tuple[list[str], np.ndarray]] = deque(maxlen=4)

    def match(self, ids: pd.DataFrame) -> Match:
        """Match each row by the first of its columns that is known, the best column first."""
        node, first = self._by_rank(ids)
        node = np.where((node >= 0) & ~self._linked[node.clip(min=0)], UNLINKED, node)
        texts = ids.astype(object).where(ids.notna(), "").astype(str)
        named = np.any([[bool(x.strip()) for x in own.tolist()] for _, own in texts.items()], 0)
        if not named.any():
            raise InputError("All gene ids are blank. Fill them in, or name another column of ids.")
        best = texts[first][named]
        self._require_overlap(best, node[named])

        unknown = texts[node == UNKNOWN].to_numpy().tolist()
        dates = [date for row in unknown if (date := next(filter(_DATE.fullmatch, row), ""))]
        warnings = []
        if dates:
            subject = amount(
                len(dates), "gene id looks like a symbol", "gene ids look like symbols"
            )
            warnings.append(
                f"{subject} that Excel turned into dates ({examples(dates)}). Such genes are tested"
                " without the network. Restore them from the original table."
            )
        if self._overlap(node[named]) < 0.25:
            warnings.append(
                f"Only {np.count_nonzero(node >= 0):,} of {named.sum():,} ids are in the network."
                f" {self._both_sides(best[node[named] < 0])} Check the species and the kind of id."
            )
        elif self._overlap(node) < 0.25:
            warnings.append(
                f"{np.count_nonzero(~named):,} of {len(node):,} rows have no gene id, and were"
                " tested without the network. Fill the ids in, if they are known."
            )
        return Match(node, warnings, len(dates))

    def best(self, ids: pd.DataFrame) -> np.ndarray:
        """Match as `match` does, without its checks."""
        return self._by_rank(ids)[0]

    def _by_rank(self, ids: pd.DataFrame) -> tuple[np.ndarray, Hashable]:
        found = _without_false_entrez({name: self.find(x) for name, x in ids.items()}, ids)
        ranked = sorted(found, key=lambda name: -np.count_nonzero(found[name] >= 0))
        node = found[ranked[0]]
        for name in ranked[1:]:
            node = np.where(node == UNKNOWN, found[name], node)
        return node, ranked[0]

    def find(self, ids: pd.Series) -> np.ndarray:
        """Look the ids up. Several steps of a run ask for the same, so some answers are kept."""
        texts = ids.astype(str).where(ids.notna(), "").tolist()
        if are_row_numbers(ids):
            return np.array([self._names.get(plain_id(text), UNKNOWN) for text in texts])
        known = next((node for asked, node in self._answers if asked == texts), None)
        if known is None:
            self._answers.append((texts, known := self._look_up(texts)))
        return known.copy()

    def _look_up(self, texts: list[str]) -> np.ndarray:
        node = np.array([_find(text, self._known) for text in texts], int)
        rest = np.flatnonzero(node == UNKNOWN)
        if len(rest) and not _cased_for_another_species(texts, list(self._names)):
            node[rest] = [_find(texts[row].upper(), self._folded) for row in rest]
        return self._by_stems(texts, node)

    @cached_property
    def _folded(self) -> dict[str, int]:
        return {name.upper(): i for name, i in self._known.items()}

    def _by_stems(self, texts: list[str], node: np.ndarray) -> np.ndarray:
        """Take suffixes of any form off, if that finds so many more genes that it is the custom."""
        stems = node.copy()
        rest = [row for row in np.flatnonzero(node == UNKNOWN).tolist() if not texts[row].isalnum()]
        stems[rest] = [_find_stem(texts[row], self._known) for row in rest]
        return stems if count_nodes(stems) >= MORE_BY_STEMS * count_nodes(node) + 1 else node

    def _overlap(self, node: np.ndarray) -> float:
        return np.count_nonzero(node >= 0) / max(1, min(len(node), self._linked.sum()))

    def _require_overlap(self, ids: pd.Series, node: np.ndarray) -> None:
        other_species = _cased_for_another_species(list(map(str, ids)), list(self._names))
        if self._overlap(node) > (0.2 if other_species else 0.02):
            return
        if are_row_numbers(ids):
            hint = "These ids are row numbers: index the p-values by gene id."
        elif (kind := _kind(ids.astype(str))) != (own := _kind(self._nodes.astype(str))) and (
            len(self._known) < 2 * len(self._nodes)  # with aliases, either kind would do
        ):
            hint = (
                f"The kinds of id differ: the input has {kind}, and the network {own}. Add a column"
                f" of {own} to the input, or use STRING, which knows both."
            )
        elif other_species or ids.astype(str).str.match("ENS[A-Z]{3}G").mean() > 0.5:
            hint = (
                "They look like different species (human has TP53 and ENSG ids, mouse has Trp53 and"
                " ENSMUSG ids). Use the network of your species, such as --species mouse."
            )
        else:
            hint = (
                "Check the species, and that both use the same kind of id (symbol, Ensembl,"
                " Entrez)."
            )
        raise InputError(
            f"The network shares {np.count_nonzero(node >= 0):,} of the input's {len(node):,} gene"
            f" ids. {self._both_sides(ids[node < 0])} {hint}"
        )

    def _both_sides(self, ids: pd.Series) -> str:
        return (
            f"The input has {examples(filter(None, ids))}; the network has {examples(self._nodes)}."
        )


def _without_false_entrez(
    found: dict[Hashable, np.ndarray], ids: pd.DataFrame
) -> dict[Hashable, np.ndarray]:
    """Drop numbers, as of probes or events, that lead to other genes than the names do."""
    numbers = [name for name in found if _kind(ids[name].dropna()[:200].astype(str)) == ENTREZ]
    named = [node for name, node in found.items() if name not in numbers]

    def is_contradicted(node: np.ndarray) -> bool:
        agreements = ((node == other)[(node >= 0) & (other >= 0)] for other in named)
        return any(len(same) >= 5 and same.mean() < 0.2 for same in agreements)

    return {name: x for name, x in found.items() if not (name in numbers and is_contradicted(x))}


def _kind(ids: pd.Series | pd.Index) -> str:
    kinds = {"Ensembl ids": r"(\d+\.)?ENS[A-Z]*\d+.*", ENTREZ: r"\d+(\.0)?"}
    found = (kind for kind, pattern in kinds.items() if np.mean(ids.str.fullmatch(pattern)) > 0.5)
    return next(found, "symbols")


def _find(text: str, table: dict[str, int]) -> int:
    """Try the id itself, then each part of a cell such as `A///B` or `TP53|7157`."""
    if text in table or text.isalnum():
        return table.get(text, UNKNOWN)
    whole = _find_one(text, table)
    if whole != UNKNOWN or not _SEPARATOR.search(text):
        return whole
    parts = [_find_one(part, table) for part in _SEPARATOR.split(text)]
    return next((part for part in parts if part >= 0), max(parts))


def _find_one(text: str, table: dict[str, int]) -> int:
    found = table.get(plain_id(text), UNKNOWN)
    return table.get(without_site(text), UNKNOWN) if found == UNKNOWN else found


def _find_stem(text: str, table: dict[str, int]) -> int:
    """Try the longest stem first. A number, as in `1:12345`, is no Entrez id here."""
    stems = (text[: mark.start()] for mark in reversed(list(_SUFFIX.finditer(text[:100]))))
    return next((table[stem] for stem in stems if stem in table and not stem.isdigit()), UNKNOWN)


def count_nodes(node: np.ndarray) -> int:
    return len(np.unique(node[node >= 0]))


def _cased_for_another_species(ids: list[str], nodes: list[str]) -> bool:
    """Tell whether one side writes `Gapdh`, as for mouse, and the other `GAPDH`, as for human."""
    styles = set()
    for names in (ids, nodes):
        sample = [name for name in names[:: 1 + len(names) // 500] if name[:2].isalpha()]
        if sum(name[0].isupper() and name[1:].islower() for name in sample) > len(sample) / 2:
            styles.add("title")
        elif (
            sum(name.isupper() and not name.startswith("ENS") for name in sample) > len(sample) / 2
        ):
            styles.add("upper")
    return len(styles) == 2
